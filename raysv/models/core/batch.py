"""Optional capabilities that make estimation by simulation faster, and tell more about its result."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.capabilities import Simulates

PATHS = 64


class SimulatesBatches(Simulates):
    """Simulates at many parameter values at once, all from the same random numbers."""

    capability: ClassVar[str] = "batch simulation"
    discontinuous: ClassVar[
        tuple[str, ...]
    ] = ()  # parameters that change a path in jumps, however small the step

    @classmethod
    @abstractmethod
    def draw_batch(
        cls, models: Sequence[Self], days: int, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Independent stationary paths with shape (models, PATHS, days), at `steps` steps a day.

        A model's paths do not depend on the rest of the batch. One that explodes is not finite.
        """

    @classmethod
    @abstractmethod
    def random_start(cls, data: Observations, rng: np.random.Generator) -> dict[str, float]:
        """Values from anywhere in the plausible range, which together match the scale of the data."""


class SimulatesFactors(Simulates):
    """Simulates its latent volatility factors beside the returns, so that they can be reprojected."""

    capability: ClassVar[str] = "reprojection"

    @abstractmethod
    def draw_factors(
        self, days: int, steps: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Returns, and each factor at the day's close, all with shape (PATHS, days)."""
