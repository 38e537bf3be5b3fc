"""The tables that a fitted model adds to a study, such as term structures and smoothed states."""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.chain import forward_pass
from raysv.filtering.grid import loglik_error
from raysv.filtering.smoother import smoothed_states
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Describes, Tables
from raysv.models.core.latent import OneFactor


def model_tables(model: Model, data: Observations, rng: np.random.Generator) -> Tables:
    tables: Tables = {}
    if isinstance(model, OneFactor):
        run = forward_pass(model, data)
        tables["states"] = {"day": np.arange(len(data)), **smoothed_states(model, data)}
        tables["accuracy"] = {
            "grid_nodes": [run.lattice.size],
            "loglik_error": [loglik_error(model, data, run)],
        }
    return tables | (model.describe(data) if isinstance(model, Describes) else {})
