"""The loops of the log densities in `innovations`: the sum alone, and each day's derivatives."""

import math

import numpy as np

from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import exp, log, total

SMALLEST_SIZE = 1e-100  # stands for an exact zero, whose logarithm is needed
Three = tuple[float, float, float]  # a value and its first two derivatives in nu
Six = tuple[float, float, float, float, float, float]  # in nu, skew, nu nu, nu skew and skew skew


@kernel
def student_tails(z: np.ndarray, nu: float, skew: float, a: float, b: float) -> float:
    """The summed log density of the skewed t, without its constant. Student's has b = 1 and the rest 0."""
    logs, spread = np.empty(len(z)), 1.0 / (nu - 2.0)
    left, right = spread / (1.0 - skew) ** 2, spread / (1.0 + skew) ** 2
    for t in range(len(z)):
        w = b * z[t] + a
        logs[t] = log(1.0 + w * w * (left if w < 0.0 else right))
    return -0.5 * (nu + 1.0) * total(logs)


@kernel
def student(z: np.ndarray, nu: float, constant: Three, out: np.ndarray) -> None:
    """`out` gets the derivatives in z, zz, nu, z nu and nu nu."""
    by_z, by_zz, by_nu, by_z_nu, by_nu_nu, spread = out[0], out[1], out[2], out[3], out[4], 1.0 / (nu - 2.0)
    for t in range(len(z)):
        by_nu[t] = log(1.0 + z[t] * z[t] * spread)
    for t in range(len(z)):
        square = z[t] * z[t]
        inverse = 1.0 / (nu - 2.0 + square)
        weight = (nu + 1.0) * inverse
        by_z[t], by_zz[t] = -weight * z[t], weight * (2.0 * square * inverse - 1.0)
        by_nu[t] = constant[1] + 0.5 * (weight * square * spread - by_nu[t])
    for t in range(len(z)):
        square = z[t] * z[t]
        inverse = 1.0 / (nu - 2.0 + square)
        weight_nu = (square - 3.0) * inverse * inverse
        by_z_nu[t] = -weight_nu * z[t]
        by_nu_nu[t] = constant[2] + 0.5 * square * spread * (
            inverse + weight_nu - (nu + 1.0) * inverse * spread
        )


@kernel
def skewed(z: np.ndarray, nu: float, skew: float, constant: Three, a: Six, b: Six, out: np.ndarray) -> None:
    """The rows of `student`, and then the derivatives in skew, z skew, nu skew and skew skew."""
    w, left, right = np.empty(len(z)), 1.0 / (1.0 - skew), 1.0 / (1.0 + skew)
    for t in range(len(z)):
        two_piece = b[0] * z[t] + a[0]
        w[t] = two_piece * (left if two_piece < 0.0 else right)
    student(w, nu, constant, out)
    log_nu, log_skew = b[1] / b[0], b[2] / b[0]  # the derivatives of ln b
    log_bends = b[3] / b[0] - log_nu**2, b[4] / b[0] - log_nu * log_skew, b[5] / b[0] - log_skew**2
    for t in range(len(z)):
        squeeze, in_skew = (left, left) if w[t] < 0.0 else (right, -right)
        g_w, g_ww, g_w_nu, w_z = out[0, t], out[1, t], out[3, t], b[0] * squeeze
        w_nu, w_skew = (b[1] * z[t] + a[1]) * squeeze, (b[2] * z[t] + a[2]) * squeeze + in_skew * w[t]
        # The derivatives of g's slope, and that slope as it acts on b z + a.
        slope_nu, slope_skew, pull, turned = g_ww * w_nu + g_w_nu, g_ww * w_skew, g_w * squeeze, g_w * in_skew
        out[0, t], out[1, t] = b[0] * pull, g_ww * w_z * w_z
        out[2, t] += log_nu + g_w * w_nu
        out[3, t] = slope_nu * w_z + b[1] * pull
        out[4, t] += (slope_nu + g_w_nu) * w_nu + pull * (b[3] * z[t] + a[3]) + log_bends[0]
        out[5, t], out[6, t] = log_skew + g_w * w_skew, (slope_skew + turned) * w_z + b[2] * pull
        out[7, t] = slope_nu * w_skew + turned * w_nu + pull * (b[4] * z[t] + a[4]) + log_bends[1]
        out[8, t] = (slope_skew + 2.0 * turned) * w_skew + pull * (b[5] * z[t] + a[5]) + log_bends[2]


@kernel
def generalised_powers(z: np.ndarray, nu: float, log_k: float, out: np.ndarray) -> float:
    """`out` gets ln |k z| and |k z|^nu. Returns the sum of the second."""
    logs, powers = out[0], out[1]
    for t in range(len(z)):
        logs[t] = log(max(abs(z[t]), SMALLEST_SIZE)) + log_k
    for t in range(len(z)):
        powers[t] = exp(nu * logs[t])
    return total(powers)


@kernel
def generalised(
    z: np.ndarray, nu: float, log_k: Three, constant: Three, cusp: float, powers: np.ndarray, out: np.ndarray
) -> None:
    """The rows of `student`, from those of `generalised_powers`."""
    by_z, by_zz, by_nu, by_z_nu, by_nu_nu = out[0], out[1], out[2], out[3], out[4]
    logs, power, averaged = powers[0], powers[1], -nu * math.exp(nu * log_k[0]) * cusp ** (nu - 2.0)
    for t in range(len(z)):
        inverse = math.copysign(1.0 / max(abs(z[t]), SMALLEST_SIZE), z[t])
        by_z[t] = slope = -nu * power[t] * inverse
        by_zz[t] = averaged if abs(z[t]) < cusp else (nu - 1.0) * slope * inverse
    for t in range(len(z)):
        growth = logs[t] + nu * log_k[1]
        by_nu[t], by_z_nu[t] = constant[1] - power[t] * growth, by_z[t] * (1.0 / nu + growth)
    for t in range(len(z)):
        growth = logs[t] + nu * log_k[1]
        by_nu_nu[t] = constant[2] - power[t] * (growth * growth + 2.0 * log_k[1] + nu * log_k[2])
