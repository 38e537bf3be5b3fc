"""Least squares on a few regressors that may be collinear, with the same bits on every CPU."""

import math

import numpy as np

from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot

_COLLINEAR = 1e-20  # share of a regressor's sum of squares that the earlier ones must leave unexplained


@kernel
def project(rows: np.ndarray) -> tuple[float, int]:
    """Regress the last row on the others by modified Gram-Schmidt, and leave the residuals in it.

    Returns the explained sum of squares and the rank of the regressors, which are overwritten.
    """
    last = len(rows) - 1
    sizes = np.empty(last)
    for i in range(last):
        sizes[i] = dot(rows[i], rows[i])
    explained, rank = 0.0, 0
    for i in range(last):
        basis = rows[i]
        size = dot(basis, basis)
        if size <= _COLLINEAR * sizes[i]:
            continue
        rank += 1
        along = dot(basis, rows[last]) / math.sqrt(size)
        explained += along * along
        for later in range(i + 1, last + 1):
            row = rows[later]
            slope = dot(basis, row) / size
            for t in range(len(row)):
                row[t] -= slope * basis[t]
    return explained, rank
