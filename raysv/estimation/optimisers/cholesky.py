"""Cholesky factors of small matrices, where NumPy's calls would cost more than their arithmetic."""

import math

import numpy as np

from raysv.numerics.jit import kernel

FORWARD, BACKWARD = np.int64(1), np.int64(2)  # Python's integers would each compile `solve` again


@kernel
def factorise(matrix: np.ndarray, size: int | np.int64) -> bool:
    """Cholesky in place, of the leading block. False if it is not positive definite."""
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for m in range(j):
                value -= matrix[i, m] * matrix[j, m]
            if i > j:
                matrix[i, j] = value / matrix[j, j]
            elif value > 1e-14 * matrix[i, i] and 0.0 < value < np.inf:
                matrix[i, i] = math.sqrt(value)
            else:
                return False
    return True


@kernel
def solve(factor: np.ndarray, size: int | np.int64, vector: np.ndarray, ways: np.int64) -> None:
    """Divide the vector in place by L if `ways` holds FORWARD, and then by L' if BACKWARD."""
    for i in range(size if ways & FORWARD else 0):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]
    for i in range(size - 1 if ways & BACKWARD else -1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= factor[j, i] * vector[j]
        vector[i] /= factor[i, i]


@kernel
def inner(a: np.ndarray, b: np.ndarray) -> float:
    value = 0.0
    for i in range(len(a)):
        value += a[i] * b[i]
    return value


@kernel
def error_sizes(hessian: np.ndarray, outer: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """sqrt(a' V a) for each row a of `loadings`, with V = H^-1, G^-1 and H^-1 G H^-1 in turn."""
    k, errors = len(hessian), np.empty((3, len(loadings)))
    hessian_factor, outer_factor = hessian.copy(), outer.copy()
    has_hessian, has_outer = factorise(hessian_factor, k), factorise(outer_factor, k)
    for row in range(len(loadings)):
        by_hessian, by_outer, sandwich = loadings[row].copy(), loadings[row].copy(), 0.0
        solve(hessian_factor, k, by_hessian, FORWARD | BACKWARD)
        solve(outer_factor, k, by_outer, FORWARD)
        for i in range(k):
            sandwich += by_hessian[i] * inner(outer[i], by_hessian)
        errors[0, row] = math.sqrt(inner(loadings[row], by_hessian)) if has_hessian else np.nan
        errors[1, row] = math.sqrt(inner(by_outer, by_outer)) if has_outer else np.nan
        errors[2, row] = math.sqrt(sandwich) if has_hessian and has_outer else np.nan
    return errors
