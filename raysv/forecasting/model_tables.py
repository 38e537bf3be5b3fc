"""The tables that a fitted model adds to a study, such as term structures and smoothed states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.estimation.result import Fit
from raysv.evaluation.moments import moments_by_horizon
from raysv.filtering.chain import forward_pass
from raysv.filtering.grid import loglik_error
from raysv.filtering.smoother import smoothed_states
from raysv.forecasting.forecaster import Streams
from raysv.forecasting.infinite_figures import with_infinities
from raysv.forecasting.shocks import shock_tables
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Describes, Simulates, Tables
from raysv.models.core.latent import OneFactor

SIMULATED_DAYS = 1_000_000  # for a model's moments by horizon


def model_tables(model: Model, data: Observations) -> Tables:
    tables: Tables = {}
    if isinstance(model, OneFactor):
        run = forward_pass(model, data)
        tables["states"] = {"day": np.arange(len(data)), **smoothed_states(model, data)}
        tables["accuracy"] = {
            "grid_nodes": [run.lattice.size],
            "loglik_error": [loglik_error(model, data, run)],
        }
    return tables | (model.describe(data) if isinstance(model, Describes) else {})


def describe(fit: Fit, stretch: Observations, horizons: Sequence[int], streams: Streams, _: int) -> Tables:
    """The unit. `day` counts from the start of the stretch, and `horizons` are those of `moments`."""
    tables = dict(model_tables(fit.model, stretch))
    tables |= shock_tables(fit, stretch, tables, streams("shocks"))
    if horizons and isinstance(fit.model, Simulates):
        fit.model.check_stationary()
        returns = fit.model.draw(SIMULATED_DAYS, streams("moments"), 1 / TRADING_DAYS).values
        tables["moments"] = dict(moments_by_horizon(returns, horizons))
    return {name: {key: _plain(values) for key, values in table.items()} for name, table in tables.items()}


def describe_latest(model: Describes, stretch: Observations, _: int) -> Tables:
    """The unit for the last refit of a rolling study, whose stretch runs to the end of the data."""
    tables = with_infinities(model, model.describe(stretch))
    kept = [name for name in ("term_structure", "properties") if name in tables]
    return {name: {key: _plain(values) for key, values in tables[name].items()} for name in kept}


def _plain(values: Any) -> Any:
    return values.tolist() if isinstance(values, np.ndarray) and values.dtype.kind in "UO" else values
