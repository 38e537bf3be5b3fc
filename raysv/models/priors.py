"""Prior distributions as objects."""

from abc import ABC, abstractmethod

import numpy as np


class Prior(ABC):
    """The prior of one parameter. `str` gives it as `raysv models` prints it."""

    @abstractmethod
    def log_density(self, value: float) -> float: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> float: ...
