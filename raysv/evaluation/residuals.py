"""Normal residuals, Phi^-1(pit), and tests that they are independent and standard normal."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from raysv.errors import InputError
from raysv.evaluation.inputs import NotComputable, finite, require_length, transforms, whole_number
from raysv.evaluation.moments import centred, moments
from raysv.evaluation.regression import project
from raysv.evaluation.verdict import Verdict, chi_square
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot

_MOST_PATHS = 1_000_000
_SMALLEST_TAIL = float(np.finfo(float).tiny)  # 37.5 standard deviations
_SMALLEST_COMPLEMENT = 2.0**-54  # what 1 - pit can lose to rounding: 8.3 standard deviations


def normal_residuals(pit: ArrayLike, upper_tail: ArrayLike | None = None) -> np.ndarray:
    """Always finite. Each comes from the smaller of `pit` and `upper_tail`, which is the precise one.

    A tail of exactly 0 stands for what could not be resolved: 1 / (2 (S + 1)) among transforms
    simulated with S paths, and otherwise the smallest number that floating point could have held.
    """
    from scipy.special import ndtri

    lower = transforms(pit)
    upper = 1.0 - lower if upper_tail is None else transforms(upper_tail, "upper_tail")
    if len(upper) != len(lower):
        raise InputError(f"upper_tail has {len(upper)} values and pit has {len(lower)}. They must match.")
    tail, is_upper = np.minimum(lower, upper), upper < lower
    if not tail.all():
        unresolved = tail == 0.0
        if paths := _lattice(tail):
            tail[unresolved] = 0.5 / (paths + 1)
        elif upper_tail is None:
            tail[unresolved & is_upper] = _SMALLEST_COMPLEMENT
    residuals = ndtri(np.maximum(tail, _SMALLEST_TAIL))
    return np.where(is_upper, -residuals, residuals)


def _lattice(tail: np.ndarray) -> int | None:
    """The least S such that every value is some k / S, if there is one."""
    paths = 1
    while (stray := np.abs(tail * paths - np.rint(tail * paths)) > 1e-15 * paths).any():
        finer = math.lcm(paths, Fraction(tail[stray.argmax()]).limit_denominator(_MOST_PATHS).denominator)
        if not paths < finer <= _MOST_PATHS:
            return None
        paths = finer
    return None if ((tail > 0.0) & (tail * paths < 0.5)).any() else paths


def jarque_bera(residuals: ArrayLike) -> Verdict:
    """Jarque and Bera's (1987) n (S^2 / 6 + (K - 3)^2 / 24), from skewness S and kurtosis K."""
    z = finite(residuals, "the residual")
    require_length(len(z), 4, "the Jarque-Bera test")
    _, _, skewness, kurtosis = moments(z, "the residual")
    return chi_square(len(z) * (skewness * skewness / 6 + (kurtosis - 3) * (kurtosis - 3) / 24), 2)


def ljung_box(series: ArrayLike, lags: int, name: str = "the series") -> Verdict:
    """Ljung and Box's (1978) n (n + 2) sum of r_j^2 / (n - j), over the first `lags` autocorrelations."""
    x, lags = finite(series, name), whole_number(lags, "lags")
    n = len(x)
    require_length(n, lags + 2, f"the Ljung-Box test at lag {lags}")
    r = autocorrelations(x, lags, name)
    return chi_square(n * (n + 2) * (r * r / np.arange(n - 1, n - 1 - lags, -1)).sum(), lags)


def autocorrelations(x: np.ndarray, lags: int, name: str = "the series") -> np.ndarray:
    """At lags 1 to `lags`."""
    r = np.empty(lags)
    _autocorrelations(centred(x, name)[2], r)
    return r


@kernel
def _autocorrelations(deviations: np.ndarray, out: np.ndarray) -> None:
    n, size = len(deviations), dot(deviations, deviations)
    for lag in range(1, len(out) + 1):
        out[lag - 1] = dot(deviations[lag:], deviations[: n - lag]) / size


def berkowitz(residuals: ArrayLike) -> Verdict:
    """Berkowitz's (2001) likelihood ratio of independent N(0, 1) against a Gaussian AR(1).

    The likelihood is conditional on the first residual, so least squares maximises it.
    """
    z = finite(residuals, "the residual")
    require_length(len(z), 5, "Berkowitz's test")
    m = len(z) - 1
    rows = np.array([np.ones(m), z[:-1], z[1:]])
    project(rows)
    unexplained, squares = float((rows[2] * rows[2]).sum()), float((z[1:] * z[1:]).sum())
    if unexplained <= 1e-24 * squares:
        raise NotComputable("the residual is constant or follows exactly from the one before.")
    return chi_square(squares - m - m * math.log(unexplained / m), 3)
