"""Logarithms and exponentials for a study's inputs, which are made outside the workers.

There NumPy may use AVX-512, whose last bit differs from the C library's, and a search with many local
minima can end elsewhere for that alone. These always give the C library's result.
"""

import math
from collections.abc import Callable

import numpy as np


def log(x: np.ndarray) -> np.ndarray:
    return _each(math.log, x, np.log(x))


def log1p(x: np.ndarray) -> np.ndarray:
    return _each(math.log1p, x, np.log1p(x))


def exp(x: np.ndarray) -> np.ndarray:
    return _each(math.exp, x, np.exp(x))


def _each(function: Callable[[float], float], x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """NumPy's `values` stand where `math` would raise."""
    ordinary = np.abs(values) < 1e308
    values[ordinary] = np.fromiter(map(function, x[ordinary]), float)
    return values
