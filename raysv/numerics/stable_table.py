"""One table for every sum of a normal variable and a stable variable of given alpha and beta.

Shifted and scaled, any such sum has the characteristic function, for v > 0,

    exp(-v^2 + q psi(v)),        psi(v) = v^2 - v^alpha + i tan(angle) (v^alpha - v)

where q in [0, 1] is the stable part's share. The table holds what the density adds to N(0, 2), over q and
over the power distribution: a bounded, smooth function of q and z, out to z = infinity. It comes from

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
from raysv.numerics.vecmath import dot

DENSITY, TAIL, EXCESS = range(3)
ROWS, COLUMNS = 40, 160  # cells, even in sqrt(1 - q) and in 1 - (1 + |z| / BEND)^(-1/2)
BEND = 4.0
_LONGEST = 64.0  # of |v|
_DIGITS = 30.0  # the quadrature's error is about exp(-_DIGITS)
_FIRST_LIGHT = 32  # the column of z = 2.25. Nearer the centre no distribution's density is small.

_NEARNESS = 1 - np.arange(COLUMNS) / COLUMNS
_Z = BEND * (_NEARNESS**-2 - 1)
_SHARES = 1 - (np.arange(ROWS + 1) / ROWS) ** 2


class DensityTable(NamedTuple):
    """Arrays have shape (rows, sides, columns), where the side z < 0 comes first."""

    values: np.ndarray
    errors: np.ndarray  # of interpolation, in the cell that starts at each knot
    worst: float
    power: float
    order: int


@lru_cache(maxsize=12)
def stable_table(alpha: float, beta: float, order: int) -> DensityTable:
    values = np.stack([_right_side(alpha, side * beta, order) for side in (-1, 1)], axis=1)
    errors = np.zeros(values.shape)
    for side, sign in enumerate((-1, 1)):
        if order != EXCESS and skew_angle(alpha, 1.0) * (1 - sign * beta) < 1:  # else the tail is never light
            _errors(values[:, side], 1e-9 * np.abs(values).max(), errors[:, side])
    return DensityTable(values, errors, float(errors.max()), alpha + 1 - order, order)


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
    values[:, -1] = weight * math.gamma(decay) / math.pi * BEND**-decay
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
