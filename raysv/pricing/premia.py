"""From a square-root model of returns to its pricing measure: Yun (2009), (4.3), (4.4) and section 4.4.3.

kappa theta, sigma, rho and the standard deviation of price jumps are the same under both measures.
The variance reverts at kappa - eta_v, and jumps have the means `jump_mean_q` and `var_jump_mean_q`.
The intensity is jump_rate, or jump_rate V / theta where it varies.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from raysv.errors import EstimationError
from raysv.models.core.option_capabilities import SquareRootVariance
from raysv.models.core.parameter import Parameter
from raysv.models.core.specification import Specification
from raysv.models.risk_neutral.family import RiskNeutral
from raysv.pricing.units import annual_decimal

_ETA_V = Parameter("eta_v", "diffusive variance premium", "a day", -1.0, 1.0, "both", start=0.01)
_JUMP_MEAN = Parameter("jump_mean_q", "risk-neutral mean price jump", "percent", -100.0, 100.0, "both", -4.0)
_VAR_JUMP_MEAN = Parameter(
    "var_jump_mean_q", "risk-neutral mean variance jump", "percent squared", 0.0, 200.0, "both", 2.0
)
_MOST_JUMPS_A_DAY = 100  # far beyond, the pricing equations are so stiff that one chain takes seconds


class _Priced(RiskNeutral):
    """A premium above kappa leaves a variance that does not revert, and still prices options."""

    name = "pricing measure"
    title = "A model of returns with its risk premia, on a clock of trading days"
    parameters = tuple(replace(each, lower=-1e12, upper=1e12) for each in RiskNeutral.parameters)


def premia_of(model: Specification) -> tuple[Parameter, ...]:
    """Every premium that the model has."""
    jumps = {"jump_rate": _JUMP_MEAN, "var_jump_mean": _VAR_JUMP_MEAN}
    return (_ETA_V, *(premium for name, premium in jumps.items() if name not in model.restrictions))


def usual_premia(model: Specification) -> tuple[Parameter, ...]:
    """Those that are estimated unless the user says otherwise: eta_v is zero where there are jumps."""
    return premia_of(model)[1:] or (_ETA_V,)


def no_premia(model: SquareRootVariance) -> dict[str, float]:
    """The values at which the two measures have the same variance and the same jumps."""
    values = {"eta_v": 0.0, "jump_mean_q": model.jump_mean, "var_jump_mean_q": model.var_jump_mean}
    return {premium.name: values[premium.name] for premium in premia_of(Specification.of(model))}


def default_grid(model: SquareRootVariance) -> dict[str, list[float]]:
    """In units of the values at which a premium matters as much as the diffusion does."""
    rate = max(model.jump_rate, 1e-3)
    steps = {
        _ETA_V: (model.kappa, (-4, -1, -0.3, 0, 0.3, 0.7, 1.5)),
        _JUMP_MEAN: (math.sqrt(model.theta / rate), (-1.4, -1.1, -0.85, -0.65, -0.45, -0.3, -0.15, 0)),
        _VAR_JUMP_MEAN: (model.kappa * model.theta / rate, (0.1, 0.3, 0.8, 2)),
    }
    return {
        premium.name: sorted(
            {min(max(float(f"{unit * each:.3g}"), premium.lower), premium.upper) for each in multiples}
        )
        for premium, (unit, multiples) in steps.items()
    }


@dataclass(frozen=True)
class PricingMeasure:
    """Called with premia in daily percent units, it gives the risk-neutral model on the trading clock."""

    physical: SquareRootVariance

    def __post_init__(self) -> None:
        m = self.physical
        mean_variance = m.theta + m.jump_rate * m.var_jump_mean / m.kappa
        if m.varying_intensity and (intensity := m.jump_rate * mean_variance / m.theta) > _MOST_JUMPS_A_DAY:
            raise EstimationError(
                f"with theta = {m.theta:.3g}, an intensity of jump_rate V / theta gives {intensity:,.0f} "
                "jumps on an ordinary day. Fix theta, or use a longer series."
            )

    def __call__(self, premia: Mapping[str, float]) -> RiskNeutral:
        m = self.physical
        kappa = m.kappa - premia["eta_v"]
        kappa = kappa if abs(kappa) > 1e-10 else 1e-10
        daily = {
            "v0": m.theta,
            "kappa": kappa,
            "theta": m.kappa * m.theta / kappa,
            "sigma": m.sigma,
            "rho": m.rho,
            "jump_rate": 0.0 if m.varying_intensity else m.jump_rate,
            "jump_rate_slope": m.jump_rate / m.theta if m.varying_intensity else 0.0,
            "jump_mean": premia.get("jump_mean_q", 0.0),
            "jump_sd": m.jump_sd,
            "var_jump_mean": premia.get("var_jump_mean_q", 0.0),
        }
        return _Priced(**annual_decimal(daily))
