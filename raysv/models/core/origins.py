"""Simulated paths from many origins of one series, which is filtered only once.

An origin is the number of values that are known: paths from origin t begin with the day at position
t, and origin `len(data)` looks past the end of the data.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.capabilities import Continues


class PathSimulator(ABC):
    """A model's state at every origin of one series."""

    @abstractmethod
    def sums(self, origins: np.ndarray, innovations: np.ndarray, horizons: Sequence[int]) -> np.ndarray:
        """Sums of the next h percent log returns, with shape (origins, horizons, paths).

        `innovations` has shape (days, paths), with at least as many days as the longest of the
        `horizons`, which rise. Every origin uses the same ones, and they are not changed. They may be
        the model's own, or draws of its standardised residuals. The result takes 8 bytes an entry, so
        ask for a few dozen origins at a time.
        """


class ContinuesFromOrigins(Continues):
    """Each return is a mean plus a standard deviation times an innovation, both known the day before."""

    capability: ClassVar[str] = "multi-day outlook"

    @abstractmethod
    def innovations(self, days: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        """Independent draws with mean 0 and variance 1, with shape (days, paths)."""

    @abstractmethod
    def path_simulator(self, data: Observations) -> PathSimulator:
        """Filter the series. Paths from an origin read nothing that was unknown there."""

    def path_notes(self) -> tuple[str, ...]:
        """What a reader of forecasts beyond one day should know, such as that a regressor is held."""
        return ()
