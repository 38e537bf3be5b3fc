"""The tables that every `fit` run has, in order."""

import datetime
from dataclasses import replace

from raysv.studies.description_schemas import DESCRIPTION
from raysv.studies.forecasting.table_schemas import ONE_DAY_LONG, SHARED, VIEW
from raysv.studies.tables import TableSchema


def _by_view(table: TableSchema) -> TableSchema:
    return replace(table, columns={**table.columns, **VIEW}, defaults={**table.defaults, **ONE_DAY_LONG})


TABLES = {
    "estimates": TableSchema(
        "Parameter estimates, in each model's own units.",
        {"parameter": str, "estimate": float, "std_error": float},
    ),
    "models": TableSchema(
        "How well each model fits the days that it was estimated on.",
        {
            "method": str,
            "n": int,
            **dict.fromkeys(("loglik", "aic", "bic"), float),
            "converged": bool,
            "loglik_decimal": float,
        },
    ),
    "minima": TableSchema("The distinct local minima of EMM's chi-square.", {"chi2": float}),
    "forecasts": _by_view(SHARED["forecasts"]),
    "tests": _by_view(SHARED["tests"]),
    "residual_summary": _by_view(SHARED["residual_summary"]),
    "outlook": TableSchema(
        "Forecasts of the return summed over the days after the data end.",
        {"horizon": int, "variance": float, "side": str},
        ONE_DAY_LONG,
    ),
    "profile": SHARED["profile"],
    "ranking": TableSchema(
        "The forecasters, best first, by the loss that the experiment names.",
        {"mean_log_score": float, "in_confidence_set": bool, **VIEW, "loss": str, "setting": float},
        {**ONE_DAY_LONG, "loss": "log_score", "setting": 0.0},
    ),
    "losses": TableSchema(
        "Each forecaster's mean loss, under every loss that it can be judged by. Lower is better.",
        {**VIEW, "loss": str, "setting": float, "mean": float, "in_confidence_set": bool},
    ),
    "book": TableSchema(
        "The next day's VaR and ES, with the violations and the Basel zone of the last 250 days.",
        {"side": str, "as_of": datetime.date, "violations": int, "zone": str},
    ),
    "zones": TableSchema(
        "The Basel traffic light through time: each spell of days in one zone.",
        {"side": str, "first": datetime.date, "last": datetime.date, "zone": str, "days": int},
    ),
    "notes": SHARED["notes"],
    **DESCRIPTION,
}
