"""Ljung and Box's (1978) test at every longest lag at once (Szerszen 2009, Figures 8 and 9).

Q(m) = n (n + 2) sum over j <= m of r_j^2 / (n - j),        against chi-square with m degrees of freedom
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from raysv.evaluation.inputs import finite, require_length
from raysv.evaluation.moments import centred


class ByLag(NamedTuple):
    lag: np.ndarray
    statistic: np.ndarray
    p_value: np.ndarray


def ljung_box_by_lag(series: ArrayLike, name: str = "the series") -> ByLag:
    """At lags 1 to n - 1, from one Fourier transform.

    The p-values are too small once the lag is a sizeable share of n: see docs/methods/tests.md.
    """
    x = finite(series, name)
    n = len(x)
    require_length(n, 3, "the Ljung-Box test")
    size = 1 << (2 * n - 1).bit_length()  # the zeros keep the products from wrapping around
    products = np.fft.irfft(np.abs(np.fft.rfft(centred(x, name)[2], size)) ** 2, size)
    lag, r = np.arange(1, n), products[1:n] / products[0]
    statistic = n * (n + 2) * np.cumsum(r * r / (n - lag))
    return ByLag(lag, statistic, special.chdtrc(lag, statistic))
