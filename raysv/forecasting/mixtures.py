"""Mixtures of distributions that are given by their quantiles at the levels Phi(SCORES).

Each quantile function is linear in the score between two levels, which is exact for a normal distribution,
and goes on beyond the ends with its last slope. Arrays of quantiles have shape (members, origins, scores).
"""

import math

import numpy as np
from scipy import special

from raysv.forecasting.horizons import SCORES
from raysv.numerics.jit import inline, kernel

_BISECTIONS = 44
_LOWEST, _STEP = float(SCORES[0]), float(SCORES[1] - SCORES[0])


def lower_tails(quantiles: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each member's probability of a gain at or below the origin's value, with shape (members, origins)."""
    return special.ndtr(_scores(np.ascontiguousarray(quantiles), np.array(values, float)))


def mixture_risk(quantiles: np.ndarray, weights: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """VaR and ES of each origin's mixture. `weights` has shape (members, origins)."""
    quantiles = np.ascontiguousarray(quantiles)
    cut = _inverse(quantiles, np.ascontiguousarray(weights), level, float(special.ndtri(level)))
    # E[max(cut - Y, 0)] for a quantile function with the slope b between the scores l and r is the sum
    # of b (G(r) - G(l)) over the pieces below the cut, where G is the integral of Phi.
    edges = np.concatenate([[-40.0], SCORES[1:-1], [40.0]])
    beyond = np.zeros(len(cut))
    for own, weight, score in zip(quantiles, weights, _scores(quantiles, cut), strict=True):
        integrals = np.minimum(_integral_of_phi(edges), _integral_of_phi(score)[:, None])
        beyond += weight * (np.diff(own) * np.diff(integrals)).sum(axis=1) / _STEP
    return -cut, beyond / level - cut


def _integral_of_phi(scores: np.ndarray) -> np.ndarray:
    return scores * special.ndtr(scores) + np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi)


@inline
def _score(quantiles: np.ndarray, value: float) -> float:
    low, high = 0, len(quantiles) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if quantiles[middle] <= value:
            low = middle
        else:
            high = middle
    width = quantiles[high] - quantiles[low]
    if width <= 0.0:  # a sample's quantiles end at its extremes
        return 40.0 if value >= quantiles[high] else -40.0
    return min(max(_LOWEST + _STEP * (low + (value - quantiles[low]) / width), -40.0), 40.0)


@kernel
def _scores(quantiles: np.ndarray, values: np.ndarray) -> np.ndarray:
    scores = np.empty((quantiles.shape[0], len(values)))
    for member in range(quantiles.shape[0]):
        for origin in range(len(values)):
            scores[member, origin] = _score(quantiles[member, origin], values[origin])
    return scores


@kernel
def _inverse(quantiles: np.ndarray, weights: np.ndarray, level: float, score: float) -> np.ndarray:
    """By bisection between the members' own quantiles, which the mixture's lies among."""
    members, origins, size = quantiles.shape
    found = np.empty(origins)
    place = (score - _LOWEST) / _STEP
    at = min(max(int(place), 0), size - 2)
    for origin in range(origins):
        low, high = np.inf, -np.inf
        for member in range(members):
            left, right = quantiles[member, origin, at], quantiles[member, origin, at + 1]
            own = left + (place - at) * (right - left)
            low, high = min(low, own), max(high, own)
        for _ in range(_BISECTIONS):
            middle, below = 0.5 * (low + high), 0.0
            for member in range(members):
                z = _score(quantiles[member, origin], middle)
                below += weights[member, origin] * 0.5 * math.erfc(-z / math.sqrt(2.0))
            if below < level:
                low = middle
            else:
                high = middle
        found[origin] = high
    return found
