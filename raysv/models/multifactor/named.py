"""The ten models of Table 1 in Chernov et al. (2002), and the CEV model of its section 1.1.2."""

from raysv.models.core.parameter import at_zero
from raysv.models.multifactor import euler
from raysv.models.multifactor.family import Affine, Logarithmic

_NO_JUMPS = at_zero("jump_rate", "jump_mean", "jump_sd", "jump_corr", "var_jump_mean")
_ONE_FACTOR = at_zero("a40", "a44", "b14", "b44", "psi14")
_AFFINE = {"b10": 0.0, "b33": 1.0, "b44": 1.0, "elasticity": 0.5}
_LOGARITHMIC = at_zero("a30", "a40", "elasticity") | _NO_JUMPS


def _equations(sigma: str, *factors: str, jump: str = "") -> str:
    shocks = " + ".join(["psi11 dW1", "psi13 dW3", "psi14 dW4"][: len(factors) + 1])
    price = f"dP/P = (a10 + a12 U2) dt + {sigma} ({shocks}){' + (exp(J) - 1) dN' if jump else ''}"
    jumps = [f"N has intensity jump_rate,  {jump}"] if jump else []
    return "\n".join([price, "dU2 = a22 U2 dt + dW2", *factors, *jumps])


_ROOT3 = "dU3 = (a30 + a33 U3) dt + sqrt(U3) dW3"
_GAUSSIAN3, _FEEDBACK3 = "dU3 = a33 U3 dt + dW3", "dU3 = a33 U3 dt + (1 + b33 U3) dW3"
_GAUSSIAN4, _FEEDBACK4 = "dU4 = a44 U4 dt + dW4", "dU4 = a44 U4 dt + (1 + b44 U4) dW4"


class Aff1v(Affine):
    name = "aff1v"
    title = "Affine, one volatility factor"
    equations = _equations("sqrt(b13 U3)", _ROOT3)
    restrictions = _AFFINE | _ONE_FACTOR | _NO_JUMPS


class Aff2v(Affine):
    name = "aff2v"
    title = "Affine, two volatility factors"
    equations = _equations("sqrt(b13 U3 + b14 U4)", _ROOT3, "dU4 = (a40 + a44 U4) dt + sqrt(U4) dW4")
    restrictions = _AFFINE | _NO_JUMPS
    nests = ("aff1v",)
    scheme = euler.TWO_ROOTS


class Aff1vJ0(Affine):
    name = "aff1v_j0"
    title = "Affine, with price jumps of mean zero"
    equations = _equations("sqrt(b13 U3)", _ROOT3, jump="J ~ N(0, jump_sd^2)")
    restrictions = _AFFINE | _ONE_FACTOR | at_zero("jump_mean", "jump_corr", "var_jump_mean")
    nests = ("aff1v",)


class Aff1vJ(Affine):
    name = "aff1v_j"
    title = "Affine, with price jumps"
    equations = _equations("sqrt(b13 U3)", _ROOT3, jump="J ~ N(jump_mean, jump_sd^2)")
    restrictions = _AFFINE | _ONE_FACTOR | at_zero("jump_corr", "var_jump_mean")
    nests = ("aff1v_j0",)


class Aff1vJJ(Affine):
    name = "aff1v_jj"
    title = "Affine, with jumps in price and volatility"
    equations = _equations(
        "sqrt(b13 U3)",
        f"{_ROOT3} + Z dN",
        jump="Z ~ Exp(mean var_jump_mean),  J ~ N(jump_mean + jump_corr Z, jump_sd^2)",
    )
    restrictions = _AFFINE | _ONE_FACTOR
    nests = ("aff1v_j",)


class Cev1v(Affine):
    name = "cev1v"
    title = "Constant elasticity of variance, one factor"
    equations = _equations("sqrt(b13 U3)", "dU3 = (a30 + a33 U3) dt + U3^elasticity dW3")
    restrictions = {"b10": 0.0, "b33": 1.0} | _ONE_FACTOR | _NO_JUMPS
    nests = ("aff1v",)
    scheme = euler.CEV


class Ll1v(Logarithmic):
    name = "ll1v"
    title = "Logarithmic, one volatility factor"
    equations = _equations("exp(b10 + b13 U3)", _GAUSSIAN3)
    restrictions = _LOGARITHMIC | _ONE_FACTOR | at_zero("b33")


class Ll1vf(Logarithmic):
    name = "ll1vf"
    title = "Logarithmic, one factor with feedback"
    equations = _equations("spliced_exp(b10 + b13 U3)", _FEEDBACK3)
    restrictions = _LOGARITHMIC | _ONE_FACTOR
    nests = ("ll1v",)
    scheme = euler.SPLICED


class Ll2v(Logarithmic):
    name = "ll2v"
    title = "Logarithmic, two volatility factors"
    equations = _equations("exp(b10 + b13 U3 + b14 U4)", _GAUSSIAN3, _GAUSSIAN4)
    restrictions = _LOGARITHMIC | at_zero("b33", "b44")
    nests = ("ll1v",)


class Ll2vi(Logarithmic):
    name = "ll2vi"
    title = "Logarithmic, two factors, the second with feedback"
    equations = _equations("spliced_exp(b10 + b13 U3 + b14 U4)", _GAUSSIAN3, _FEEDBACK4)
    restrictions = _LOGARITHMIC | at_zero("b33")
    nests = ("ll2v",)
    scheme = euler.SPLICED


class Ll2vf(Logarithmic):
    name = "ll2vf"
    title = "Logarithmic, two factors with feedback"
    equations = _equations("spliced_exp(b10 + b13 U3 + b14 U4)", _FEEDBACK3, _FEEDBACK4)
    restrictions = _LOGARITHMIC
    nests = ("ll2vi", "ll1vf")
    scheme = euler.SPLICED
