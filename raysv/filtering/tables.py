"""The tables that a fitted model adds to a study, such as term structures and smoothed states."""

import numpy as np

from raysv.data.observations import Observations
from raysv.models.base import Model
from raysv.models.capabilities import Describes, Tables


def model_tables(model: Model, data: Observations, rng: np.random.Generator) -> Tables:
    return model.describe(data) if isinstance(model, Describes) else {}
