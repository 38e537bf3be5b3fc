"""Variance, VaR and ES over the days after the data end.

Horizon h is the sum of the next h daily log returns, or the level h steps on. The first comes from
the model's one-step forecast, and the others from simulated paths.
"""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Request, risk_column
from raysv.filtering.methods import run_filter
from raysv.forecasting.ahead import paths_ahead
from raysv.forecasting.forecaster import Outlook, Streams
from raysv.models.core.base import Model
from raysv.models.core.capabilities import forecast_targets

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
    paths = paths_ahead(model, data, settings, DAYS, PATHS, rng)
    if paths is not None:
        daily = np.diff(paths, axis=0, prepend=data.values[-1]) if data.kind == "levels" else paths
        later = _simulated(daily, var_levels)
        if np.isinf(tomorrow.variance[0]):  # a sample's variance would be finite, and meaningless
            later["variance"] = later["daily_variance"] = np.full(DAYS, np.inf)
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


def _simulated(daily: np.ndarray, var_levels: tuple[float, ...]) -> dict[str, np.ndarray]:
    gains = np.sort(np.cumsum(daily, axis=0), axis=1)
    columns = {"variance": gains.var(axis=1), "daily_variance": daily.var(axis=1)}
    for level in var_levels:
        tail = gains[:, : int(np.ceil(level * gains.shape[1]))]
        columns[risk_column("var", level)], columns[risk_column("es", level)] = (
            -tail[:, -1],
            -tail.mean(axis=1),
        )
    return columns
