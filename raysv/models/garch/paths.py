"""Paths of the first-order recursions from many origins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raysv.models.core.origins import PathSimulator
from raysv.models.garch.recursions import Coefficients, shocks_to_returns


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
