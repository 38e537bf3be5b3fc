"""The tables that every `fit` run has, in order."""

from raysv.studies.forecasting.table_schemas import SHARED
from raysv.studies.tables import TableSchema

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
    "forecasts": SHARED["forecasts"],
    "tests": SHARED["tests"],
    "residual_summary": SHARED["residual_summary"],
    "outlook": TableSchema(
        "Forecasts of the return summed over the days after the data end.",
        {"horizon": int, "variance": float},
    ),
    "profile": SHARED["profile"],
    "ranking": TableSchema(
        "The models by mean log score.", {"mean_log_score": float, "in_confidence_set": bool}
    ),
    "notes": SHARED["notes"],
}
