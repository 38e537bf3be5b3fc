"""Simulated paths after the data end, from the state that the data imply."""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter
from raysv.models.base import Model
from raysv.models.capabilities import Continues


def paths_ahead(
    model: Model, data: Observations, settings: Filter, days: int, paths: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Daily returns, or levels, with shape (days, paths). None if the model cannot go on from data."""
    return model.continue_paths(data, days, paths, rng) if isinstance(model, Continues) else None
