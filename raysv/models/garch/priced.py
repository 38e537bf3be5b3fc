"""GARCH models whose mean is the rate plus a premium for risk, so that they can price options.

Returns are daily and decimal. The mean of a price's log return is  r - dividend + premium term.
"""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.core.estimable import Reparameterisation
from raysv.models.core.option_capabilities import FilteredState, RiskNeutralStep
from raysv.models.core.parameter import Parameter
from raysv.models.garch.base import SHORT_SERIES, Garch
from raysv.models.garch.presample import presample, sample_variance
from raysv.models.garch.recursions import NONLINEAR, Coefficients
from raysv.models.garch.reparameterisation import LeverageReparameterisation, leverage_chart

INTERCEPT = Parameter("omega", "intercept of the variance", "decimal squared", 0, closed="lower", start=1e-6)
_STEEPEST_START = 0.2  # of the mean return, in standard deviations


class PricedGarch(Garch, FilteredState):
    family = "Option GARCH"
    units = "daily decimal"
    percent = 100.0
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "variance_start": ("sample", "unconditional", "backcast")
    }

    def coefficients(self) -> Coefficients:
        return self.premium, self.omega, self.alpha, self.gamma, self.beta, 0.0, 0.0, 0.0

    def _carry(self, data: Observations) -> np.ndarray | float:
        return _step_rate(data)

    def closing_states(self, data: Observations) -> np.ndarray:
        return self._states(data)[1 : 1 + len(self.state_names), 1:].T

    def resting_variance(self) -> float:
        return self.unconditional_variance

    def violation(self) -> str | None:
        if self.omega == self.alpha == 0:
            return "omega and alpha are both 0, so the variance dies out. Raise one of them."
        return None

    def first_variance(self, data: Observations) -> float:
        start = self.settings["variance_start"]
        if start == "backcast":
            before = presample(start, data.training_values).level / self.percent**2
            return float(self.expected_variance(2, before, before)[1])
        if start == "sample":
            return self._typical(data)
        if not 0 < self.unconditional_variance < math.inf:
            raise InputError(
                f'{self!r} has no unconditional variance to start from. Use variance_start = "sample".'
            )
        return self.unconditional_variance

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        reparameterisation = self.reparameterisation(
            data, {name: self.params[name] for name in status if status[name] == "fixed"}
        )
        return tuple(
            f"The data see {leverage} only together with {size}, which tends to 0, so the size of {leverage} "
            f"means nothing. Forecasts are not affected. To read {leverage}, fix {size}."
            for size, leverage in (
                reparameterisation.pairs if isinstance(reparameterisation, LeverageReparameterisation) else ()
            )
            if status.get(size) == "lower bound"
        )

    def cautions(self, data: Observations) -> tuple[str, ...]:
        if self.persistence <= 1 + 1e-9:
            return super().cautions(data)
        return (
            *super().cautions(data),
            f"The persistence is {self.persistence:.4f}, so the variance is not stationary and forecasts "
            "far ahead grow without limit.",
        )


def excess_moments(data: Observations) -> tuple[float, float]:
    """The mean and variance of decimal returns in excess of the rate, as a start.

    The mean is kept moderate, since a large premium feeds the variance back into itself.
    """
    excess = (data.values - _step_rate(data)) / 100
    variance = sample_variance(excess)
    limit = _STEEPEST_START * math.sqrt(variance)
    return min(max(float(excess.mean()), -limit), limit), variance


class Nonlinear(PricedGarch, RiskNeutralStep):
    """Duan's (1995) model. The -h/2 in its mean ties it to the scale of decimal returns."""

    source = "Yun (2009), section 4.2.2"
    recursion = NONLINEAR
    parameters = (
        Parameter("premium", "excess return for each unit of volatility", start=0.03),
        INTERCEPT,
        Parameter("alpha", "response to a squared shock", "", 0, 1, "both", start=0.07),
        Parameter("beta", "weight of the last variance", "", 0, 1, "both", start=0.88),
        Parameter("gamma", "the shock at which the response is least", start=0.5),
    )

    @property
    def persistence(self) -> float:
        return float(self.beta + self.alpha * (1 + self.gamma**2))

    def risk_neutral_variance(self, variance: np.ndarray, shock: np.ndarray) -> np.ndarray:
        return self.omega + variance * (self.beta + self.alpha * (shock - self.gamma - self.premium) ** 2)

    def _news_slope(self, shock: float, variance: float) -> float:
        return float(self.alpha * variance * (1 - self.gamma / shock))

    @classmethod
    def _start_at(
        cls, data: Observations, alpha: float, gamma: float, persistence: float
    ) -> dict[str, float]:
        mean, variance = excess_moments(data)
        gamma = cls.restrictions.get("gamma", gamma)
        start = {
            "premium": (mean + 0.5 * variance) / math.sqrt(variance),
            "omega": variance * (1 - persistence),
            "alpha": alpha,
            "beta": persistence - alpha * (1 + gamma**2),
        }
        return start if cls.restrictions else {**start, "gamma": gamma}

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return cls._start_at(data, 0.07, 0.5, 0.98)

    @classmethod
    def other_starts(cls, data: Observations) -> Sequence[Mapping[str, float]]:
        return [
            cls._start_at(data, *shape) for shape in ((0.15, 0.3, 0.6), (0.03, 3.0, 0.95), (0.02, -1.0, 0.99))
        ]

    @classmethod
    def reparameterisation(cls, data: Observations, held: Mapping[str, float]) -> Reparameterisation | None:
        return leverage_chart({"alpha": "gamma"}, {**held, **cls.restrictions}, 0.5, 1.0)

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        return 5 if len(data) < SHORT_SERIES else 1


class Ngarch(Nonlinear):
    name = "ngarch"
    title = "Nonlinear asymmetric GARCH"
    equations = (
        "y = r - dividend + premium sqrt(h) - h/2 + sqrt(h) z\nh' = omega + beta h + alpha h (z - gamma)^2"
    )
    nests = ("ngarch0",)


class Ngarch0(Nonlinear):
    name = "ngarch0"
    title = "Nonlinear GARCH without leverage"
    equations = "y = r - dividend + premium sqrt(h) - h/2 + sqrt(h) z\nh' = omega + beta h + alpha h z^2"
    restrictions = {"gamma": 0.0}


def _step_rate(data: Observations) -> np.ndarray | float:
    """The rate less the dividend yield, in percent for one step of the data's calendar."""
    steps_a_year = 1 / data.dt
    return data.net_rate / steps_a_year
