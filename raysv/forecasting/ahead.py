"""Simulated paths after the data end, from the state that the data imply."""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter
from raysv.filtering.latent import next_states
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Continues
from raysv.models.core.latent import LatentState


def paths_ahead(
    model: Model, data: Observations, settings: Filter, days: int, paths: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Daily returns, or levels, with shape (days, paths). None if the model cannot go on from data."""
    if isinstance(model, Continues):
        return model.continue_paths(data, days, paths, rng)
    if isinstance(model, LatentState):
        return model.returns_from(next_states(model, data, settings, paths, rng), days, rng)
    return None
