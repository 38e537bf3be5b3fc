"""Heston and Nandi's (2000) GARCH, and the moments that it shares with the component models.

In each of them the variance is a sum of parts  x' = intercept + decay x + size v,  where
v = z^2 - 1 - 2 gamma sqrt(h) z  has mean zero. Equations are those of Christoffersen, Jacobs and
Wang (2005).
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.core.capabilities import Tables
from raysv.models.core.estimable import Reparameterisation
from raysv.models.core.option_capabilities import AffineGarch, Components
from raysv.models.core.parameter import Parameter
from raysv.models.garch.base import HORIZON, SHORT_SERIES
from raysv.models.garch.priced import INTERCEPT, PricedGarch, excess_moments
from raysv.models.garch.recursions import AFFINE
from raysv.models.garch.reparameterisation import leverage_chart

PREMIUM = Parameter("premium", "excess return for each unit of variance", start=2.0)


class VarianceComponent(NamedTuple):
    decay: float
    size: float
    gamma: float

    def news_slope(self, shock: float, variance: float) -> float:
        return self.size * (1 - self.gamma * math.sqrt(variance) / shock)


class AffineRecursion(PricedGarch, AffineGarch):
    source = "Christoffersen, Jacobs and Wang (2005)"

    @abstractmethod
    def parts(self) -> tuple[VarianceComponent, ...]:
        """The short-run part first."""

    def _news_slope(self, shock: float, variance: float) -> float:
        return sum(part.news_slope(shock, variance) for part in self.parts())

    def leverage(self, variance: np.ndarray | float) -> np.ndarray | float:
        """The covariance of a day's return with the next day's variance: (18) and (20)."""
        return -2 * sum(part.size * part.gamma for part in self.parts()) * variance

    def variance_of_variance(self, variance: np.ndarray | float) -> np.ndarray | float:
        """Of the next day's variance, given this day's: (17) and (19)."""
        size, tilt = sum(part.size for part in self.parts()), sum(p.size * p.gamma for p in self.parts())
        return 2 * size**2 + 4 * tilt**2 * variance

    def squared_autocorrelation(self, lags: int) -> np.ndarray:
        """Of the squared residual h z^2, at lags 1 to `lags`."""
        mean, parts = self.unconditional_variance, self.parts()
        if math.isinf(mean):
            raise InputError(f"{self!r} has no unconditional variance, and so no autocorrelations.")
        with_variance = [
            sum(a.size * b.size * (2 + 4 * a.gamma * b.gamma * mean) / (1 - a.decay * b.decay) for b in parts)
            for a in parts
        ]
        covariances = [
            (part.decay * covariance + 2 * part.size * mean) * part.decay ** np.arange(lags)
            for part, covariance in zip(parts, with_variance, strict=True)
        ]
        return np.sum(covariances, axis=0) / (3 * sum(with_variance) + 2 * mean**2)

    def _properties(self) -> dict[str, float]:
        properties = {**super()._properties(), "leverage_per_variance": float(self.leverage(1.0))}
        if math.isfinite(variance := self.unconditional_variance):
            properties["sd_of_variance"] = math.sqrt(self.variance_of_variance(variance))
        return properties

    def describe(self, data: Observations) -> Tables:
        mean, variance, long_run = (None if path is None else path[:-1] for path in self.filtered(data))
        assert mean is not None and variance is not None
        paths = {
            "day": np.arange(len(data)),
            "variance": variance * self.percent**2,
            "leverage": self.leverage(variance) * self.percent**3,
            "variance_of_variance": self.variance_of_variance(variance) * self.percent**4,
        }
        if long_run is not None:
            paths |= {
                "long_run": long_run * self.percent**2,
                "short_run": (variance - long_run) * self.percent**2,
            }
        tables = {**super().describe(data), "components": paths}
        squares = (data.values - self._carry(data) - self.percent * mean) ** 2
        squares -= squares.mean()
        if 0 < self.unconditional_variance < math.inf and squares.any():
            lags = np.arange(1, min(HORIZON, len(data) // 2) + 1)
            tables["squared_autocorrelations"] = {
                "lag": lags,
                "implied": self.squared_autocorrelation(len(lags)),
                "observed": np.array([squares[lag:] @ squares[:-lag] for lag in lags]) / (squares @ squares),
            }
        return tables


class HestonNandi(AffineRecursion):
    name = "heston_nandi"
    title = "Heston and Nandi's affine GARCH(1,1)"
    equations = "y = r - dividend + premium h + sqrt(h) z\nh' = omega + beta h + alpha (z - gamma sqrt(h))^2"
    recursion = AFFINE
    parameters = (
        PREMIUM,
        INTERCEPT,
        Parameter("alpha", "response to a squared shock", "decimal squared", 0, closed="lower", start=3e-6),
        Parameter("beta", "weight of the last variance", "", 0, 1, "both", start=0.9),
        Parameter("gamma", "leverage", "per decimal", start=130.0),
    )

    @property
    def persistence(self) -> float:
        return float(self.beta + self.alpha * self.gamma**2)

    @property
    def unconditional_variance(self) -> float:
        return self._intercept() / (1 - self.persistence) if self.persistence < 1 - 1e-9 else math.inf

    def _intercept(self) -> float:
        return float(self.omega + self.alpha)

    def parts(self) -> tuple[VarianceComponent, ...]:
        return (VarianceComponent(self.persistence, self.alpha, self.gamma),)

    def components(self) -> Components:
        return Components(self.premium, self._intercept(), self.persistence, self.alpha, self.gamma)

    @classmethod
    def _start_at(cls, data: Observations, size: float, tilt: float, persistence: float) -> dict[str, float]:
        """`size` and `tilt` are alpha and gamma for a series of unit variance."""
        mean, variance = excess_moments(data)
        return {
            "premium": mean / variance,
            "omega": variance * (1 - persistence - size),
            "alpha": variance * size,
            "beta": persistence - size * tilt**2,
            "gamma": tilt / math.sqrt(variance),
        }

    @classmethod
    def start_values(cls, data: Observations) -> dict[str, float]:
        return cls._start_at(data, 0.04, 1.0, 0.95)

    @classmethod
    def other_starts(cls, data: Observations) -> Sequence[Mapping[str, float]]:
        shapes = (0.01, 0.5, 0.985), (0.15, 0.5, 0.6), (0.02, 4.0, 0.95), (0.03, -1.0, 0.9)
        return [cls._start_at(data, *shape) for shape in shapes]

    @classmethod
    def reparameterisation(cls, data: Observations, held: Mapping[str, float]) -> Reparameterisation | None:
        return leverage_chart({"alpha": "gamma"}, held, 0.5, excess_moments(data)[1])

    @classmethod
    def default_starts(cls, data: Observations) -> int:
        return 5 if len(data) < SHORT_SERIES else 2
