"""The capability behind residual checks on the equations of a latent-state model (Jones 2003)."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from raysv.models.core.latent import OneFactor


class DrawsShocks(OneFactor):
    """Given a path of states, recovers the standard normal shocks that drove each equation."""

    capability: ClassVar[str] = "posterior shocks"

    @abstractmethod
    def draw_shocks(
        self, today: np.ndarray, tomorrow: np.ndarray, y: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """By equation, with each day's jump drawn given both states and the return. The arrays are flat."""
