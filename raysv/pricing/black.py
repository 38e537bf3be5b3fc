"""Black's formula and its inverse, for the option that is out of the money.

With k = log(strike / forward) and s = volatility sqrt(years), the *time value* is that option's
undiscounted price for each unit of forward. The other side's follows by parity, so nothing cancels.
"""

import math

import numpy as np

from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import LOG_SQRT_2PI, exp, log, mills

_BLOCK = 64
_MAX_STEPS = 200
_INVERSE_SQRT_2PI = math.exp(-LOG_SQRT_2PI)


@inline
def _share_and_slope(distance: float, spread: float) -> tuple[float, float]:
    """The time value as a share of its upper bound, and its derivative in s, where distance = |k|."""
    d1 = 0.5 * spread - distance / spread
    density = exp(-0.5 * d1 * d1)
    near, far = mills(abs(d1)), mills(spread - d1)
    share = density * (near - far) if d1 < 0.0 else 1.0 - density * (near + far)
    return share, density * _INVERSE_SQRT_2PI


@inline
def upper_bound(log_strike: float) -> float:
    return exp(log_strike if log_strike < 0.0 else 0.0)


@inline
def time_value(log_strike: float, spread: float) -> float:
    return upper_bound(log_strike) * _share_and_slope(abs(log_strike), spread + 1e-100)[0]


@kernel
def time_values(log_strike: np.ndarray, spread: np.ndarray) -> np.ndarray:
    values = np.empty(len(spread))
    for i in range(len(spread)):
        values[i] = time_value(log_strike[i], spread[i])
    return values


@kernel
def implied_spreads(log_strike: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows s and d(time value) / ds. NaN unless the value lies strictly between its bounds.

    The log of the time value is concave in s, so Newton's steps from a lower bound rise to the root.
    """
    out = np.empty((2, len(values)))
    distance, target, spread = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    slope, moving = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(values), _BLOCK):
        strikes, given = log_strike[start : start + _BLOCK], values[start : start + _BLOCK]
        for i in range(len(given)):
            share = given[i] / upper_bound(strikes[i])
            distance[i] = abs(strikes[i])
            target[i] = share if (share > 1e-300) & (share < 1.0) else np.nan
            wing = distance[i] / math.sqrt(distance[i] - 2.0 * log(target[i]))
            centre = target[i] / _INVERSE_SQRT_2PI * exp(-0.5 * distance[i])
            spread[i], moving[i] = wing if wing > centre else centre, 1.0
        for _ in range(_MAX_STEPS):
            unsettled = 0
            for i in range(len(given)):
                share, derivative = _share_and_slope(distance[i], spread[i])
                step = log(target[i] / share) * share / derivative
                step = step if share > 0.0 else 0.05 * spread[i]  # the value underflows at the lower bound
                # A settled entry stays put, so that no result depends on its neighbours.
                live = moving[i] > 0.0
                slope[i] = derivative if live else slope[i]
                spread[i] += step if live else 0.0
                goes_on = live & (step > 1e-8 * spread[i])
                moving[i] = 1.0 if goes_on else 0.0
                unsettled += goes_on
            if unsettled == 0:
                break
        for i in range(len(given)):
            out[0, start + i] = spread[i] if moving[i] == 0.0 else np.nan
            out[1, start + i] = slope[i] * upper_bound(strikes[i])
    return out
