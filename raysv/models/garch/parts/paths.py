"""Simulated paths of any mean and variance, from many origins in one compiled call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from raysv.models.core.origins import PathSimulator
from raysv.models.garch.parts import kernels

# For some origins and a number of days: what is known of each day's mean, and of its state.
Known = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class LaggedPaths(PathSimulator):
    """The recursion of `kernels`, under a mean with the autoregressive weights `ar`."""

    known: Known
    ar: np.ndarray
    weights: np.ndarray
    power: float
    bounds: tuple[float, float]
    _last: list[np.ndarray] = field(default_factory=list, init=False)  # innovations, and their powers

    def sums(self, origins: np.ndarray, innovations: np.ndarray, horizons: Sequence[int]) -> np.ndarray:
        return self._simulate(np.asarray(origins), innovations[: horizons[-1]], kernels.SUMS, horizons)

    def daily(self, origin: int, innovations: np.ndarray, record: int = kernels.RETURNS) -> np.ndarray:
        """Each day's returns, or variances, with shape (days, paths)."""
        return self._simulate(np.array([origin]), innovations, record, np.arange(len(innovations)) + 1)[0]

    def _with_powers(self, innovations: np.ndarray) -> list[np.ndarray]:
        """Call after call brings the same innovations, whose powers cost as much as several origins."""
        if not (self._last and np.array_equal(self._last[0], innovations)):
            z = np.array(innovations, dtype=float, order="C")
            self._last[:] = z, kernels.sizes_of(z, self.power)
        return self._last

    def _simulate(
        self, origins: np.ndarray, innovations: np.ndarray, record: int, ends: Sequence[int] | np.ndarray
    ) -> np.ndarray:
        (z, powers), ends = self._with_powers(innovations), np.array(ends, dtype=np.int64)
        if ends[0] < 1 or ends[-1] > len(z) or (np.diff(ends) < 1).any():
            raise ValueError(f"the horizons must rise, from 1 to the {len(z)} days of innovations")
        means, bases = (np.array(each, dtype=float, order="C") for each in self.known(origins, len(z)))
        out = np.empty((len(origins), len(ends), z.shape[1]))
        recursion = self.weights, float(self.power), (float(self.bounds[0]), float(self.bounds[1]))
        kernels.simulate(
            means, np.array(self.ar, dtype=float), bases, *recursion, z, powers, record, ends, out
        )
        return out
