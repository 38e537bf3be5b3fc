"""The fourteen models of Durham (2012), section 2, as restrictions of a log and an affine family."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from raysv.errors import InputError, unknown
from raysv.models.core.parameter import Parameter, at_zero
from raysv.models.core.specification import Composed
from raysv.models.vix.family import PREMIA, IndexWithVix

HIGHEST_RATE = 5.0  # jumps a day; the mixture's terms grow with it

_LOG: tuple[Parameter, ...] = (
    Parameter("a0", "constant in the expected return", "a day", start=2e-4),
    Parameter("a1", "expected return for each unit of variance", start=1.0),
    Parameter("kappa", "mean reversion of the state", "a day", 0, 1, start=0.015),
    Parameter("theta", "mean of the state", "log daily variance", start=-9.6),
    Parameter("sigma", "volatility of the state", "log daily variance", 0, start=0.12),
    Parameter("rho", "correlation of the two diffusive shocks", "", -1, 1, start=-0.7),
    Parameter("jump_rate", "intensity of return jumps", "a day", 0, HIGHEST_RATE, "both", start=0.3),
    Parameter("jump_mean", "mean of a return jump's normal part", "log return", start=5e-4),
    Parameter("jump_sd", "its standard deviation", "log return", 0, closed="lower", start=5e-3),
    Parameter("var_jump_rate", "intensity of volatility jumps", "a day", 0, HIGHEST_RATE, "both", start=0.1),
    Parameter("var_jump_mean", "mean of a volatility jump", "log daily variance", start=0.02),
    Parameter("var_jump_sd", "its standard deviation", "log daily variance", 0, closed="lower", start=0.12),
    Parameter("jump_corr", "correlation of the two jump sizes", "", -1, 1, "both", start=-0.5),
    Parameter("eta0", "premium added to the state's drift", "a day", start=0.05),
    Parameter("eta1", "premium on the state's mean reversion", "a day", -0.5, 0.5, "both", start=0.05),
    Parameter("eta2", "premium added to a return jump's second moment", "log return squared", start=-2e-5),
)
_AFFINE_ONLY = (
    Parameter("theta", "mean of the state", "daily variance", 0, start=1e-4),
    Parameter("sigma", "volatility of the state, for each unit of s", "daily volatility", 0, start=1.3e-3),
    Parameter("var_jump_mean", "mean of a volatility jump", "daily variance", 0, closed="lower", start=2e-5),
    Parameter("jump_corr", "return jump for each unit of the exponential", "log return", start=-2.5e-3),
    Parameter("eta0", "premium added to the state's drift", "daily variance a day", start=1e-7),
)
_AFFINE = tuple({parameter.name: parameter for parameter in (*_LOG, *_AFFINE_ONLY)}.values())


def _scaled(parameters: tuple[Parameter, ...]) -> tuple[Parameter, ...]:
    """Return jumps in units of the day's volatility, which is typically 1/160."""
    units = {"log return": ("daily volatilities", 160.0), "log return squared": ("daily variances", 160.0**2)}
    return tuple(
        replace(p, unit=units[p.unit][0], start=units[p.unit][1] * (p.start or 0)) if p.unit in units else p
        for p in parameters
    )


_NO_RETURN_JUMPS = at_zero("jump_rate", "jump_mean", "jump_sd", "eta2")
_NO_STATE_JUMPS = at_zero("var_jump_rate", "var_jump_mean", "var_jump_sd", "jump_corr")
_SHARED, _INDEPENDENT = at_zero("var_jump_rate"), at_zero("jump_corr")


class _Named(IndexWithVix, Composed):
    """Writes out its own equations, without the parts that it restricts. Its one key is `free_premia`."""

    @classmethod
    def member(cls, keys: Mapping[str, Any]) -> tuple[type[Composed], Mapping[str, Hashable]]:
        given = keys["free_premia"]
        names = [given] if isinstance(given, str) else given
        if not isinstance(names, list | tuple):
            raise InputError(f'give a list such as ["eta0", "eta1"], not {given!r:.40}.', place="free_premia")
        for name in names:
            if name not in PREMIA:
                raise InputError(unknown("premium", str(name), PREMIA), place="free_premia")
        if "eta2" in names and "jump_rate" in cls.restrictions:
            cause = f"eta2 is the premium of return jumps, which {cls.name} has not."
            raise InputError(f"{cause} Remove it, or use {cls.name}_j0.", place="free_premia")
        return cls, {"free_premia": tuple(name for name in PREMIA if name in names)}

    @classmethod
    def declare(cls, structure: Mapping[str, Any]) -> Mapping[str, Any]:
        """It nests the preset if it only adds premia. The preset's own nested models have the usual ones.

        An affine map has a floor and a gain. eta0 moves only the floor, as eta2 does if jumps are unscaled.
        """
        free = structure["free_premia"]
        others = {name: value for name, value in cls.restrictions.items() if name not in PREMIA}
        adds = all(name in free or name in cls.restrictions for name in PREMIA)
        redundant = cls.affine and {"eta0", "eta2"} <= set(free) and ("eta1" in free or not cls.scaled)
        return {
            "conventions": {"eta0": 0.0} if redundant else {},
            "name": "_".join([cls.name, *(free or ["no_premia"])]),
            "restrictions": others | at_zero(*(name for name in PREMIA if name not in free)),
            "nests": (cls.name,) if adds else (),
        }

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jumps, state_jumps = (name not in cls.restrictions for name in ("jump_rate", "var_jump_mean"))
        size = "N(jump_mean, jump_sd^2)" + " + jump_corr E" * (cls.affine and cls.shared)
        state_size = "var_jump_mean E, E ~ Exp(1)" if cls.affine else "N(var_jump_mean, var_jump_sd^2)"
        linked = ",  corr(J1, J2) = jump_corr" * (cls.shared and not cls.affine)
        free = tuple(name for name in PREMIA if name not in cls.restrictions)
        cls.structure = {"free_premia": free}
        drift = " + ".join(term for name, term in (("eta0", "eta0"), ("eta1", "eta1 V")) if name in free)
        premia = [f"the drift of V gains {drift}"] * bool(drift)
        premia += ["E[J1^2] gains eta2" + " s^2" * cls.scaled] * ("eta2" in free)
        lines = [
            "y = r - q + a0 + (a1 - 1/2) s^2 + s e1" + " + sum of J1 - jump_rate E[e^J1 - 1]" * jumps,
            f"V' = V + kappa (theta - V) + sigma {'s ' * cls.affine}e2"
            + " + sum of J2, less its mean" * state_jumps,
            f"s^2 = {'V' if cls.affine else 'exp(V)'},  corr(e1, e2) = rho",
            f"J1{' / s' * cls.scaled} ~ {size},  Poisson(jump_rate) a day" * jumps,
            f"J2 ~ {state_size}{linked},  " * state_jumps
            + ("with each J1" if cls.shared else "Poisson(var_jump_rate) a day") * state_jumps,
            f"(VIX/100)^2 / 252 = mean over 22 days of E*[s^2{' + jump_rate J1^2' * jumps}]",
            f"under E* {' and '.join(premia) or 'nothing changes'}",
        ]
        cls.equations = "\n".join(filter(None, lines))


