"""Checks on what a latent-state model infers from the whole series (Szerszen 2009, Table IV, Figure 4).

`shocks` gives the posterior of five statistics of each equation's shocks, which are independent and
standard normal if the model is right. `jump_tests` asks whether the smoothed jumps cluster.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from raysv.columns import from_rows
from raysv.data.observations import Observations
from raysv.estimation.result import Fit
from raysv.evaluation.inputs import NotComputable
from raysv.evaluation.moments import moments
from raysv.evaluation.residuals import autocorrelations, ljung_box
from raysv.filtering.smoother import state_paths
from raysv.models.core.capabilities import Tables
from raysv.models.core.shocks import DrawsShocks

PATHS = 200
_PARAMETER_DRAWS = 50
_EXPECTED = {"mean": 0.0, "sd": 1.0, "skewness": 0.0, "kurtosis": 3.0, "autocorrelation": 0.0}
_LAGS = (*range(1, 10), *range(10, 100, 10), *range(100, 3001, 50))


def shock_tables(fit: Fit, data: Observations, described: Tables, rng: np.random.Generator) -> Tables:
    """`described` holds the model's smoothed `states`. Both tables cover the days of the estimate."""
    if not isinstance(fit.model, DrawsShocks):
        return {}
    days = len(data.training_values)
    tables = {
        "shocks": _shocks(fit.posterior_models(_PARAMETER_DRAWS), data.window(0, days), rng),
        "jump_tests": _jump_tests(described["states"], days),
    }
    return {name: dict(from_rows(rows)) for name, rows in tables.items() if rows}


def _shocks(models: list[Any], data: Observations, rng: np.random.Generator) -> list[dict[str, Any]]:
    found: dict[str, list[tuple[float, ...]]] = {}
    for model in models:
        for path in state_paths(model, data, PATHS // len(models), rng).T.copy():
            for equation, shocks in model.draw_shocks(path[:-1], path[1:], data.values, rng).items():
                with suppress(NotComputable):
                    found.setdefault(equation, []).append((*moments(shocks), *autocorrelations(shocks, 1)))
    return [
        {
            "equation": equation,
            "statistic": name,
            "expected": expected,
            **dict(zip(("median", "lower", "upper"), np.quantile(values, [0.5, 0.025, 0.975]), strict=True)),
            "draws": len(values),
        }
        for equation, rows in found.items()
        for (name, expected), values in zip(_EXPECTED.items(), zip(*rows, strict=True), strict=False)
    ]


def _jump_tests(states: Mapping[str, Any], days: int) -> list[dict[str, Any]]:
    rows = []
    for name in ("jump_size", "descaled_jump"):
        jumps = np.asarray(states.get(name, ()))[:days]
        with suppress(NotComputable):  # a model that finds no jump at all
            for lag in (lag for lag in _LAGS if lag <= len(jumps) // 2):
                test = ljung_box(jumps, lag)
                rows.append({"jumps": name, "lag": lag, "statistic": test.statistic, "p_value": test.p_value})
    return rows
