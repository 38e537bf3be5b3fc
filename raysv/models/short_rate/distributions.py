"""One-step distributions of short rates that stay positive."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from raysv.models.core.distributions import Law, Normal

_NODES = 14  # of a Chebyshev series on one unit of the log noncentrality
_LAST_TERMS = 1e-11  # a series whose last terms are larger is not used


def _ncx2() -> Any:
    from scipy.stats import ncx2

    return ncx2


def _interpolated(exact: Callable[[np.ndarray], np.ndarray], noncentrality: np.ndarray) -> np.ndarray:
    """A positive, smooth function of the noncentrality, from a few exact values.

    One quantile sums thousands of terms, and the days' distributions differ in the noncentrality alone. The
    nodes do not depend on the data, so neither does one day's value on the other days'.
    """
    if len(noncentrality) <= 3 * _NODES or not noncentrality.min() > 0:
        return exact(noncentrality)

    def logarithm(panel: float, t: np.ndarray) -> Any:
        return np.log(exact(np.exp(panel + 0.5 * (t + 1))))

    panels, within = np.divmod(np.log(noncentrality), 1.0)
    values = np.empty(len(noncentrality))
    for panel in np.unique(panels):
        days = panels == panel
        with np.errstate(all="ignore"):
            series = chebyshev.chebinterpolate(partial(logarithm, panel), _NODES - 1)
        resolved = np.abs(series[-2:]).max() < _LAST_TERMS
        if resolved:
            values[days] = np.exp(chebyshev.chebval(2 * within[days] - 1, series))
        else:
            values[days] = exact(noncentrality[days])
    return values


@dataclass(frozen=True)
class ChiSquare(Law):
    """`scale` times a noncentral chi-square: the distribution of a square-root diffusion."""

    scale: float
    freedom: float
    noncentrality: np.ndarray

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        order, w = self.freedom / 2 - 1, x / self.scale
        with np.errstate(divide="ignore"):
            bessel = np.log(special.ive(order, np.sqrt(w * self.noncentrality)))
        gap = np.sqrt(w) - np.sqrt(self.noncentrality)
        return bessel + 0.5 * order * np.log(w / self.noncentrality) - 0.5 * gap**2 - np.log(2 * self.scale)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return _ncx2().cdf(x / self.scale, self.freedom, self.noncentrality)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return _ncx2().sf(x / self.scale, self.freedom, self.noncentrality)

    def quantile(self, level: float) -> np.ndarray:
        return self.scale * _interpolated(lambda at: _ncx2().ppf(level, self.freedom, at), self.noncentrality)

    def variance(self) -> np.ndarray:
        return 2 * self.scale**2 * (self.freedom + 2 * self.noncentrality)

    def tail_mean(self, level: float) -> np.ndarray:
        def exact(noncentrality: np.ndarray) -> np.ndarray:
            w = _ncx2().ppf(level, self.freedom, noncentrality)
            plus_two, plus_four = (_ncx2().cdf(w, self.freedom + more, noncentrality) for more in (2, 4))
            return (self.freedom * plus_two + noncentrality * plus_four) / level

        return self.scale * _interpolated(exact, self.noncentrality)


@dataclass(frozen=True)
class InverseChiSquare(Law):
    """The reciprocal of `ChiSquare`."""

    scale: float
    freedom: float
    noncentrality: np.ndarray

    @property
    def _reciprocal(self) -> ChiSquare:
        return ChiSquare(self.scale, self.freedom, self.noncentrality)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return self._reciprocal.logpdf(1 / x) - 2 * np.log(x)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._reciprocal.sf(1 / x)

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self._reciprocal.cdf(1 / x)

    def quantile(self, level: float) -> np.ndarray:
        upper = _interpolated(lambda at: _ncx2().isf(level, self.freedom, at), self.noncentrality)
        return 1 / (self.scale * upper)

    def variance(self) -> np.ndarray:
        if self.freedom <= 4:
            return np.full(len(self.noncentrality), np.inf)
        first, second = (special.hyp1f1(order, self.freedom / 2, -self.noncentrality / 2) for order in (1, 2))
        mean = first / (self.freedom - 2)
        return (second / ((self.freedom - 2) * (self.freedom - 4)) - mean**2) / self.scale**2


@dataclass(frozen=True)
class BoxCoxNormal(Law):
    """(X^power - 1) / power is normal. Mass outside that map's range sits at zero, or at infinity."""

    power: float
    mean: np.ndarray
    sd: np.ndarray

    @property
    def _normal(self) -> Normal:
        return Normal(self.mean, self.sd)

    def _level(self, y: np.ndarray) -> np.ndarray:
        inside = 1 + self.power * y > 0
        return np.where(inside, special.inv_boxcox(y, self.power), 0.0 if self.power > 0 else np.inf)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return self._normal.logpdf(special.boxcox(x, self.power)) + (self.power - 1) * np.log(x)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._normal.cdf(special.boxcox(x, self.power))

    def sf(self, x: np.ndarray) -> np.ndarray:
        return self._normal.sf(special.boxcox(x, self.power))

    def quantile(self, level: float) -> np.ndarray:
        return self._level(self._normal.quantile(level))

    def variance(self) -> np.ndarray:
        nodes, weights = np.polynomial.hermite_e.hermegauss(7)
        levels = self._level(self.mean + self.sd * nodes[:, None])
        mean = np.average(levels, axis=0, weights=weights)
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(mean), np.inf, np.average((levels - mean) ** 2, axis=0, weights=weights))
