"""The joint density of a day's return and next state: a Poisson mixture (Durham, 2012, eq. 5).

Each of the two shocks is measured in its own diffusive standard deviations, as x and u. On that
scale a return jump is multiplied by c and a volatility jump by m. Given j return jumps and k normal
volatility jumps, (x, u) is bivariate normal. Given k exponential ones it is so given their sum, which
`gamma_normal` integrates out.

A vectorised pass sums the mixture. On the rare day whose sum underflows, a scalar pass in logarithms
takes over.
"""

import math

import numpy as np

from raysv.models.vix.counts import count_weights
from raysv.models.vix.dynamics import Dynamics, mean_return, rest_of_day, volatility
from raysv.models.vix.gamma_normal import SQRT_2PI, gamma_integrals
from raysv.numerics.jit import inline, interleaved_kernel, kernel
from raysv.numerics.vecmath import exp, fma, from_bits, log, mills, polynomial, to_bits

# fmt: off
_EXP2 = (  # 2^x from -1/2 to 1/2, within 5e-16: a Chebyshev fit
    1.0, 0.69314718055995, 0.24022650695910158, 0.05550410866444768,
    0.009618129107587253, 0.0013333558230170627, 0.00015403530463727982, 1.5252657257186041e-05,
    1.3215432534254118e-06, 1.020869083593037e-07, 7.074194562613101e-09,
)
# fmt: on
_ROUNDER = 1.5 * 2.0**52
_LOG2_E = 1 / math.log(2)
_SET_ASIDE = -1.0  # in place of a term of the mixture, which is never negative


