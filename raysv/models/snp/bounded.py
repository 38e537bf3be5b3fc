"""The SNP density's scores with bounded influence.

    psi_t = s_t min(1, 1 / |B s_t|)

where s_t is a day's vector of scores. B whitens the scores and divides them by the bound, so a day whose
whitened scores are longer than the bound is shrunk to that length, and all other days stay as they are.
"""

import math

import numpy as np

from raysv.models.snp.density import (
    BY_NORM,
    BY_P,
    BY_RESIDUAL,
    BY_SCALE,
    COEFFICIENT,
    HERMITE,
    RESIDUAL,
    SCALE,
    SIZE,
    SLOPE,
    Density,
    Y,
    add_scaled,
    fill,
)
from raysv.models.snp.orders import STATE_DEGREE
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot, fma

_BLOCK = 256  # days whose scores stay in the fastest cache while they are whitened


def bounded_scores(scores: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """psi for each row of a (days, parameters) array. `bound` is B."""
    return scores / np.maximum(np.linalg.norm(scores @ bound.T, axis=1), 1.0)[:, None]


def bounded_path_sums(density: Density, paths: np.ndarray, skip: int, bound: np.ndarray) -> np.ndarray:
    """psi summed over each path, but for its first `skip` days. `bound` is B, upper triangular."""
    sums = np.zeros((len(paths), len(density.theta)))
    lu, lr, lg, *_ = density.orders
    slopes = np.zeros((lu + lr + lg + 2, paths.shape[1]))
    scores = np.zeros((len(density.theta) + 3, _BLOCK))
    padded = np.zeros((len(bound), len(scores)))  # the kernel takes four columns at once
    padded[:, : bound.shape[1]] = bound
    for row, (work, theta, orders, terms) in zip(sums, density.filtered_paths(paths), strict=True):
        _scale_slopes(work, theta, orders, slopes)
        _add_bounded(work, theta, orders, len(terms), slopes, padded, skip, scores, row)
    return sums


@kernel
def _scale_slopes(work: np.ndarray, theta: np.ndarray, orders: np.ndarray, slopes: np.ndarray) -> None:
    """The derivative of each day's scale by each parameter of the mean and the scale."""
    lu, lr, lg, first = orders[0], orders[1], orders[2], orders[6]
    t0, end = lu + 1, work.shape[1]
    by_mean, residual, size = work[SLOPE, first:], work[RESIDUAL, first:], work[SIZE, first:]
    fill(work[SLOPE, :first], 0.0)
    for k in range(t0):
        past = work[Y, first - k :]
        for t in range(len(by_mean)):
            by_mean[t] = -(past[t] if k else 1.0) * residual[t] / size[t]
        fill(slopes[k, first:], 0.0)
        for lag in range(1, lr + 1):
            add_scaled(slopes[k, first:], theta[t0 + lag], work[SLOPE, first - lag :])
    fill(slopes[t0, first:], 1.0)
    for k in range(1, lr + lg + 1):
        row, lag = (SIZE, k) if k <= lr else (SCALE, k - lr)
        fill(slopes[t0 + k, first:], 0.0)
        add_scaled(slopes[t0 + k, first:], 1.0, work[row, first - lag :])
    if lg:
        tg1, tg2 = theta[t0 + lr + 1], theta[t0 + lr + 2] if lg > 1 else 0.0
        count = len(slopes)
        # Three recursions run side by side, since each waits for its own last day. The last may repeat.
        for k in range(0, count, 3):
            a, b, c = (
                slopes[k, first:],
                slopes[min(k + 1, count - 1), first:],
                slopes[min(k + 2, count - 1), first:],
            )
            a1 = a2 = b1 = b2 = c1 = c2 = 0.0
            for t in range(end - first):
                a1, a2 = fma(tg1, a1, fma(tg2, a2, a[t])), a1
                b1, b2 = fma(tg1, b1, fma(tg2, b2, b[t])), b1
                c1, c2 = fma(tg1, c1, fma(tg2, c2, c[t])), c1
                a[t], b[t], c[t] = a1, b1, c1


@kernel
def _add_bounded(
    work: np.ndarray,
    theta: np.ndarray,
    orders: np.ndarray,
    monomials: int,
    slopes: np.ndarray,
    bound: np.ndarray,
    skip: int,
    scores: np.ndarray,
    sums: np.ndarray,
) -> None:
    whitened, shrink = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(skip, work.shape[1], _BLOCK):
        days = min(_BLOCK, work.shape[1] - start)
        _block_scores(work, theta, orders, monomials, slopes, start, days, scores)
        fill(shrink, 0.0)
        for i in range(len(bound)):
            fill(whitened, 0.0)
            for j in range(i, len(sums), 4):
                a, b, c, d = scores[j], scores[j + 1], scores[j + 2], scores[j + 3]
                wa, wb, wc, wd = bound[i, j], bound[i, j + 1], bound[i, j + 2], bound[i, j + 3]
                for t in range(days):
                    whitened[t] = fma(wa, a[t], fma(wb, b[t], fma(wc, c[t], fma(wd, d[t], whitened[t]))))
            for t in range(days):
                shrink[t] = fma(whitened[t], whitened[t], shrink[t])
        for t in range(days):
            # An overflow gives NaN, so that a path that explodes is not taken for a quiet one.
            shrink[t] = 1.0 / math.sqrt(1.0 if shrink[t] < 1.0 else shrink[t]) + 0.0 * shrink[t]
        for j in range(len(sums)):
            sums[j] += dot(shrink[:days], scores[j, :days])


@kernel
def _block_scores(
    work: np.ndarray,
    theta: np.ndarray,
    orders: np.ndarray,
    monomials: int,
    slopes: np.ndarray,
    start: int,
    days: int,
    scores: np.ndarray,
) -> None:
    """The scores of `days` days from `start` on, with a row for each parameter."""
    lu, kz = orders[0], orders[4]
    a00, varying = len(slopes) - 1, min(kz, STATE_DEGREE) + 1
    by_p, by_norm = work[BY_P, start:], work[BY_NORM, start:]
    by_scale, by_residual = work[BY_SCALE, start:], work[BY_RESIDUAL, start:]
    for k in range(len(slopes)):
        out, slope = scores[k], slopes[k, start:]
        for t in range(days):
            out[t] = by_scale[t] * slope[t]
        if k <= lu:
            past = work[Y, start - k :]
            for t in range(days):
                out[t] -= (past[t] if k else 1.0) * by_residual[t]
    for j in range(kz + 1):
        # a_00 is no parameter, so its score goes to a spare row.
        out, hermite = scores[a00 + j if j else len(theta)], work[HERMITE + j, start:]
        if j < varying:
            c = work[COEFFICIENT + j, start:]
            for t in range(days):
                out[t] = by_p[t] * hermite[t] - by_norm[t] * c[t]
            for i in range(monomials):
                product, monomial = scores[a00 + kz + 1 + i * varying + j], work[HERMITE + kz + 1 + i, start:]
                for t in range(days):
                    product[t] = out[t] * monomial[t]
        else:
            constant = theta[a00 + j]
            for t in range(days):
                out[t] = by_p[t] * hermite[t] - by_norm[t] * constant
