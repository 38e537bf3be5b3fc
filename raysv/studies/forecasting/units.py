"""The units that follow an estimate. Each takes its index last, and most have only index 0."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.estimation.result import Fit
from raysv.evaluation.moments import moments_by_horizon
from raysv.evaluation.ranking import rank_models
from raysv.filtering.tables import model_tables
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.outlook import outlook
from raysv.models.core.capabilities import Simulates, Tables
from raysv.studies.forecasting.shocks import shock_tables
from raysv.studies.forecasting.task import Task

SIMULATED_DAYS = 1_000_000  # for a model's moments by horizon


def _in_one_fit(task: Task, data: Observations) -> tuple[int, Observations]:
    """The stretch of the series that the first fit serves, and where it starts."""
    start = task.window_start(task.split)
    return start, data.window(start, task.split if task.schedule else len(data), training=task.split - start)


def forecast(task: Task, data: Observations, fit: Fit, _: int) -> dict[str, Any]:
    start, stretch = _in_one_fit(task, data)
    first = int(data.kind == "levels")
    made = task.forecast(fit, stretch, first, task.stream("forecast"))
    return {"forecast": DatedForecast(np.arange(start + first, start + len(stretch)), made).to_record()}


def look_ahead(task: Task, data: Observations, fit: Fit, fitted_until: int, _: int = 0) -> dict[str, Any]:
    start = task.window_start(fitted_until)
    stretch = data.window(start, len(data), training=fitted_until - start)
    return {
        "outlook": outlook(fit.model, stretch, task.candidate.filter, task.var_levels, task.stream("outlook"))
    }


def describe(task: Task, data: Observations, fit: Fit, _: int) -> Tables:
    """The model's own tables, with `day` counted from the start of the estimation window."""
    stretch = _in_one_fit(task, data)[1]
    tables = dict(model_tables(fit.model, stretch, task.stream("describe")))
    tables |= shock_tables(fit, stretch, tables, task.stream("shocks"))
    if task.moment_horizons and isinstance(fit.model, Simulates):
        fit.model.check_stationary()
        returns = fit.model.draw(SIMULATED_DAYS, task.stream("moments"), 1 / TRADING_DAYS).values
        moments: dict[str, Any] = dict(moments_by_horizon(returns, task.moment_horizons))
        if not fit.model.finite_variance:  # a simulation's moments would be finite, and meaningless
            horizons = len(moments["horizon"])
            moments |= {
                "mean": [math.nan] * horizons,
                "sd": [math.inf] * horizons,
                "skewness": [math.nan] * horizons,
                "kurtosis": [math.inf] * horizons,
            }
        tables["moments"] = moments
    return {name: {key: _plain(values) for key, values in table.items()} for name, table in tables.items()}


def _plain(values: Any) -> Any:
    return values.tolist() if isinstance(values, np.ndarray) and values.dtype.kind in "UO" else values


def rank(log_scores: Mapping[str, np.ndarray], seed: int, _: int) -> list[dict[str, Any]]:
    return [row._asdict() for row in rank_models(log_scores, seed)]
