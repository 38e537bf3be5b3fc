"""The light tail of a normal plus a stable variable, where `stable_table` has no relative precision.

With beta at or near 1 or -1, one tail falls faster than a normal's before any power distribution takes over.
In the notation of that module, for z > 0 and with s = iv, the density (order 0) or tail (order 1) is

    (1 / pi) Im integral of exp(E(s)) / s^order ds
    E(s) = -s (z + q tan(angle)) + (1 - q) s^2 + q s^alpha exp(i turn) / cos(angle)

where turn = (1 - beta) (2 - alpha) pi / 2. The path follows the real axis to the saddle point, which
gives the power distribution, and then goes straight up, which gives the rest. Neither part cancels.
"""

import math
from functools import cache

import numpy as np

from raysv.numerics.complexmath import complex_exp, complex_log, scaled
from raysv.numerics.jit import inline, kernel
from raysv.numerics.stable import skew_angle
from raysv.numerics.vecmath import exp, log, log_of_positive, sincos_pi, total

_NODES = 32
_WIDTHS = 13.0  # the length of the upward path, in widths of the saddle
_LAPLACE = -1e7  # below this height the saddle is normal to 1e-7, and a quadrature would lose more


def light_tail(
    alpha: float, beta: float, order: int, share: np.ndarray, root: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """In logs, for flat arrays of one length. q = share = 1 - root^2."""
    out = np.empty(len(z))
    _integrate(alpha, skew_angle(alpha, beta), skew_angle(alpha, 1.0), order, share, root, z, _rule(), out)
    return out


@cache
def _rule() -> np.ndarray:
    """Gauss-Legendre on (0, 1): the nodes, their logs and the weights."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return np.array([(nodes + 1) / 2, np.log((nodes + 1) / 2), weights / 2])


@inline
def _log_saddle(alpha: float, x: float, normal: float, stable: float) -> float:
    """Solves 2 normal s + alpha stable s^(alpha - 1) = x, by Newton's method from above in logs."""
    first, second = log(2.0 * normal / x), log(alpha * stable / x)
    log_s = min(-first, -second / (alpha - 1.0), 100.0)
    for _ in range(30):
        a, b = exp(first + log_s), exp(second + (alpha - 1.0) * log_s)
        step = log(a + b) * (a + b) / (a + (alpha - 1.0) * b)
        if not step > 1e-9:
            break
        log_s -= step
    return log_s


@kernel
def _integrate(
    alpha: float,
    angle: float,
    widest: float,
    order: int,
    share: np.ndarray,
    root: np.ndarray,
    z: np.ndarray,
    rule: np.ndarray,
    out: np.ndarray,
) -> None:
    nodes, log_nodes, weights, terms = rule[0], rule[1], rule[2], np.empty(_NODES)
    tangent, cosine = math.tan(angle), math.cos(angle)
    for i in range(len(z)):
        side = math.copysign(1.0, z[i])
        sine_of_turn, cosine_of_turn = sincos_pi((widest - side * angle) / math.pi)
        x, normal = abs(z[i]) + side * share[i] * tangent, root[i] * root[i]
        stable = scaled(complex(cosine_of_turn, sine_of_turn), share[i] / cosine)
        log_s = _log_saddle(alpha, x, normal, stable.real)
        saddle, power = exp(log_s), exp(alpha * log_s)
        height = saddle * (normal * saddle - x) + stable.real * power
        width = 1.0 / math.sqrt(2.0 * normal + alpha * (alpha - 1.0) * stable.real * power / saddle**2)

        along = -np.inf
        if sine_of_turn > 0.0:  # in the fourth root of s, as far as exp(E) can matter
            log_end = log_s + log(min(1.0, -40.0 / height))
            for k in range(_NODES):
                at = log_end + 4.0 * log_nodes[k]
                s, bent = exp(at), exp(alpha * at)
                size = exp(s * (normal * s - x) + stable.real * bent + (1 - order) * at)
                terms[k] = 4.0 * weights[k] / nodes[k] * size * sincos_pi(stable.imag * bent / math.pi)[0]
            along = log(max(total(terms), 0.0))

        upward = width * math.sqrt(math.pi / 2) / (saddle if order else 1.0)
        if height > _LAPLACE and height > along - 25.0:
            for k in range(_NODES):
                point = complex(saddle, _WIDTHS * width * nodes[k])
                log_point = complex_log(point)
                exponent = point * (scaled(point, normal) - x) + stable * complex_exp(
                    scaled(log_point, alpha)
                )
                terms[k] = weights[k] * complex_exp(exponent - height - scaled(log_point, order)).real
            upward = _WIDTHS * width * total(terms)
        top = max(along, height)
        out[i] = top + log_of_positive(max(exp(along - top) + upward * exp(height - top), 1e-300) / math.pi)
