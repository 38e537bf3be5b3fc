"""The five variance recursions, run over observed returns or over simulated shocks.

With e the return less its mean, z = e / sqrt(h) and v_i = z^2 - 1 - 2 gamma_i sqrt(h) z:

    THRESHOLD     h' = omega + (alpha + gamma [e < 0]) e^2 + beta h
    EXPONENTIAL   ln h' = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln h
    NONLINEAR     h' = omega + alpha h (z - gamma)^2 + beta h
    AFFINE        h' = omega + alpha (z - gamma sqrt(h))^2 + beta h
    COMPONENT     h' = q' + beta (h - q) + alpha v_1,    q' = omega + rho q + phi v_2

Each carries a second state q beside h: the long-run component, or ln h, or nothing.
"""

import math

import numpy as np

from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import exp

THRESHOLD, EXPONENTIAL, NONLINEAR, AFFINE, COMPONENT = range(5)
MEAN_ABSOLUTE_SHOCK = math.sqrt(2 / math.pi)

# The mean or the premium, then omega, alpha, gamma, beta, rho, phi, gamma2.
Coefficients = tuple[float, float, float, float, float, float, float, float]


@inline
def _mean(kind: int, c: Coefficients, h: float) -> float:
    if kind == NONLINEAR:
        return c[0] * math.sqrt(h) - 0.5 * h
    return c[0] * h if kind >= AFFINE else c[0]


@inline
def _advance(
    kind: int, c: Coefficients, e: float, h: float, q: float, lowest: float, highest: float
) -> tuple[float, float]:
    """The next h and q. The guards bound ln h for EXPONENTIAL, and h from below for the last three."""
    _, omega, alpha, gamma, beta, rho, phi, gamma2 = c
    if kind == THRESHOLD:
        return omega + (alpha + (gamma if e < 0.0 else 0.0)) * e * e + beta * h, q
    if kind == EXPONENTIAL:
        news = (alpha * abs(e) + gamma * e) * exp(-0.5 * q)
        q = min(max(omega - alpha * MEAN_ABSOLUTE_SHOCK + beta * q + news, lowest), highest)
        return exp(q), q
    if kind == NONLINEAR:
        return max(omega + beta * h + alpha * (e - gamma * math.sqrt(h)) ** 2, lowest), q
    if kind == AFFINE:
        return max(omega + beta * h + alpha * (e - gamma * h) ** 2 / h, lowest), q
    surprise = e * e / h - 1.0
    long_run = omega + rho * q + phi * (surprise - 2.0 * gamma2 * e)
    h = long_run + beta * (h - q) + alpha * (surprise - 2.0 * gamma * e)
    if h < lowest:  # bend toward half of it, without a kink at which a search would stall
        h = 0.5 * lowest + 0.25 * lowest * lowest / (1.5 * lowest - h)
    return h, long_run


@kernel
def filter_states(
    kind: int, c: Coefficients, returns: np.ndarray, h: float, q: float, lowest: float, highest: float
) -> np.ndarray:
    """Rows of means, h and q, for each day and for the day after the last."""
    states = np.empty((3, len(returns) + 1))
    for day in range(len(returns) + 1):
        mean = _mean(kind, c, h)
        states[0, day], states[1, day], states[2, day] = mean, h, q
        if day < len(returns):
            h, q = _advance(kind, c, returns[day] - mean, h, q, lowest, highest)
    return states


@kernel
def shocks_to_returns(
    kind: int, c: Coefficients, shocks: np.ndarray, h: float, q: float, lowest: float, highest: float
) -> None:
    """Turn shocks with shape (days, paths) into returns in place, all paths from one state."""
    days, paths = shocks.shape
    states = np.empty((2, paths))
    for path in range(paths):
        states[0, path], states[1, path] = h, q
    for day in range(days):
        for path in range(paths):
            h, q = states[0, path], states[1, path]
            e = math.sqrt(h) * shocks[day, path]
            shocks[day, path] = _mean(kind, c, h) + e
            states[0, path], states[1, path] = _advance(kind, c, e, h, q, lowest, highest)
