"""Hansen, Lunde and Nason's (2011) model confidence set, with the range statistic

    T = max over pairs (i, j) still in the set of mean(L_i - L_j) / se_ij

and the stationary bootstrap of Politis and Romano (1994). The order of elimination does not depend on
the draws' maxima, so the sets are rebuilt from the last model backwards, one model at a time. Memory
is then draws times models, and never draws times pairs.
"""

from functools import lru_cache

import numpy as np

from raysv.numerics.random import stream


def confidence_set(losses: np.ndarray, seed: int, draws: int, block: int) -> list[float]:
    """Each model's p-value. `losses` has shape (models, days), and no two rows differ by a constant."""
    count = len(losses)
    if count < 2:
        return [1.0] * count
    means = losses.mean(axis=1)
    errors = _resampled_means(losses - means[:, None], seed, draws, block)
    spread = np.array([np.sqrt(((own - errors) ** 2).mean(axis=1)) for own in errors])
    spread[spread == 0] = 1.0
    ratios = (means[:, None] - means) / spread
    left, order, statistics = list(range(count)), [], []
    while len(left) > 1:
        worst = ratios[np.ix_(left, left)].max(axis=1)
        statistics.append(worst.max())
        order.append(left.pop(int(worst.argmax())))

    largest, exceeded = np.zeros(draws), []
    for model, statistic in zip(order[::-1], statistics[::-1], strict=True):
        gaps = np.abs(errors[model] - errors[left]) / spread[model, left, None]
        largest = np.maximum(largest, gaps.max(axis=0))
        exceeded.append((largest > statistic).mean())
        left.append(model)
    p_values = np.ones(count)
    p_values[order] = np.maximum.accumulate(exceeded[::-1])
    return [float(p_value) for p_value in p_values]


def _resampled_means(centred: np.ndarray, seed: int, draws: int, block: int) -> np.ndarray:
    """With shape (models, draws). A block's sum is the difference of two running sums."""
    days = centred.shape[1]
    starts, stops, first_blocks = _blocks(days, seed, draws, block)
    means = np.empty((len(centred), draws))
    for model, values in enumerate(centred):
        running = np.concatenate([[0.0], np.cumsum(np.tile(values, 2))])  # a block may wrap around
        means[model] = np.add.reduceat(running[stops] - running[starts], first_blocks) / days
    return means


@lru_cache(maxsize=4)
def _blocks(days: int, seed: int, draws: int, block: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first and the end of every block of every draw, and where each draw's blocks begin."""
    rng, starts, lengths = stream(seed, "model_confidence_set"), [], []
    for _ in range(draws):
        places, is_new = rng.integers(days, size=days), rng.random(days) <= 1.0 / block
        is_new[0] = True
        breaks = np.flatnonzero(is_new)
        starts.append(places[breaks])
        lengths.append(np.diff(breaks, append=days))
    first = np.concatenate(starts)
    return first, first + np.concatenate(lengths), np.cumsum([0, *map(len, starts[:-1])])
