"""Exponential GARCH (Nelson, 1991):

ln h' = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln h
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import ClassVar

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal, Uniform
from raysv.models.garch.base import WIDEST_RATIO, running_mean
from raysv.models.garch.constant_mean import MEAN, ConstantMean
from raysv.models.garch.recursions import EXPONENTIAL, MEAN_ABSOLUTE_SHOCK

PARAMETERS = (
    MEAN,
    Parameter("omega", "intercept of the log variance", start=0.0, prior=Normal(0.0, 1.0)),
    Parameter("alpha", "response to a shock's size", start=0.12, prior=Normal(0.0, 1.0)),
    Parameter("gamma", "response to the shock itself", start=-0.05, prior=Normal(0.0, 1.0)),
    Parameter(
        "beta", "persistence of the log variance", "", -1, 1, "upper", start=0.98, prior=Uniform(-1, 1)
    ),
)
EQUATIONS = "y = mu + sqrt(h) z\nln h' = omega + alpha (|z| - sqrt(2/pi)) + gamma z + beta ln h"
# Under Student's t, exp(|z|) has no mean. Expected variances leave out shocks beyond this size.
LARGEST_SHOCK = 20.0
_FAR_AHEAD = 2000
_LARGEST_LOG = 600.0
ALPHA_GUARD = (
    "A search keeps alpha at 0 or above: below 0 the likelihood can be higher, but the filter need not "
    "forget its start. A negative value can be given in `fixed` or `grid`."
)


class Exponential(ConstantMean):
    recursion = EXPONENTIAL
    parameters: ClassVar[tuple[Parameter, ...]] = PARAMETERS
    shapes = (
        (0.13, -0.06, 0.98),
        (0.25, -0.1, 0.6),
        (0.04, -0.02, 0.995),
        (0.2, -0.2, 0.92),
        (0.2, 0.0, 0.1),
    )

    @classmethod
    def _start_at(cls, variance: float, size: float, sign: float, persistence: float) -> dict[str, float]:
        return {
            "omega": (1 - persistence) * math.log(variance),
            "alpha": size,
            "gamma": sign,
            "beta": persistence,
        }

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        return {"alpha": (0.0, math.inf), "beta": (0.0, 1.0)}

    @property
    def persistence(self) -> float:
        return float(self.beta)

    @property
    def unconditional_variance(self) -> float:
        if self.beta >= 1 - 1e-9:
            return math.inf
        # Past the days summed, the moment generating function is linear in what is left of beta^k.
        nodes, weights = self._shock_rule()
        rest = float(weights @ self._news(nodes)) * self.beta**_FAR_AHEAD / (1 - self.beta)
        exponent = self.omega / (1 - self.beta) + self._log_moments(_FAR_AHEAD).sum() + rest
        return math.exp(exponent) if exponent < _LARGEST_LOG else math.inf

    def _usual_variance(self) -> float:
        exponent = self.omega / (1 - self.beta) if self.beta < 1 - 1e-9 else 0.0
        return _bounded_exp(exponent)

    def _burn_in(self) -> int:
        return super()._burn_in() if self.beta < 1 - 1e-9 else 0

    def _from_presample(self, variance: float) -> float:
        return _bounded_exp(self.omega + self.beta * math.log(variance))

    def _second_state(self, variance: float) -> float:
        return math.log(variance)

    def _guard(self, typical: float) -> tuple[float, float]:
        return math.log(typical / WIDEST_RATIO), math.log(typical * WIDEST_RATIO)

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        guard = (ALPHA_GUARD,) if status.get("alpha") == "lower bound" else ()
        return (*super().explain(status, data), *guard)

    def cautions(self, data: Observations) -> tuple[str, ...]:
        lowest, highest = self._data_guard(data)
        near = np.abs(self._states(data)[2] - 0.5 * (lowest + highest)) > math.log(WIDEST_RATIO / 100)
        if not near.any():
            return ()
        return (
            f"The variance ran away, first on {data.day_name(int(np.argmax(near)))}, and was held within a "
            f"factor of {WIDEST_RATIO:.0e} of the sample's. Remove days without trading, or use gjr.",
        )

    def _news(self, shock: np.ndarray | float) -> np.ndarray:
        return self.alpha * (np.abs(shock) - MEAN_ABSOLUTE_SHOCK) + self.gamma * shock

    def _shock_rule(self) -> tuple[np.ndarray, np.ndarray]:
        nodes, widths = _half_lines()
        weights = widths * np.exp(self._law(np.zeros(1), np.ones(1)).logpdf(nodes))
        return nodes, weights / weights.sum()

    def _log_moments(self, days: int) -> np.ndarray:
        """ln E exp(beta^k news) for k from 0."""
        nodes, weights = self._shock_rule()
        return special.logsumexp(np.outer(self.beta ** np.arange(days), self._news(nodes)), axis=1, b=weights)

    def expected_variance(self, days: int, variance: float, long_run: float | None = None) -> np.ndarray:
        powers = self.beta ** np.arange(days)
        drifts = self.omega * powers + self._log_moments(days)
        return np.exp(np.minimum(powers * math.log(variance) + np.cumsum(drifts) - drifts, _LARGEST_LOG))

    def _news_slope(self, shock: float, variance: float) -> float:
        """Of the next log variance."""
        return float(self.alpha * abs(shock) + self.gamma * shock) / (2 * shock**2)

    def impulse_response(self, days: int, shock: float, variance: float) -> np.ndarray:
        following = self.omega + self.beta * math.log(variance) + float(self._news(shock))
        expected = self.expected_variance(days, _bounded_exp(following))
        return running_mean(expected * self.beta ** np.arange(days) * self._news_slope(shock, variance))


def _bounded_exp(x: float) -> float:
    return math.exp(min(max(x, -_LARGEST_LOG), _LARGEST_LOG))


@cache
def _half_lines() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre on each side of the kink at zero."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half = 0.5 * LARGEST_SHOCK
    return half * np.concatenate([nodes - 1, nodes + 1]), half * np.tile(weights, 2)