@interleaved_kernel
def standardise(
    d: Dynamics, span: float, states: np.ndarray, excess: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Rows x, u, c, m and the Jacobian, for Euler steps of `span` days between successive states.

    `slopes` holds each state's derivative by whatever it was read from.
    """
    shocks = np.empty((5, len(excess)))
    x, u, c, m, jacobian = shocks[0], shocks[1], shocks[2], shocks[3], shocks[4]
    after, slope_after = states[1:], slopes[1:]
    root_span = math.sqrt(span)
    for t in range(len(excess)):  # apart, since two exponentials in one chain leave the CPU waiting
        x[t] = volatility(d, states[t])
    for t in range(len(excess)):
        u[t] = mean_return(d, x[t])
    for t in range(len(excess)):
        sd, mean = x[t], u[t]
        jump_scale, drift, state_sd = rest_of_day(d, states[t], sd)
        both = 1.0 / (span * sd * state_sd)
        per_return, per_state = both * root_span * state_sd, both * root_span * sd
        x[t] = (excess[t] - span * mean) * per_return
        u[t] = (after[t] - states[t] - span * drift) * per_state
        c[t], m[t], jacobian[t] = jump_scale * per_return, per_state, both * slope_after[t]
    return shocks


def log_density(d: Dynamics, span: float, shocks: np.ndarray) -> np.ndarray:
    """The log density of each column of `standardise`, its Jacobian included."""
    weights = count_weights(span * d.jump_rate, span * d.var_jump_rate, d.shared)
    if d.affine and weights.shape[1] > 1:
        values = _exponential_mixture(d, weights, shocks)
    elif d.scaled or d.jump_rate == 0:
        values = _constant_mixture(d, weights, shocks)
    else:
        values = _normal_mixture(d, weights, shocks)
    if _take_logs(values, shocks[4]):
        _fill_in_logs(d, weights, shocks, values)
    return values


@inline
def _precision(d: Dynamics, j: float, k: float, c: float, m: float) -> tuple[float, float, float, float]:
    """The base-2 exponent's coefficients on x^2, x u and u^2, and one over the root of the determinant."""
    xx = fma(j * d.jump_sd**2, c * c, 1.0)
    uu = fma(k * d.var_jump_sd**2, m * m, 1.0)
    xu = fma(j * d.jump_corr * d.jump_sd * d.var_jump_sd, c * m, d.rho)
    inverse = 1.0 / (xx * uu - xu * xu)
    half = -0.5 * _LOG2_E * inverse
    return uu * half, -2.0 * xu * half, xx * half, math.sqrt(inverse)


@inline
def _exponent(xx: float, xu: float, uu: float, x: float, u: float) -> float:
    return fma(fma(xx, x, xu * u), x, uu * u * u)


@inline
def _exp2(x: float) -> float:
    """2^x for x below 1000, and at least 2^-1000. A third shorter than `exp`, and most of the work."""
    x = x if x > -1000.0 else -1000.0
    shifted = x + _ROUNDER
    return from_bits(to_bits(polynomial(x - (shifted - _ROUNDER), _EXP2)) + (to_bits(shifted) << 52))


@interleaved_kernel
def _constant_mixture(d: Dynamics, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """2 pi times the density, where each term's mean and covariance are the same every day."""
    x, u, c, m = shocks[0], shocks[1], shocks[2, 0], shocks[3, 0]
    sums = np.zeros(len(x))
    for j in range(weights.shape[0]):
        for k in range(weights.shape[1]):
            if weights[j, k] == 0.0:
                continue
            xx, xu, uu, height = _precision(d, j, k, c, m)
            x_mean, u_mean = j * d.jump_mean * c, k * d.var_jump_mean * m
            on_x, on_u = -2.0 * xx * x_mean - xu * u_mean, -2.0 * uu * u_mean - xu * x_mean
            constant = _exponent(xx, xu, uu, x_mean, u_mean) + _LOG2_E * log(weights[j, k] * height)
            for t in range(len(x)):
                rest = fma(fma(uu, u[t], on_u), u[t], constant)
                sums[t] += _exp2(fma(fma(xx, x[t], fma(xu, u[t], on_x)), x[t], rest))
    return sums


@interleaved_kernel
def _normal_mixture(d: Dynamics, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """2 pi times the density."""
    x, u, c, m = shocks[0], shocks[1], shocks[2], shocks[3]
    sums = np.zeros(len(x))
    for j in range(weights.shape[0]):
        for k in range(weights.shape[1]):
            weight, x_mean, u_mean = weights[j, k], j * d.jump_mean, k * d.var_jump_mean
            for t in range(len(x) if weight > 0.0 else 0):
                xx, xu, uu, height = _precision(d, j, k, c[t], m[t])
                exponent = _exponent(xx, xu, uu, x[t] - x_mean * c[t], u[t] - u_mean * m[t])
                sums[t] = fma(weight * height, _exp2(exponent), sums[t])
    return sums


@inline
def _complete_square(
    d: Dynamics, j: float, x: float, u: float, c: float, m: float
) -> tuple[float, float, float, float]:
    """Given j return jumps: the normal height and exponent at G = 0, then z and 1 / root."""
    precision = 1.0 / fma(j * d.jump_sd**2, c * c, 1.0 - d.rho * d.rho)  # of x, given u and G
    surprise = x - d.rho * u - j * d.jump_mean * c
    u_loading = d.var_jump_mean * m
    x_loading = d.jump_corr * c - d.rho * u_loading
    width = 1.0 / math.sqrt(u_loading * u_loading + x_loading * x_loading * precision + 1e-200)
    z = (u_loading * u + x_loading * surprise * precision - 1.0) * width
    return math.sqrt(precision), -0.5 * (u * u + surprise * surprise * precision), z, width


@inline
def _add_forward(
    weights: np.ndarray,
    older: np.ndarray,
    newer: np.ndarray,
    growth: np.ndarray,
    spread: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum the terms by their recurrence, two counts to a pass."""
    for k in range(0, len(weights), 2):
        even, odd = weights[k], weights[k + 1] if k + 1 < len(weights) else 0.0
        if even + odd > 0.0:
            for t in range(len(sums)):
                sums[t] = fma(even, older[t], fma(odd, newer[t], sums[t]))
        first, second = 1.0 / (k + 1), 1.0 / (k + 2)
        for t in range(len(sums) if k + 2 < len(weights) else 0):
            low = first * fma(growth[t], newer[t], spread[t] * older[t])
            older[t], newer[t] = low, second * fma(growth[t], low, spread[t] * newer[t])


@inline
def _add_backward(
    weights: np.ndarray,
    count: int,
    older: np.ndarray,
    newer: np.ndarray,
    growth: np.ndarray,
    spread: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum the days set aside by the continued fraction for each term's ratio to the one before."""
    days, packed = np.empty(count, np.int64), np.zeros((4, count))
    own_growth, own_spread, ratio, total = packed[0], packed[1], packed[2], packed[3]
    found = 0
    for t in range(len(sums)):
        if newer[t] == _SET_ASIDE:
            days[found], own_growth[found], own_spread[found] = t, growth[t], spread[t]
            found += 1
    for k in range(int((math.sqrt(len(weights)) + 4.0) ** 2), 0, -1):
        weight = weights[k] if k < len(weights) else 0.0
        for i in range(count):
            ratio[i] = own_spread[i] / (k * ratio[i] - own_growth[i])
            total[i] = ratio[i] * (weight + total[i])
    for i in range(count):
        sums[days[i]] += older[days[i]] * (weights[0] + total[i])
        older[days[i]] = newer[days[i]] = 0.0


@interleaved_kernel
def _exponential_mixture(d: Dynamics, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """2 pi times the density. `older` and `newer` are its parts with k - 1 and k volatility jumps."""
    x, u, c, m = shocks[0], shocks[1], shocks[2], shocks[3]
    n = len(x)
    sums, older, newer, growth, spread = np.zeros(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for j in range(weights.shape[0]):
        most = weights.shape[1] - 1
        while most > 0 and weights[j, most] == 0.0:
            most -= 1
        if most == 0:
            for t in range(n):
                height, exponent, _, _ = _complete_square(d, j, x[t], u[t], c[t], m[t])
                sums[t] = fma(weights[j, 0], height * exp(exponent), sums[t])
            continue
        for t in range(n):  # one loop, so that the exponentials run while the roots are awaited
            height, exponent, z, spread[t] = _complete_square(d, j, x[t], u[t], c[t], m[t])
            older[t], newer[t], growth[t] = height * exp(exponent), height * exp(fma(0.5 * z, z, exponent)), z
        backward = 0
        for t in range(n):
            z, width = growth[t], spread[t]
            tail = older[t] * mills(abs(z))
            one = newer[t] - tail if z > 0.0 else tail
            # Where the jumps are small beside the diffusion, the forward recurrence would lose digits.
            cancels = (z < -38.0) | ((z < -4.0) & (z * width * d.var_jump_rate < -10.0))
            newer[t] = _SET_ASIDE if cancels else SQRT_2PI * width * one
            backward += cancels
            growth[t], spread[t] = z * width, width * width
        if backward:
            _add_backward(weights[j, : most + 1], backward, older, newer, growth, spread, sums)
        _add_forward(weights[j, : most + 1], older, newer, growth, spread, sums)
    return sums


@interleaved_kernel
def _take_logs(sums: np.ndarray, jacobian: np.ndarray) -> int:
    """Turn the sums into log densities, and count the days that are left as NaN."""
    left = 0
    for t in range(len(sums)):
        sound = sums[t] > 1e-250
        sums[t] = log(sums[t] * jacobian[t] * (0.5 / math.pi)) if sound else np.nan
        left += not sound
    return left


@kernel
def _fill_in_logs(d: Dynamics, weights: np.ndarray, shocks: np.ndarray, values: np.ndarray) -> None:
    integrals = np.empty(weights.shape[1])
    for t in range(len(values)):
        if not math.isnan(values[t]):
            continue
        x, u, c, m = shocks[0, t], shocks[1, t], shocks[2, t], shocks[3, t]
        peak, total = -1e300, 0.0
        for j in range(weights.shape[0]):
            height, exponent, z, width = _complete_square(d, j, x, u, c, m)
            if d.affine:
                gamma_integrals(z, 1.0 / width, j if d.shared else len(integrals) - 1, integrals)
            for k in range(weights.shape[1]):
                if weights[j, k] == 0.0:
                    continue
                if not d.affine:
                    xx, xu, uu, size = _precision(d, j, k, c, m)
                    power = _exponent(xx, xu, uu, x - j * d.jump_mean * c, u - k * d.var_jump_mean * m)
                    power /= _LOG2_E
                elif k == 0:
                    size, power = height, exponent
                else:
                    size, power = height * integrals[k], exponent + 0.5 * max(z, 0.0) ** 2
                if power > peak:
                    peak, total = power, total * exp(peak - power)
                total += weights[j, k] * size * exp(power - peak)
        values[t] = peak + log(total * shocks[4, t] * (0.5 / math.pi))
