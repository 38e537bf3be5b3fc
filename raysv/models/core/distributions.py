"""One-step distributions: a distribution for each day, held as arrays with one entry a day."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy import special

from raysv.numerics.vecmath import LOG_SQRT_2PI


@dataclass(frozen=True)
class Law(ABC):
    """`cdf` and `sf` each keep their relative precision in their own tail.

    A subclass is a frozen dataclass, and the first axis of each of its arrays is the day.
    """

    def from_day(self, first: int) -> Self:
        arrays = {name: value[first:] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)

    @abstractmethod
    def logpdf(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def cdf(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def sf(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def quantile(self, level: float) -> np.ndarray: ...

    @abstractmethod
    def variance(self) -> np.ndarray: ...

    def tail_mean(self, level: float) -> np.ndarray:
        """E[X | X < quantile(level)]: by default the average quantile below the level."""
        nodes, weights = _tail_rule()
        return np.sum(
            [weight * self.quantile(level * node) for node, weight in zip(nodes, weights, strict=True)], 0
        )


@cache
def _tail_rule() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Laguerre in the log of the level, where a quantile function is smooth."""
    nodes, weights = special.roots_laguerre(8)
    return np.exp(-nodes), weights


@dataclass(frozen=True)
class Normal(Law):
    """`sd` has one entry a day; `mean` may be a number."""

    mean: np.ndarray | float
    sd: np.ndarray

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - np.log(self.sd) - LOG_SQRT_2PI

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr((x - self.mean) / self.sd)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr((self.mean - x) / self.sd)

    def quantile(self, level: float) -> np.ndarray:
        return self.mean + self.sd * special.ndtri(level)

    def variance(self) -> np.ndarray:
        return self.sd**2

    def tail_mean(self, level: float) -> np.ndarray:
        return self.mean - self.sd * np.exp(-0.5 * special.ndtri(level) ** 2 - LOG_SQRT_2PI) / level


@dataclass(frozen=True)
class StudentT(Law):
    """Student's t with `nu` degrees of freedom, scaled so that `sd` is its standard deviation."""

    mean: np.ndarray | float
    sd: np.ndarray
    nu: float

    @property
    def scale(self) -> np.ndarray:
        return self.sd * math.sqrt(1 - 2 / self.nu)

    def _standard_logpdf(self, t: np.ndarray) -> np.ndarray:
        constant = -special.betaln(0.5, 0.5 * self.nu) - 0.5 * math.log(self.nu)
        return constant - 0.5 * (self.nu + 1) * np.log1p(t**2 / self.nu)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        scale = self.scale
        return self._standard_logpdf((x - self.mean) / scale) - np.log(scale)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.stdtr(self.nu, (x - self.mean) / self.scale)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return special.stdtr(self.nu, (self.mean - x) / self.scale)

    def quantile(self, level: float) -> np.ndarray:
        return self.mean + self.scale * special.stdtrit(self.nu, level)

    def variance(self) -> np.ndarray:
        return self.sd**2

    def tail_mean(self, level: float) -> np.ndarray:
        t = special.stdtrit(self.nu, level)
        shortfall = (self.nu + t**2) / (self.nu - 1) * np.exp(self._standard_logpdf(t)) / level
        return self.mean - self.scale * shortfall
