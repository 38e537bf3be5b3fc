"""Reading `stable_table` by quintic interpolation in both directions, in short loops that vectorise."""

import math

import numpy as np

from raysv.numerics.jit import inline, kernel
from raysv.numerics.stable_table import BEND, COLUMNS, DENSITY, ROWS, TAIL, DensityTable
from raysv.numerics.vecmath import exp, fma, log_of_positive, mills

FARTHEST = 1e15  # |z| is held below this
_PEAK, _WIDE_PEAK = 0.3989422804014327, 0.28209479177387814  # the densities of N(0, 1) and N(0, 2) at zero
_LINE = COLUMNS + 1
_BLOCK = 256  # distributions, so that the work arrays stay in the first cache
_MANY_POINTS = 100  # for each distribution, from which it pays to interpolate its whole row first


@inline
def _stencil(position: float, cells: int, weights: np.ndarray, i: int) -> int:
    """The first of the six knots around the position. Their Lagrange weights go in column i."""
    first = min(max(int(np.int32(position)) - 2, 0), cells - 5)
    t = position - np.int32(first)
    low, middle, high = t * (t - 1.0), (t - 2.0) * (t - 3.0), (t - 4.0) * (t - 5.0)
    weights[i] = middle * high * (t - 1.0) * (-1 / 120)
    weights[i + _BLOCK] = middle * high * t * (1 / 24)
    weights[i + 2 * _BLOCK] = low * high * (t - 3.0) * (-1 / 12)
    weights[i + 3 * _BLOCK] = low * high * (t - 2.0) * (1 / 12)
    weights[i + 4 * _BLOCK] = low * middle * (t - 5.0) * (-1 / 24)
    weights[i + 5 * _BLOCK] = low * middle * (t - 4.0) * (1 / 120)
    return first


@inline
def _weighted(values: np.ndarray, start: int, stride: int, weights: np.ndarray, i: int) -> float:
    value = 0.0
    for k in range(6):
        value = fma(weights[np.uint64(i + k * _BLOCK)], values[np.uint64(start + k * stride)], value)
    return value


@kernel
def look_up(
    table: DensityTable, share: np.ndarray, root: np.ndarray, z: np.ndarray, tolerance: float, out: np.ndarray
) -> int:
    """The log of the density, tail or excess at z[:, i], where q = share[i] = 1 - root[i]^2.

    Writes NaN where the relative error may exceed a finite `tolerance`, and gives the number of those.
    """
    values, errors, order, power = (
        table.values.reshape(-1),
        table.errors.reshape(-1),
        table.order,
        table.power,
    )
    rows, columns = np.empty(6 * _BLOCK), np.empty(6 * _BLOCK)
    tops, lefts = np.empty(_BLOCK, np.int32), np.empty(_BLOCK, np.int32)
    near, added, normal = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    whole_rows, missing, worst = len(z) >= _MANY_POINTS, 0, table.worst
    lines = np.empty(2 * _LINE * min(len(share), _BLOCK) * whole_rows)
    for first in range(0, len(share), _BLOCK):
        shares, roots = share[first : first + _BLOCK], root[first : first + _BLOCK]
        count = len(shares)
        for i in range(count):
            tops[i] = _stencil(ROWS * roots[i], ROWS, rows, i)
        for i in range(count * whole_rows):
            line = lines[2 * _LINE * i :]
            for k in range(2 * _LINE):
                line[k] = _weighted(values, 2 * _LINE * tops[i] + k, 2 * _LINE, rows, i)
        for point in range(len(z)):
            at, result = z[point, first : first + count], out[point, first : first + count]
            for i in range(count):
                size = abs(at[i]) if abs(at[i]) < FARTHEST else FARTHEST
                near[i] = 1.0 / math.sqrt(fma(size, 1 / BEND, 1.0))
            for i in range(count):
                left = _stencil(COLUMNS * (1.0 - near[i]), COLUMNS, columns, i)
                lefts[i] = left + (_LINE if at[i] >= 0.0 else 0)
            if whole_rows:
                for i in range(count):
                    added[i] = _weighted(lines, 2 * _LINE * i + lefts[i], 1, columns, i)
            else:
                for i in range(count):
                    value = 0.0
                    for k in range(6):
                        along = _weighted(values, 2 * _LINE * (tops[i] + k) + lefts[i], 1, columns, i)
                        value = fma(rows[np.uint64(i + k * _BLOCK)], along, value)
                    added[i] = value
            for i in range(count):
                near[i] = log_of_positive(near[i])
            for i in range(count):
                near[i] = shares[i] * exp(2.0 * power * near[i])
            for i in range(count):
                normal[i] = _WIDE_PEAK * exp(-0.25 * at[i] * at[i])
            for i in range(count * (order != DENSITY)):
                x = min(abs(at[i]), 100.0) * math.sqrt(0.5)
                beyond = mills(x) if order == TAIL else math.sqrt(2.0) * (_PEAK - x * mills(x))
                normal[i] *= beyond / _WIDE_PEAK
            for i in range(count):
                added[i] = max(fma(near[i], added[i], normal[i]), 1e-300)
                result[i] = log_of_positive(added[i])
            for i in range(count * (tolerance < np.inf)):
                allowed = tolerance * (added[i] - 1e-300)
                if worst * near[i] >= allowed:
                    cell = np.uint64(2 * _LINE * min(int(ROWS * roots[i]), ROWS - 1) + lefts[i] + 2)
                    if errors[cell] * near[i] >= allowed:
                        result[i], missing = np.nan, missing + 1
    return missing
