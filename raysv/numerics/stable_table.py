"""One table for every sum of a normal variable and a stable variable of given alpha and beta.

Shifted and scaled, any such sum has the characteristic function, for v > 0,

    exp(-v^2 + q psi(v)),        psi(v) = v^2 - v^alpha + i tan(angle) (v^alpha - v)

where q in [0, 1] is the stable part's share. The table holds what the law adds to N(0, 2), over q and
over the power law: a bounded, smooth function of q and z, out to z = infinity. It comes from

    (1 / pi) Re integral of exp(-ivz) exp(-v^2) (exp(q psi) - 1) / (iv)^order dv

along a ray below the real axis, on which exp(-ivz) decays, by the trapezoid rule in log |v|.
Order 0 gives the density, 1 the tail beyond z, and 2 the expected excess over z.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from raysv.numerics.complexmath import complex_exp, scaled, squared_modulus
from raysv.numerics.jit import inline, kernel
from raysv.numerics.stable import skew_angle
from raysv.numerics.vecmath import dot, exp, fma, log_of_positive, mills

DENSITY, TAIL, EXCESS = range(3)
ROWS, COLUMNS = 40, 160  # cells, even in sqrt(1 - q) and in 1 - (1 + |z| / _BEND)^(-1/2)
FARTHEST = 1e15  # |z| is held below this
_BEND = 4.0
_LONGEST = 64.0  # of |v|
_DIGITS = 30.0  # the quadrature's error is about exp(-_DIGITS)
_TOLERANCE = 3e-5

_NEARNESS = 1 - np.arange(COLUMNS) / COLUMNS
_Z = _BEND * (_NEARNESS**-2 - 1)
_SHARES = 1 - (np.arange(ROWS + 1) / ROWS) ** 2


class Table(NamedTuple):
    """The first axis is the side: z < 0, then z >= 0."""

    values: np.ndarray  # (side, row, column)
    errors: np.ndarray  # a bound on the error of interpolation, for each cell
    power: float
    order: int


@lru_cache(maxsize=12)
def stable_table(alpha: float, beta: float, order: int) -> Table:
    values = np.array([_right_side(alpha, side * beta, order) for side in (-1, 1)])
    errors = np.zeros((2, ROWS, COLUMNS))
    for side, sign in enumerate((-1, 1)):
        if order != EXCESS and skew_angle(alpha, 1.0) * (1 - sign * beta) < 1:  # else the tail is never light
            _errors(values[side], 1e-9 * np.abs(values).max(), errors[side])
    return Table(values, errors, alpha + 1 - order, order)


def _right_side(alpha: float, beta: float, order: int) -> np.ndarray:
    angle = skew_angle(alpha, beta)
    tangent, slope = math.tan(angle), _ray_slope(alpha, angle)
    step = 2 * math.pi * slope / _DIGITS
    least = 1e-6 if order == DENSITY else 1e-12  # of |v| (1 + z)
    log_v = math.log(_LONGEST) - step * np.arange(math.log(_LONGEST * _Z[-1] / least) / step) - 1j * slope
    v, square, power = np.exp(log_v), np.exp(2 * log_v), np.exp(alpha * log_v)
    psi = square - power + 1j * tangent * (power - v)
    values = np.empty((ROWS + 1, COLUMNS + 1))
    body = values[:, :-1]
    first = np.searchsorted(-np.abs(v), -40 / (math.sin(slope) * _Z + 1e-9))
    stop = np.searchsorted(-np.abs(v), -least / (1 + _Z) * (order != EXCESS))
    _transform(v, psi, step / math.pi * v / (1j * v) ** order, _SHARES, _Z, first, stop, values)
    if order == EXCESS:  # the nodes nearer to zero, a geometric series, and the turn around the pole there
        rest = (1 - 1j * tangent) * power[-1] / v[-1] * step / math.expm1((alpha - 1) * step)
        body += (rest.real + tangent * (slope - math.pi / 2)) / math.pi
    decay = alpha + 1 - order
    body *= _NEARNESS ** (-2 * decay)
    weight = math.sin(skew_angle(alpha, 1.0) * (1 - beta)) / math.cos(angle)
    values[:, -1] = weight * math.gamma(decay) / math.pi * _BEND**-decay
    return values


def _ray_slope(alpha: float, angle: float) -> float:
    """Half the angle below the real axis within which the integrand has died out by the last node."""
    slope = math.pi / 8
    while True:
        v = cmath.rect(_LONGEST, -2 * slope)
        if (v**alpha - 1j * math.tan(angle) * (v**alpha - v)).real > 0.8 * _DIGITS or slope < 0.02:
            return slope
        slope *= 0.85


@kernel
def _transform(
    v: np.ndarray,
    psi: np.ndarray,
    weights: np.ndarray,
    shares: np.ndarray,
    z: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    out: np.ndarray,
) -> None:
    """Real and imaginary parts alternate, so that the real part of a sum of products is one `dot`."""
    terms, phases, normal = np.empty((len(shares), 2 * len(v))), np.empty(2 * len(v)), np.empty_like(v)
    for k in range(len(v)):
        normal[k] = complex_exp(-v[k] * v[k])
    for row in range(len(shares)):
        share, line = shares[row], terms[row]
        for k in range(len(v)):
            x = scaled(psi[k], share)
            series = 1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + scaled(x, 1 / 720)))))
            near = normal[k] * psi[k] * series
            far = scaled(complex_exp(x - v[k] * v[k]) - normal[k], 1.0 / share)
            term = weights[k] * (near if squared_modulus(x) < 4e-4 else far)
            line[2 * k], line[2 * k + 1] = term.real, -term.imag
    for column in range(len(z)):
        nodes, at = v[first[column] : stop[column]], z[column]
        for k in range(len(nodes)):
            phase = complex_exp(complex(at * nodes[k].imag, -at * nodes[k].real))
            phases[2 * k], phases[2 * k + 1] = phase.real, phase.imag
        for row in range(len(shares)):
            out[row, column] = dot(terms[row, 2 * first[column] : 2 * stop[column]], phases[: 2 * len(nodes)])


@inline
def _sixth_difference(x: np.ndarray, middle: int) -> float:
    k = min(max(middle, 3), len(x) - 4)
    return abs(x[k - 3] + x[k + 3] - 6 * (x[k - 2] + x[k + 2]) + 15 * (x[k - 1] + x[k + 1]) - 20 * x[k])


@kernel
def _errors(values: np.ndarray, noise: float, out: np.ndarray) -> None:
    """A quintic errs by 0.005 of the sixth difference between its middle knots, and by 0.024 at its ends."""
    for row in range(ROWS + 1):
        across = 0.005 if 3 <= row <= ROWS - 3 else 0.024
        for column in range(_FIRST_LIGHT, COLUMNS + 1):
            error = noise + 0.005 * _sixth_difference(values[row], column)
            error += across * _sixth_difference(values[:, column], row)
            for i in range(max(row - 1, 0), min(row + 1, ROWS)):
                for j in range(column - 1, min(column + 1, COLUMNS)):
                    out[i, j] = max(out[i, j], error)


_FIRST_LIGHT = 32  # the column of z = 2.25. Nearer the centre no law's density is small.


@inline
def _quintic(t: float) -> tuple[float, float, float, float, float, float]:
    """Lagrange's weights for the knots 0 to 5."""
    low, middle, high = t * (t - 1.0), (t - 2.0) * (t - 3.0), (t - 4.0) * (t - 5.0)
    return (
        middle * high * (t - 1.0) * (-1 / 120),
        middle * high * t * (1 / 24),
        low * high * (t - 3.0) * (-1 / 12),
        low * high * (t - 2.0) * (1 / 12),
        low * middle * (t - 5.0) * (-1 / 24),
        low * middle * (t - 4.0) * (1 / 120),
    )