class LogModel(_Named):
    affine = False
    parameters = _LOG
    restrictions = at_zero("eta1", "eta2")


class AffineModel(_Named):
    affine = True
    parameters = _AFFINE
    restrictions = at_zero("eta0", "var_jump_sd")


class VixLog(LogModel):
    name = "vix_log"
    title = "Log volatility with VIX, no jumps"
    restrictions = {**LogModel.restrictions, **_NO_RETURN_JUMPS, **_NO_STATE_JUMPS}


class VixLogJ0(LogModel):
    name = "vix_log_j0"
    title = "Log volatility with VIX, return jumps"
    restrictions = {**LogModel.restrictions, **_NO_STATE_JUMPS}
    nests = ("vix_log",)


class VixLogJ1(LogModel):
    name = "vix_log_j1"
    title = "Log volatility with VIX, scaled return jumps"
    restrictions = {**LogModel.restrictions, **_NO_STATE_JUMPS}
    nests = ("vix_log",)
    parameters, scaled = _scaled(_LOG), True


class VixLogJJ0(LogModel):
    name = "vix_log_jj0"
    title = "Log volatility with VIX, shared jumps in both equations"
    restrictions = {**LogModel.restrictions, **_SHARED}
    nests = ("vix_log_j0",)
    shared = True


class VixLogJJ1(LogModel):
    name = "vix_log_jj1"
    title = "Log volatility with VIX, shared jumps in both equations, scaled in returns"
    restrictions = {**LogModel.restrictions, **_SHARED}
    nests = ("vix_log_j1",)
    parameters, scaled = _scaled(_LOG), True
    shared = True


class VixLogJJ2(LogModel):
    name = "vix_log_jj2"
    title = "Log volatility with VIX, independent jumps in both equations"
    restrictions = {**LogModel.restrictions, **_INDEPENDENT}
    nests = ("vix_log_j0",)


class VixLogJJ3(LogModel):
    name = "vix_log_jj3"
    title = "Log volatility with VIX, independent jumps in both equations, scaled in returns"
    restrictions = {**LogModel.restrictions, **_INDEPENDENT}
    nests = ("vix_log_j1",)
    parameters, scaled = _scaled(_LOG), True


class VixAff(AffineModel):
    name = "vix_aff"
    title = "Affine variance with VIX, no jumps"
    restrictions = {**AffineModel.restrictions, **_NO_RETURN_JUMPS, **_NO_STATE_JUMPS}


class VixAffJ0(AffineModel):
    name = "vix_aff_j0"
    title = "Affine variance with VIX, return jumps"
    restrictions = {**AffineModel.restrictions, **_NO_STATE_JUMPS}
    nests = ("vix_aff",)


class VixAffJ1(AffineModel):
    name = "vix_aff_j1"
    title = "Affine variance with VIX, scaled return jumps"
    restrictions = {**AffineModel.restrictions, **_NO_STATE_JUMPS}
    nests = ("vix_aff",)
    parameters, scaled = _scaled(_AFFINE), True


class VixAffJJ0(AffineModel):
    name = "vix_aff_jj0"
    title = "Affine variance with VIX, shared jumps in both equations"
    restrictions = {**AffineModel.restrictions, **_SHARED}
    nests = ("vix_aff_j0",)
    shared = True


class VixAffJJ1(AffineModel):
    name = "vix_aff_jj1"
    title = "Affine variance with VIX, shared jumps in both equations, scaled in returns"
    restrictions = {**AffineModel.restrictions, **_SHARED}
    nests = ("vix_aff_j1",)
    parameters, scaled = _scaled(_AFFINE), True
    shared = True


class VixAffJJ2(AffineModel):
    name = "vix_aff_jj2"
    title = "Affine variance with VIX, independent jumps in both equations"
    restrictions = {**AffineModel.restrictions, **_INDEPENDENT}
    nests = ("vix_aff_j0",)


class VixAffJJ3(AffineModel):
    name = "vix_aff_jj3"
    title = "Affine variance with VIX, independent jumps in both equations, scaled in returns"
    restrictions = {**AffineModel.restrictions, **_INDEPENDENT}
    nests = ("vix_aff_j1",)
    parameters, scaled = _scaled(_AFFINE), True
