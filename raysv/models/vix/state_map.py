"""The map between the volatility state and VIX, its inverse and its Jacobian.

VIX stands for the daily variance (VIX / 100)^2 / 252, which the model gives as (Durham, 2012, eq. 2)

    (1/22) sum_{i=0}^{21} E*[s_i^2 + jump_rate J1^2 | V_0]

Under the pricing measure the state's drift gains eta0 + eta1 V, and E[J1^2] gains eta2 before any
scaling. On the Euler grid the sum is exact. With p = 1 - kappa + eta1 it is

    floor + gain V                                  in an affine model
    floor + gain sum_i exp(p^i V + offset_i)        in a log model
"""

import math

import numpy as np

from raysv.data.observations import TRADING_DAYS
from raysv.models.vix.dynamics import Dynamics
from raysv.numerics.jit import inline, interleaved_kernel, kernel
from raysv.numerics.vecmath import exp, fma, from_bits, log, to_bits

HORIZON = 22
POINTS = 100 * math.sqrt(TRADING_DAYS)  # index points for one unit of daily volatility

_NODES = 16
_ANGLES = np.pi * (np.arange(_NODES) + 0.5) / _NODES
_CHEBYSHEV = np.cos(np.outer(np.arange(_NODES), _ANGLES))
_INTERPOLATION_ERROR = 1e-12


@kernel
def coefficients(d: Dynamics) -> tuple[float, float, np.ndarray, np.ndarray]:
    """The floor and gain of the map, with p^i and the offsets."""
    loading = d.jump_corr if d.affine else 0.0
    jumps = d.jump_rate * ((d.jump_mean + loading) ** 2 + d.jump_sd**2 + loading**2 + d.eta2)
    floor, gain = (0.0, (1.0 + jumps) / HORIZON) if d.scaled else (jumps, 1.0 / HORIZON)
    powers, offsets = np.empty(HORIZON), np.empty(HORIZON)
    power, offset, power_sum, offset_sum = 1.0, 0.0, 0.0, 0.0
    for i in range(HORIZON):
        powers[i], offsets[i] = power, offset
        power_sum += power
        offset_sum += offset
        offset += (d.kappa * d.theta + d.eta0) * power
        if not d.affine:  # the cumulant function, at p^i, of one day's shock and compensated jumps
            jump_mean, jump_sd = d.var_jump_mean * power, d.var_jump_sd * power
            offset += 0.5 * (d.sigma * power) ** 2
            offset += d.var_jump_rate * (exp(jump_mean + 0.5 * jump_sd**2) - 1.0 - jump_mean)
        power *= 1.0 - d.kappa + d.eta1
    if d.affine:
        return floor + gain * offset_sum, gain * power_sum, powers, offsets
    return floor, gain, powers, offsets


def vix_at(d: Dynamics, states: np.ndarray) -> np.ndarray:
    """VIX in index points, and NaN where the premia make the expected variance negative."""
    floor, gain, powers, offsets = coefficients(d)
    level = states if d.affine else sum(np.exp(p * states + b) for p, b in zip(powers, offsets, strict=True))
    variance = floor + gain * level
    return POINTS * np.sqrt(np.where(variance < 0, np.nan, variance))


def states_at(d: Dynamics, vix: np.ndarray) -> np.ndarray:
    """Each close's state, found apart from every other close. NaN where no state produces it."""
    return invert(d, (vix / POINTS) ** 2, False)[0]


@kernel
def _solve(powers: np.ndarray, offsets: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """V and dV/dtarget, where log sum_i exp(p^i V + offset_i) = target.

    The function is convex and Jensen's bound starts above the root, so Newton's method cannot miss.
    """
    n = len(targets)
    states, slopes, last_step = np.empty(n), np.empty(n), np.empty(n)
    sums, weighted = np.empty(n), np.empty(n)
    mean_power, mean_offset = 0.0, math.log(HORIZON)
    for i in range(HORIZON):
        mean_power += powers[i] / HORIZON
        mean_offset += offsets[i] / HORIZON
    for t in range(n):
        states[t], last_step[t] = (targets[t] - mean_offset) / mean_power, 1.0
    for _ in range(100):
        for t in range(n):
            sums[t] = weighted[t] = 0.0
        for i in range(HORIZON):
            power, offset = powers[i], offsets[i]
            for t in range(n):
                term = exp(power * states[t] + offset)
                sums[t] += term
                weighted[t] += power * term
        moving = 0
        for t in range(n):
            slopes[t] = sums[t] / weighted[t]
            step = (log(sums[t]) - targets[t]) * slopes[t] if abs(last_step[t]) > 1e-8 else 0.0
            states[t] -= step
            last_step[t] = step
            moving += abs(step) > 0.0
        if moving == 0:
            break
    return states, slopes


@inline
def _series(values: np.ndarray) -> np.ndarray:
    """Chebyshev coefficients from the values at the nodes."""
    series = np.empty(_NODES)
    for k in range(_NODES):
        total = 0.0
        for node in range(_NODES):
            total += _CHEBYSHEV[k, node] * values[node]
        series[k] = total * (2.0 if k else 1.0) / _NODES
    return series


@interleaved_kernel
def invert(d: Dynamics, variances: np.ndarray, interpolate: bool) -> tuple[np.ndarray, np.ndarray]:
    """The states that give these daily variances, and dV/dvariance. NaN at or below the floor.

    With `interpolate`, a log model's inverse is solved at 16 nodes alone, provided that the Chebyshev
    series through them has converged.
    """
    floor, gain, powers, offsets = coefficients(d)
    n, inverse_gain = len(variances), 1.0 / gain
    states, slopes = np.empty(n), np.empty(n)
    if d.affine:
        for t in range(n):
            states[t] = (variances[t] - floor) * inverse_gain if variances[t] > floor else np.nan
            slopes[t] = inverse_gain
        return states, slopes

    targets = np.empty(n)
    for t in range(n):
        targets[t] = log((variances[t] - floor) * inverse_gain) if variances[t] > floor else np.nan
    if interpolate:
        low, high = _range_of_positive(variances)
        low, high = log((low - floor) * inverse_gain), log((high - floor) * inverse_gain)
        centre, radius = 0.5 * (high + low), 0.5 * (high - low) + 1e-3
        nodes = np.empty(_NODES)
        for node in range(_NODES):
            nodes[node] = centre + radius * _CHEBYSHEV[1, node]
        node_states, node_slopes = _solve(powers, offsets, nodes)
        a, b = _series(node_states), _series(node_slopes)
        if abs(a[-1]) + abs(a[-2]) + abs(b[-1]) + abs(b[-2]) < _INTERPOLATION_ERROR:
            stretch = 1.0 / radius
            for t in range(n):
                x = (targets[t] - centre) * stretch
                states[t], slopes[t] = _clenshaw(a, x), _clenshaw(b, x) / (variances[t] - floor)
            return states, slopes
    states, slopes = _solve(powers, offsets, targets)
    for t in range(n):
        slopes[t] /= variances[t] - floor
    return states, slopes


@inline
def _range_of_positive(values: np.ndarray) -> tuple[float, float]:
    """Positive floats are ordered as their bits are, and only the integer comparison vectorises."""
    low = high = to_bits(values[0])
    for t in range(len(values)):
        low, high = min(low, to_bits(values[t])), max(high, to_bits(values[t]))
    return from_bits(low), from_bits(high)


@inline
def _clenshaw(series: np.ndarray, x: float) -> float:
    near = far = 0.0
    for k in range(1, _NODES):
        near, far = fma(2.0 * x, near, series[_NODES - k] - far), near
    return fma(x, near, series[0] - far)
