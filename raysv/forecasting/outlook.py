"""Variance, VaR and ES over the days after the data end.

Horizon h is the sum of the next h daily log returns, or the level h steps on. The first comes from
the model's one-step forecast, and the others from simulated paths, with their Monte Carlo errors.
"""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Request, risk_column
from raysv.filtering.methods import is_random, run_filter
from raysv.forecasting.ahead import paths_ahead
from raysv.forecasting.forecaster import Outlook, Streams
from raysv.forecasting.simulated_risk import ERROR_SUFFIX, simulated_risk, tail_index
from raysv.models.core.base import Model
from raysv.models.core.capabilities import forecast_targets
from raysv.models.core.specification import Specification

DAYS = 10
PATHS = 100_000


def outlook(
    model: Model,
    data: Observations,
    settings: Filter,
    var_levels: tuple[float, ...],
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Columns with a row for each horizon. `daily_variance` is that of the horizon's last day alone."""
    request = Request(var_levels, first=len(forecast_targets(data)))
    tomorrow = run_filter(model, data.with_next_day(), settings, request, rng)
    columns = {"variance": tomorrow.variance}
    columns |= {risk_column("var", level): tomorrow.var[level] for level in var_levels}
    columns |= {risk_column("es", level): tomorrow.es[level] for level in var_levels}
    columns["daily_variance"] = tomorrow.variance
    first_error = np.full(1, np.nan if is_random(Specification.of(model), settings.method) else 0.0)
    columns |= {name + ERROR_SUFFIX: first_error for name in columns}
    paths = paths_ahead(model, data, settings, DAYS, PATHS, rng)
    if paths is not None:
        daily = np.diff(paths, axis=0, prepend=data.values[-1]) if data.kind == "levels" else paths
        index = min(tail_index(model), 2.0 if np.isinf(tomorrow.variance[0]) else np.inf)
        later = simulated_risk(daily, var_levels, index)
        columns = {name: np.append(first, later[name][1:]) for name, first in columns.items()}
    return {"horizon": np.arange(1, len(columns["variance"]) + 1), **columns}


def look_ahead(
    model: Model,
    data: Observations,
    settings: Filter,
    var_levels: tuple[float, ...],
    streams: Streams,
    _: int,
) -> Outlook:
    """The same as a unit."""
    return Outlook(outlook(model, data, settings, var_levels, streams("outlook")))
