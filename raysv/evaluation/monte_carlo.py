"""The error of a simulated rate or mean, and whether it is off its target by more than that."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

SIGNIFICANCE = 0.05
NORMAL_975 = 1.959963984540054


def rate_error(rate: np.ndarray | float, count: np.ndarray | int) -> np.ndarray:
    """The Monte Carlo standard error of a proportion."""
    return np.sqrt(rate * (1 - rate) / count)


def cautious_rate_error(hits: np.ndarray, count: np.ndarray) -> float:
    """The largest `rate_error`, with two hits and two misses added so that no hits yet is not certainty."""
    counted = count > 0
    errors = rate_error((hits[counted] + 2) / (count[counted] + 4), count[counted])
    return float(errors.max()) if errors.size else math.nan


def off_target(rates: ArrayLike, counts: ArrayLike, target: float) -> np.ndarray:
    """By exact two-sided binomial tests, which share SIGNIFICANCE among them (Bonferroni)."""
    rate, count = np.asarray(rates, float), np.asarray(counts, int)
    known = ~np.isnan(rate) & (count > 0)
    hits = np.rint(np.where(known, rate, 0) * count).astype(int)
    tail = np.minimum(special.bdtr(hits, count, target), special.bdtr(count - hits, count, 1 - target))
    return known & (2 * tail < SIGNIFICANCE / max(known.sum(), 1))


def off_zero(means: ArrayLike, errors: ArrayLike, counts: ArrayLike) -> np.ndarray:
    """By two-sided t tests, which share SIGNIFICANCE among them."""
    mean = np.asarray(means, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = mean / np.asarray(errors, float)
    tail = special.stdtr(np.asarray(counts, float) - 1, -np.abs(ratio))
    return 2 * tail < SIGNIFICANCE / max(int(np.count_nonzero(~np.isnan(mean))), 1)


def t_interval(means: ArrayLike, errors: ArrayLike, counts: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """95%, for means of so many replications."""
    mean = np.asarray(means, float)
    reach = special.stdtrit(np.asarray(counts, float) - 1, 0.975) * np.asarray(errors, float)
    return mean - reach, mean + reach


def wilson_interval(rates: ArrayLike, counts: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """95%. Unlike two standard errors either side, it keeps a width at rates of 0 and 1."""
    rate, weight = np.asarray(rates, float), NORMAL_975**2 / np.maximum(np.asarray(counts, float), 1)
    half = np.sqrt(weight * rate * (1 - rate) + weight**2 / 4)
    return (rate + weight / 2 - half) / (1 + weight), (rate + weight / 2 + half) / (1 + weight)
