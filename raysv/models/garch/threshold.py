"""GARCH (Bollerslev, 1986), its threshold form (Glosten, Jagannathan and Runkle, 1993), and EWMA:

h' = omega + (alpha + gamma [e < 0]) e^2 + beta h,    e = y - mu
"""

import math
from collections.abc import Mapping
from typing import ClassVar

from raysv.data.observations import Observations
from raysv.models.core.estimable import Constraint
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Gamma, Uniform
from raysv.models.garch.base import WIDEST_RATIO, Garch
from raysv.models.garch.constant_mean import MEAN, ConstantMean
from raysv.models.garch.presample import presample, sample_variance
from raysv.models.garch.recursions import THRESHOLD, Coefficients

PARAMETERS = (
    MEAN,
    Parameter(
        "omega", "intercept of the variance", "percent squared", lower=0, start=0.02, prior=Gamma(1.0, 1.0)
    ),
    Parameter("alpha", "response to a squared residual", "", 0, 1, "both", start=0.05, prior=Uniform(0, 1)),
    Parameter(
        "gamma", "further response when it is negative", "", -1, 2, "both", start=0.05, prior=Uniform(-1, 2)
    ),
    Parameter("beta", "weight of the last variance", "", 0, 1, "both", start=0.9, prior=Uniform(0, 1)),
)
SYMMETRIC = "y = mu + e,  e = sqrt(h) z\nh' = omega + alpha e^2 + beta h"
ASYMMETRIC = "y = mu + e,  e = sqrt(h) z\nh' = omega + (alpha + gamma [e < 0]) e^2 + beta h"
_ROUNDING = 1e-9
RISKMETRICS_DECAY = 0.94


class Threshold(ConstantMean):
    recursion = THRESHOLD
    parameters: ClassVar[tuple[Parameter, ...]] = PARAMETERS
    constraints: ClassVar[tuple[Constraint, ...]] = (
        Constraint({"alpha": 1, "gamma": 0.5, "beta": 1}, 1, "persistence = 1"),
        Constraint({"alpha": -1, "gamma": -1}, 0, "alpha + gamma = 0"),
    )
    shapes = ((0.07, 0.07, 0.98), (0.15, 0.1, 0.6), (0.015, 0.01, 0.995), (0.15, 0.2, 0.93), (0.1, 0.0, 0.15))

    @classmethod
    def _start_at(cls, variance: float, size: float, sign: float, persistence: float) -> dict[str, float]:
        gamma = cls.restrictions.get("gamma", sign)
        start = {"omega": variance * (1 - persistence), "alpha": size - gamma / 2, "beta": persistence - size}
        return start if "gamma" in cls.restrictions else {**start, "gamma": gamma}

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        return {"omega": (sample_variance(data.values) / WIDEST_RATIO, math.inf)}

    def cautions(self, data: Observations) -> tuple[str, ...]:
        # The variance is never below omega, which usually spares a run of the filter.
        return super().cautions(data) if self.omega < 1e-5 * self._typical(data) else ()

    @property
    def persistence(self) -> float:
        return float(self.alpha + 0.5 * self.gamma + self.beta)

    def violation(self) -> str | None:
        if self.alpha + self.gamma < -_ROUNDING:
            return "alpha + gamma is negative, so a fall could make the variance negative. Raise gamma."
        if self.persistence > 1 + _ROUNDING:
            terms = "alpha + beta" if "gamma" in self.restrictions else "alpha + gamma / 2 + beta"
            return f"the persistence {terms} is {self.persistence:.6g}. Make it at most 1."
        return None

    def _news_slope(self, shock: float, variance: float) -> float:
        return float((self.alpha + self.gamma * (shock < 0)) * variance)


class Ewma(Garch):
    """A benchmark, so a fit keeps its conventional values unless it is given starts for them."""

    name = "ewma"
    title = "Exponentially weighted moving average, as in RiskMetrics"
    family = "GARCH"
    source = "J.P. Morgan and Reuters (1996)"
    equations = "y = mu + e,  e = sqrt(h) z\nh' = (1 - beta) e^2 + beta h"
    units = "daily percent"
    recursion = THRESHOLD
    choices = ConstantMean.choices
    parameters = (
        Parameter("mu", "mean return", "percent a day", start=0.0, default=0.0),
        Parameter("beta", "decay", "", 0, 1, "upper", start=RISKMETRICS_DECAY, default=RISKMETRICS_DECAY),
    )
    conventions = {"mu": 0.0, "beta": RISKMETRICS_DECAY}

    def coefficients(self) -> Coefficients:
        return self.mu, 0.0, 1 - self.beta, 0.0, self.beta, 0.0, 0.0, 0.0

    @property
    def persistence(self) -> float:
        return 1.0

    @property
    def unconditional_variance(self) -> float:
        return math.inf

    def first_variance(self, data: Observations) -> float:
        start = self.settings["variance_start"]
        return presample(start, data.training_values, self.mu).at(self.mu)

    def _intercept(self) -> float:
        return 0.0

    def _burn_in(self) -> int:
        return 0  # the variance has no stationary distribution: it sinks slowly toward zero

    def _news_slope(self, shock: float, variance: float) -> float:
        return float((1 - self.beta) * variance)
