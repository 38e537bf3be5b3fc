"""Whether a simulated rate differs from its target by more than Monte Carlo error."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

SIGNIFICANCE = 0.05
NORMAL_975 = 1.959963984540054


def off_target(rates: ArrayLike, counts: ArrayLike, target: float) -> np.ndarray:
    """By exact two-sided binomial tests, which share SIGNIFICANCE among them (Bonferroni)."""
    rate, count = np.asarray(rates, float), np.asarray(counts, int)
    known = ~np.isnan(rate) & (count > 0)
    hits = np.rint(np.where(known, rate, 0) * count).astype(int)
    tail = np.minimum(special.bdtr(hits, count, target), special.bdtr(count - hits, count, 1 - target))
    return known & (2 * tail < SIGNIFICANCE / max(known.sum(), 1))


def wilson_interval(rates: ArrayLike, counts: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """95%. Unlike two standard errors either side, it keeps a width at rates of 0 and 1."""
    rate, weight = np.asarray(rates, float), NORMAL_975**2 / np.maximum(np.asarray(counts, float), 1)
    half = np.sqrt(weight * rate * (1 - rate) + weight**2 / 4)
    return (rate + weight / 2 - half) / (1 + weight), (rate + weight / 2 + half) / (1 + weight)
