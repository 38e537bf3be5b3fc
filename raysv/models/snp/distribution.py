"""The SNP density as a one-step distribution, with its distribution function and moments in closed form.

The squared polynomial is again a Hermite series, h(z) = phi(z) sum_k d_k H_k(z) with d_0 = 1, and
the integral of phi H_k up to z is -phi(z) H_{k-1}(z) / sqrt(k).
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from raysv.models.core.distributions import Law
from raysv.models.snp.density import FLOOR
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import LOG_SQRT_2PI

_FURTHEST = 38.0  # no quantile that a float can ask for lies beyond


@dataclass(frozen=True)
class Hermite(Law):
    """`coefficients` has a row of c_j for each day."""

    location: np.ndarray
    scale: np.ndarray
    coefficients: np.ndarray

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        z, c = (x - self.location) / self.scale, self.coefficients
        norms = np.sqrt([math.factorial(j) for j in range(c.shape[1])])
        p = np.polynomial.hermite_e.hermeval(z, (c / norms).T, tensor=False)
        return np.log((p**2 + FLOOR) / ((c**2).sum(1) + FLOOR) / self.scale) - 0.5 * z**2 - LOG_SQRT_2PI

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return _integrals(self._series(), (x - self.location) / self.scale).clip(0, 1)

    def sf(self, x: np.ndarray) -> np.ndarray:
        series = self._series()
        series[:, 1::2] *= -1  # the distribution of -z
        return _integrals(series, (self.location - x) / self.scale).clip(0, 1)

    def quantile(self, level: float) -> np.ndarray:
        return self.location + self.scale * _quantiles(self._series(), level)

    def variance(self) -> np.ndarray:
        series = self._series()
        return self.scale**2 * (1 + math.sqrt(2) * series[:, 2] - series[:, 1] ** 2)

    def tail_mean(self, level: float) -> np.ndarray:
        # z H_k = sqrt(k + 1) H_{k+1} + sqrt(k) H_{k-1}
        series = self._series()
        roots = np.sqrt(np.arange(1, series.shape[1]))
        times_z = np.zeros(series.shape)
        times_z[:, 1:] += roots * series[:, :-1]
        times_z[:, :-1] += roots * series[:, 1:]
        return self.location + self.scale * _integrals(times_z, _quantiles(series, level)) / level

    def _series(self) -> np.ndarray:
        return squared(np.array(self.coefficients), products(self.coefficients.shape[1] - 1))


@cache
def products(degree: int) -> np.ndarray:
    """H_i H_j = sum_k products[i, j, k] H_k, with two spare values of k."""
    table = np.zeros((degree + 1, degree + 1, 2 * degree + 3))
    for i, j in np.ndindex(table.shape[:2]):
        for shared in range(min(i, j) + 1):
            k = i + j - 2 * shared
            table[i, j, k] = math.sqrt(math.comb(i, shared) * math.comb(j, shared) * math.comb(k, i - shared))
    return table


@kernel
def squared(coefficients: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each row's d_k, from its c_j."""
    series = np.zeros((len(coefficients), table.shape[2]))
    for day in range(len(coefficients)):
        c, d = coefficients[day], series[day]
        for i in range(len(c)):
            for j in range(i + 1):
                weight = c[i] * c[j] * (1.0 if i == j else 2.0)
                for k in range(i - j, i + j + 1, 2):
                    d[k] += weight * table[i, j, k]
        inverse = 1.0 / (d[0] + FLOOR)
        for k in range(len(d)):
            d[k] *= inverse
        d[0] = 1.0
    return series


_ROOTS = np.sqrt(np.arange(64.0))
_INVERSE_ROOTS = 1 / np.maximum(_ROOTS, 1.0)


@kernel
def _integral(d: np.ndarray, z: float) -> tuple[float, float]:
    """phi times the series, integrated up to z and at z."""
    z = min(max(z, -40.0), 40.0)
    old, older, below, at = 1.0, 0.0, 0.0, d[0]
    for k in range(1, len(d)):
        below -= d[k] * _INVERSE_ROOTS[k] * old
        old, older = (z * old - _ROOTS[k - 1] * older) * _INVERSE_ROOTS[k], old
        at += d[k] * old
    phi = math.exp(-0.5 * z * z - LOG_SQRT_2PI)
    return 0.5 * d[0] * math.erfc(-z / math.sqrt(2.0)) + phi * below, phi * at


@kernel
def inverse_cdf(d: np.ndarray, level: float) -> float:
    """Newton's method inside a bracket, which it halves wherever the density is too flat to help."""
    low, high, z = -_FURTHEST, _FURTHEST, 0.3 * math.log(level / (1.0 - level))
    for _ in range(200):
        below, density = _integral(d, z)
        low, high = (z, high) if below < level else (low, z)
        step = (level - below) / density
        if abs(step) < 1e-9 or high - low < 1e-12:
            return z + step if abs(step) < 1e-9 else z
        z += min(max(step, -1.0), 1.0)
        if not low < z < high:
            z = 0.5 * (low + high)
    return z


@kernel
def _integrals(series: np.ndarray, z: np.ndarray) -> np.ndarray:
    out = np.empty(len(z))
    for day in range(len(z)):
        out[day] = _integral(series[day], z[day])[0]
    return out


@kernel
def _quantiles(series: np.ndarray, level: float) -> np.ndarray:
    out = np.empty(len(series))
    for day in range(len(series)):
        out[day] = inverse_cdf(series[day], level)
    return out
