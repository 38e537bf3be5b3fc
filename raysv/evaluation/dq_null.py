"""The distribution of the dynamic quantile statistic on independent hits, given its regressor.

Hits are rare, so each draw is the list of its hits' days, and the cross products of the regression are
counted from that list. `backtests.dynamic_quantile` gives the same statistic from the whole series.
"""

import math

import numpy as np

from raysv.numerics.jit import kernel

_COLLINEAR = 1e-9  # share of a regressor's sum of squares that the earlier ones must leave unexplained
_MOST_CELLS = 2_000_000  # drawn at a time


def simulate_dq(
    n: int, level: float, regressor: np.ndarray | None, lags: int, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """DQ on `draws` series of n days, each a hit with probability `level`."""
    most = min(n, math.ceil(n * level + 8 * math.sqrt(n * level) + 10))
    step, parts = max(1, _MOST_CELLS // most), []
    for done in range(0, draws, step):
        waits = rng.standard_exponential((min(step, draws - done), most)) / -math.log1p(-level)
        days = np.cumsum(np.minimum(waits, n).astype(np.int64) + 1, axis=1) - 1
        parts.append(dq_of_days(days, n, level, regressor, lags))
    return np.concatenate(parts)


def dq_of_days(days: np.ndarray, n: int, level: float, regressor: np.ndarray | None, lags: int) -> np.ndarray:
    """DQ for each row of `days`, the rising positions of a series' hits. Those from n on are ignored."""
    centred = np.zeros(n)
    if regressor is not None:
        known = regressor[lags:] / (np.abs(regressor).max() or 1.0)
        if (spread := known.std()) > 1e-10 * np.abs(known).max():
            centred[lags:] = (known - known.mean()) / spread
    explained = np.empty(len(days))
    _explained(days, centred, level, lags, explained)
    return explained / (level * (1 - level))


@kernel
def _explained(days: np.ndarray, x: np.ndarray, level: float, lags: int, out: np.ndarray) -> None:
    """The columns are a constant, x, the hits from the longest lag down, and last the day's own hit."""
    n, own = len(x), lags + 2
    products, sizes, squares = np.empty((own + 1, own + 1)), np.empty(own), 0.0
    for value in x:
        squares += value * value
    for draw in range(len(days)):
        hits = days[draw]
        products[:] = 0.0
        products[0, 0], products[1, 1] = n - lags, squares
        for a in range(len(hits)):
            if hits[a] >= n:
                break
            for day in range(max(hits[a], lags), min(hits[a] + lags + 1, n)):
                column = own - (day - hits[a])
                products[0, column] += 1.0
                products[1, column] += x[day]
                for b in range(a, len(hits)):
                    if hits[b] > day:
                        break
                    products[column, own - (day - hits[b])] += 1.0
        for i in range(own):
            sizes[i] = products[i, i]
            products[i, own] -= level * products[0, i]
        out[draw] = 0.0
        for i in range(own):
            if products[i, i] > _COLLINEAR * sizes[i]:
                out[draw] += products[i, own] ** 2 / products[i, i]
                for j in range(i + 1, own):
                    for k in range(j, own + 1):
                        products[j, k] -= products[i, j] * products[i, k] / products[i, i]