@inline
def _weighted(x: np.ndarray, at: np.uint64, stride: int, w: tuple[float, ...]) -> float:
    step = np.uint64(stride)
    b, c = at + step, at + step + step
    d, e, f = c + step, c + step + step, c + step + step + step
    return fma(w[0], x[at], fma(w[1], x[b], w[2] * x[c])) + fma(w[3], x[d], fma(w[4], x[e], w[5] * x[f]))


@kernel
def look_up(table: Table, share: np.ndarray, root: np.ndarray, z: np.ndarray, out: np.ndarray) -> int:
    """The log of the density, tail or excess at z[:, i], where q = share[i] = 1 - root[i]^2.

    Where a tail is too light for the table's precision it writes NaN. Gives the number of those.
    """
    values, errors, order = table.values.reshape(-1), table.errors.reshape(-1), table.order
    count, missing, line = len(share), 0, np.uint64(COLUMNS + 1)
    nearness, added, error = np.empty(count), np.empty(count), np.empty(count)
    for point in range(len(z)):
        at, result = z[point], out[point]
        for i in range(count):
            size = abs(at[i]) if abs(at[i]) < FARTHEST else FARTHEST
            nearness[i] = 1.0 / math.sqrt(fma(size, 1 / _BEND, 1.0))
        for i in range(count):
            side, down, along = int(at[i] >= 0.0), ROWS * root[i], COLUMNS * (1.0 - nearness[i])
            row, column = min(max(int(down), 0), ROWS - 1), int(along)
            top, left = min(max(row - 2, 0), ROWS - 5), min(max(column - 2, 0), COLUMNS - 5)
            rows, columns = _quintic(down - top), _quintic(along - left)
            start, value = np.uint64((side * (ROWS + 1) + top) * (COLUMNS + 1) + left), 0.0
            for k in range(6):
                value = fma(rows[k], _weighted(values, start + np.uint64(k) * line, 1, columns), value)
            added[i], error[i] = value, errors[np.uint64((side * ROWS + row) * COLUMNS + column)]
        for i in range(count):
            nearness[i] = share[i] * exp(2.0 * table.power * log_of_positive(nearness[i]))
        for i in range(count):
            x = min(abs(at[i]), 100.0) * math.sqrt(0.5)
            beyond = mills(x) if order == TAIL else math.sqrt(2.0) * (0.3989422804014327 - x * mills(x))
            normal = exp(-0.5 * x * x) * (0.28209479177387814 if order == DENSITY else beyond)
            added[i] = fma(nearness[i], added[i], normal)
        for i in range(count):
            light = error[i] * nearness[i] > _TOLERANCE * max(added[i], 0.0) or added[i] < 1e-300
            light = light and order != EXCESS
            missing += light
            result[i] = np.nan if light else log_of_positive(max(added[i], 1e-300))
    return missing
