"""Forecast distributions that are samples: of past returns, of residuals, or of simulated paths.

Of N sorted gains, VaR at the level p is minus the ceil(N p)-th smallest, and ES is the mean loss over the
worst N p of them, the last counted in part. The PIT is the share at or below what was observed, so it is
under p on exactly the days that violate VaR. A value beyond the whole sample counts as half an entry.
"""

import math
from collections.abc import Sequence

import numpy as np

from raysv.forecasting.horizons import SCORE_LEVELS, Ahead


def tail_count(level: float, size: int) -> int:
    return min(max(math.ceil(round(level * size, 9)), 1), size)


def lower_risk(ordered: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """VaR and ES of samples that are sorted along the last axis."""
    size = ordered.shape[-1]
    tail = ordered[..., : tail_count(level, size)]
    var = -tail[..., -1]
    return var, var + (tail[..., -1:] - tail).sum(axis=-1) / (level * size)


def sample_tails(ordered: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of one sorted sample that are at or below each value, and at or above it."""
    size, unknown = len(ordered), np.where(np.isnan(values), np.nan, 0.0)
    counts = np.searchsorted(ordered, values, "right"), size - np.searchsorted(ordered, values, "left")
    below, above = (np.clip(count, 0.5, size - 0.5) / size + unknown for count in counts)
    return below, above


def sample_quantiles(ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    size = ordered.shape[-1]
    return ordered[..., np.clip(np.ceil(levels * size).astype(int), 1, size) - 1]


def fill(ahead: Ahead, rows: slice, samples: np.ndarray, var_levels: Sequence[float]) -> None:
    """Write these rows from a sample for each, with shape (origins, size), which is sorted in place."""
    samples.sort(axis=1)
    mean = ahead.mean[rows] = samples.mean(axis=1)
    ahead.variance[rows] = [np.square(own - centre).mean() for own, centre in zip(samples, mean, strict=True)]
    tails = [sample_tails(own, value) for own, value in zip(samples, ahead.observed[rows], strict=True)]
    ahead.pit[rows], ahead.upper_tail[rows] = np.transpose(tails)
    for at, level in enumerate(var_levels):
        ahead.var[rows, 0, at], ahead.es[rows, 0, at] = lower_risk(samples, level)
        var, es = lower_risk(samples[:, ::-1], level)
        ahead.var[rows, 1, at], ahead.es[rows, 1, at] = -var, -es
    if ahead.quantiles.size:
        ahead.quantiles[rows] = sample_quantiles(samples, SCORE_LEVELS)
