"""Independent daily returns, with at most one jump a day:

y = mu + sigma z + J Z,    J ~ Bernoulli(jump_rate),    Z ~ N(jump_mean, jump_sd^2)
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.models.core import priors
from raysv.models.core.capabilities import Continues, ExactLaw, Simulates
from raysv.models.core.distributions import Law, Normal
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.jumps import NormalJumps
from raysv.models.core.parameter import Parameter
from raysv.numerics.random import normals
from raysv.numerics.vecmath import LOG_SQRT_2PI

# The likelihood of a mixture grows without limit as sigma shrinks around one return. A search keeps
# sigma above this share of the mean absolute deviation.
_SMALLEST_SIGMA = 0.1


@dataclass(frozen=True)
class TwoNormals(Law):
    """The same mixture on each of `days`."""

    days: np.ndarray
    parts: tuple[tuple[float, float, float], ...]  # weight, mean, standard deviation

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        logs = [math.log(w / sd) - 0.5 * ((x - mean) / sd) ** 2 for w, mean, sd in self.parts]
        return np.logaddexp(*logs) - LOG_SQRT_2PI

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(sum(w * special.ndtr((x - mean) / sd) for w, mean, sd in self.parts), 1.0)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(sum(w * special.ndtr((mean - x) / sd) for w, mean, sd in self.parts), 1.0)

    def _quantile(self, level: float) -> float:
        from scipy.optimize import brentq

        narrowest = min(sd for _, _, sd in self.parts)
        ends = [mean + sd * special.ndtri(level) for _, mean, sd in self.parts]
        low, high = min(ends) - narrowest, max(ends) + narrowest
        return float(brentq(lambda x: self.cdf(x) - level, low, high, xtol=1e-14 * narrowest))

    def quantile(self, level: float) -> np.ndarray:
        return np.full(len(self.days), self._quantile(level))

    def variance(self) -> np.ndarray:
        centre = sum(w * mean for w, mean, _ in self.parts)
        return np.full(len(self.days), sum(w * (sd**2 + (mean - centre) ** 2) for w, mean, sd in self.parts))

    def tail_mean(self, level: float) -> np.ndarray:
        weights, means, sds = np.array(self.parts).T
        z = (self._quantile(level) - means) / sds
        below = means * special.ndtr(z) - sds * np.exp(-0.5 * z**2 - LOG_SQRT_2PI)
        return np.full(len(self.days), (weights * below).sum() / level)


class Independent(Simulates, ExactLaw, Continues):
    family = "Independent returns"
    source = "Yun (2009), section 3.3.1"
    units = "daily percent"
    parameters = (
        Parameter(
            "mu", "mean return without a jump", "percent a day", start=0.03, prior=priors.Normal(0.0, 5.0)
        ),
        Parameter(
            "sigma",
            "standard deviation without a jump",
            "percent",
            lower=0,
            start=1.0,
            prior=priors.Gamma(2.0, 0.5),
        ),
        Parameter(
            "jump_rate", "probability of a jump", "a day", 0, 1, "both", start=0.1, prior=priors.Beta(1, 3)
        ),
        Parameter("jump_mean", "mean jump", "percent", start=-0.2, prior=priors.Normal(0.0, 10.0)),
        Parameter(
            "jump_sd",
            "standard deviation of a jump",
            "percent",
            lower=0,
            closed="lower",
            start=2.0,
            prior=priors.Gamma(2.0, 0.5),
        ),
    )

    def one_step_law(self, data: Observations) -> Law:
        calm = 1 - self.jump_rate, self.mu, self.sigma
        jump = self.jump_rate, self.mu + self.jump_mean, math.hypot(self.sigma, self.jump_sd)
        if 0 < self.jump_rate < 1:
            return TwoNormals(np.arange(len(data)), (calm, jump))
        _, mean, sd = jump if self.jump_rate else calm
        return Normal(mean, np.full(len(data), sd))

    def continue_paths(
        self, data: Observations, days: int, paths: int, rng: np.random.Generator
    ) -> np.ndarray:
        return self._returns((days, paths), rng)

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        return Observations(self._returns((n,), rng))

    def _returns(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        returns = self.mu + self.sigma * normals(rng, shape)
        if self.jump_rate:
            returns += self._jumps.draw(shape, rng)
        return returns

    @property
    def _jumps(self) -> NormalJumps:
        return NormalJumps(self.jump_rate, self.jump_mean, self.jump_sd)


class Gbm(Independent):
    name = "gbm"
    title = "Geometric Brownian motion"
    equations = "y = mu + sigma z"
    restrictions = {"jump_rate": 0.0, "jump_mean": 0.0, "jump_sd": 0.0}

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return {"mu": float(data.values.mean()), "sigma": float(data.values.std())}

    @classmethod
    def closed_form_estimate(cls, data: Observations) -> Mapping[str, float]:
        return cls.start_values(data)


class Merton(Independent, GuidesSearch):
    name = "merton"
    title = "Merton (1976): normal jumps, at most one a day"
    equations = "y = mu + sigma z + J Z\nJ ~ Bernoulli(jump_rate),  Z ~ N(jump_mean, jump_sd^2)"
    nests = ("gbm",)

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return cls._start_at(data, 0.1, -0.2, 2.0)

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        return 4 if len(data) > 1000 else 7

    @classmethod
    def other_starts(cls, data: Observations) -> Sequence[Mapping[str, float]]:
        shapes = (0.5, -0.1, 1.1), (0.01, -2.0, 3.0), (0.03, -2.5, 0.5), (0.03, 2.5, 0.5), (0.85, -0.1, 1.0)
        return [cls._start_at(data, *shape) for shape in shapes]

    @classmethod
    def _start_at(cls, data: Observations, rate: float, mean: float, size: float) -> dict[str, float]:
        """Jumps of this mean and size, in standard deviations, and the sigma that they leave."""
        sd = float(data.values.std())
        return {
            "mu": float(data.values.mean()) - rate * mean * sd,
            "sigma": sd * math.sqrt(1 - rate * (size**2 + mean**2)),
            "jump_rate": rate,
            "jump_mean": mean * sd,
            "jump_sd": size * sd,
        }

    @classmethod
    def search_limits(cls, data: Observations) -> Mapping[str, tuple[float, float]]:
        return {"sigma": (_smallest_sigma(data.training_values), math.inf)}

    def explain(self, status: Mapping[str, str], data: Observations) -> tuple[str, ...]:
        return self._jumps.explain(status)

    def cautions(self, data: Observations) -> tuple[str, ...]:
        if not math.isclose(self.sigma, _smallest_sigma(data.training_values), rel_tol=1e-3):
            return ()
        return (
            "The likelihood is unbounded as sigma falls to 0 around one return or many equal ones, so "
            f"sigma was stopped at {_SMALLEST_SIGMA:g} times the mean absolute deviation. Fix jump_rate, or "
            "remove days without trading.",
        )


def _smallest_sigma(returns: np.ndarray) -> float:
    return _SMALLEST_SIGMA * float(np.abs(returns - returns.mean()).mean())
