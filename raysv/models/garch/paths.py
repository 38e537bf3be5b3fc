"""Paths of the first-order recursions from many origins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raysv.models.core.origins import PathSimulator
from raysv.models.garch.parts.paths import LaggedPaths
from raysv.models.garch.recursions import (
    EXPONENTIAL,
    MEAN_ABSOLUTE_SHOCK,
    Coefficients,
    shocks_to_returns,
)


@dataclass(frozen=True, eq=False)
class FirstOrderPaths(PathSimulator):
    recursion: int
    coefficients: Coefficients
    states: np.ndarray  # rows of h and q, with a column for each origin
    guard: tuple[float, float]
    percent: float
    carry: np.ndarray  # the part of each day's mean that is not the model's, held from the origin on

    def sums(self, origins: np.ndarray, innovations: np.ndarray, horizons: Sequence[int]) -> np.ndarray:
        ends = np.asarray(horizons)
        sums = np.empty((len(origins), len(ends), innovations.shape[1]))
        for row, origin in zip(sums, origins, strict=True):
            returns = np.array(innovations[: ends[-1]], dtype=float, order="C")
            start = *self.states[:, origin].tolist(), *self.guard
            shocks_to_returns(self.recursion, self.coefficients, returns, *start)
            for day in range(1, len(returns)):
                returns[day] += returns[day - 1]
            row[:] = self.percent * returns[ends - 1] + self.carry[origin] * ends[:, None]
        return sums


def constant_mean_paths(
    recursion: int, coefficients: Coefficients, states: np.ndarray, guard: tuple[float, float]
) -> LaggedPaths:
    """The threshold and exponential recursions, on the kernel that takes many paths at a time."""
    mu, omega, alpha, gamma, beta = coefficients[:5]
    if recursion == EXPONENTIAL:
        first, later, power = states[1], omega - alpha * MEAN_ABSOLUTE_SHOCK, 0.0
        weights = alpha + gamma, alpha - gamma, beta
    else:
        first, later, power, guard = states[0], omega, 2.0, (0.0, np.inf)
        weights = alpha, alpha + gamma, beta

    def known(origins: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray]:
        bases = np.full((len(origins), days), later)
        bases[:, 0] = first[origins]
        return np.full(bases.shape, mu), bases

    return LaggedPaths(known, np.empty(0), np.array(weights).reshape(3, 1), power, guard)
