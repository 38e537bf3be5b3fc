"""The filter and the simulation, which every variance shares.

The state x is sigma^power, or ln h where `power` is 0. It follows

    x_t = base_t + sum over lags of ( w s + carry x )_(t - lag),    held from `lowest` to `highest`,

where s is the size of a shock, |e|^power or |z|, and w is the weight of a rise or of a fall.
"""

import math

import numpy as np

from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import exp, fma, from_bits, log_of_positive, to_bits

RISE, FALL, CARRY = range(3)  # the rows of `weights`, which has a column for each lag
SUMS, RETURNS, VARIANCES = range(3)  # what `simulate` records
_LN2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_PATHS_AT_ONCE = 256  # so that ten days of them stay in the nearest caches


def sizes_of(shocks: np.ndarray, power: float) -> np.ndarray:
    """|shock|^power, or |shock| where `power` is 0."""
    if power == 2:
        return shocks * shocks
    return np.abs(shocks) if power in (0, 1) else np.abs(shocks) ** power


@inline
def _exp_soon(x: float) -> float:
    """exp(x) for |x| below 700, within 1e-13. Each day waits for the last, so the steps run side by side."""
    shifted = fma(x, 1 / _LN2, _ROUNDER)
    r = fma(shifted - _ROUNDER, -_LN2, x)
    r2 = r * r
    r4 = r2 * r2
    low = fma(fma(r, 1 / 6, 1 / 2), r2, 1.0 + r)
    middle = fma(fma(r, 1 / 5040, 1 / 720), r2, fma(r, 1 / 120, 1 / 24))
    high = fma(fma(r, 1 / 39916800, 1 / 3628800), r2, fma(r, 1 / 362880, 1 / 40320))
    return fma(high, r4 * r4, fma(middle, r4, low)) * from_bits((to_bits(shifted) + 1023) << 52)


@kernel
def add_opening(states: np.ndarray, by_lag: np.ndarray) -> None:
    """Add to each of the first days the terms of the lags that reach before the first."""
    reaching = 0.0
    for day in range(len(by_lag) - 1, -1, -1):
        reaching += by_lag[day]
        if day < len(states):
            states[day] += reaching


@kernel
def run_filter(
    states: np.ndarray,
    weights: np.ndarray,
    errors: np.ndarray,
    sizes: np.ndarray,
    logarithmic: bool,
    lowest: float,
    highest: float,
) -> None:
    """Turn `states` from the base into x. If `logarithmic`, turn `sizes` from |e| into |z|."""
    lags, carried = weights.shape[1], 0.0  # what the day before adds stays in a register
    rise, fall, carry = (weights[RISE, 0], weights[FALL, 0], weights[CARRY, 0]) if lags else (0.0, 0.0, 0.0)
    for day in range(len(states)):
        x = states[day]
        for lag in range(1, min(lags, day)):
            past = day - 1 - lag
            x += weights[int(errors[past] < 0.0), lag] * sizes[past] + weights[CARRY, lag] * states[past]
        x += carried
        if not lowest <= x <= highest:
            x = highest if x > highest else lowest
        states[day] = x
        if day < len(sizes):
            news = (fall if errors[day] < 0.0 else rise) * sizes[day]
            if logarithmic:
                precision = _exp_soon(-0.5 * x)
                news, sizes[day] = news * precision, sizes[day] * precision
            carried = news + carry * x


@kernel
def simulate(
    means: np.ndarray,
    ar: np.ndarray,
    bases: np.ndarray,
    weights: np.ndarray,
    power: float,
    bounds: tuple[float, float],
    innovations: np.ndarray,
    powers: np.ndarray,
    record: int,
    ends: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out`, with shape (origins, ends, paths), with what is recorded after `ends` days.

    `means` and `bases` hold what is known at each origin of each coming day's mean and state.
    `powers` is |z|^power, or |z|.
    """
    days, paths = innovations.shape
    width, (lowest, highest) = min(paths, _PATHS_AT_ONCE), bounds
    states, sizes, returns = np.empty((days, width)), np.empty((days, width)), np.empty((days, width))
    sd, sums = np.empty(width), np.empty(width)
    for first in range(0, paths, width):
        count = min(width, paths - first)
        for origin in range(len(bases)):
            recorded = 0
            for day in range(days):
                x, y, size = states[day], returns[day], sizes[day]
                z, z_power = innovations[day, first:], powers[day, first:]
                base, mean = bases[origin, day], means[origin, day]
                for path in range(count):
                    x[path] = base
                for lag in range(min(weights.shape[1], day)):
                    rise, fall, carry = weights[RISE, lag], weights[FALL, lag], weights[CARRY, lag]
                    past = day - 1 - lag
                    past_z, past_x, past_size = innovations[past, first:], states[past], sizes[past]
                    for path in range(count):
                        x[path] += (fall if past_z[path] < 0.0 else rise) * past_size[path] + carry * past_x[
                            path
                        ]
                for path in range(count):
                    bounded = lowest if x[path] < lowest else x[path]
                    x[path] = bounded = highest if bounded > highest else bounded
                    size[path] = z_power[path] * (bounded if power else 1.0)
                if power == 2.0:
                    for path in range(count):
                        sd[path] = math.sqrt(x[path])
                elif power == 1.0:
                    for path in range(count):
                        sd[path] = x[path]
                elif power == 0.0:
                    for path in range(count):
                        sd[path] = exp(0.5 * x[path])
                else:
                    for path in range(count):
                        sd[path] = log_of_positive(x[path]) * (1.0 / power)
                    for path in range(count):
                        sd[path] = exp(sd[path])
                for path in range(count):
                    y[path] = mean + sd[path] * z[path]
                for lag in range(min(len(ar), day)):
                    weight, past_y = ar[lag], returns[day - 1 - lag]
                    for path in range(count):
                        y[path] += weight * past_y[path]
                for path in range(count):
                    sums[path] = sums[path] + y[path] if day and record == SUMS else y[path]
                if recorded < len(ends) and ends[recorded] == day + 1:
                    row = out[origin, recorded, first:]
                    for path in range(count):
                        row[path] = sd[path] * sd[path] if record == VARIANCES else sums[path]
                    recorded += 1
