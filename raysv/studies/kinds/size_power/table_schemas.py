"""The tables of a `size_power` run. Each begins with the columns of the design."""

from typing import Any

from raysv.studies.tables import TableSchema

# Each sort of rate, with the column of its Monte Carlo standard error.
ERRORS = {
    "rejection_rate": "mc_se",
    "size_adjusted": "size_adjusted_mc_se",
    "bootstrap_rate": "bootstrap_mc_se",
}
# Columns that `summary` gains: with a sweep, a user's test or a bootstrap, and with a bootstrap.
ADJUSTED_ERROR: dict[str, type] = {"size_adjusted_mc_se": float}
BOOTSTRAP: dict[str, type] = {"bootstrap_rate": float, "bootstrap_mc_se": float}

TABLES = {
    "summary": TableSchema(
        "The results of each cell, over its replications.",
        {
            "pit": str,
            "statistic": str,
            "lag": int,
            **dict.fromkeys(("level", "rejection_rate", "mc_se", "size_adjusted"), float),
            "replications": int,
            "failed": int,
            "var_level": float,
            "from_null": bool,
        },
    ),
    "replications": TableSchema(
        "The results of each replication.",
        {
            "pit": str,
            "replication": int,
            "statistic": str,
            "lag": int,
            **dict.fromkeys(("value", "p_value", "var_level"), float),
        },
    ),
    "differences": TableSchema(
        "One test's rate less another's on the same samples, with the paired Monte Carlo error.",
        {
            "pit": str,
            "level": float,
            **dict.fromkeys(("measure", "first", "second"), str),
            **dict.fromkeys(("difference", "mc_se"), float),
            "replications": int,
        },
    ),
}


def statistic_name(statistic: str, lag: Any, var_level: Any) -> str:
    """Such as "W(20)" or "kupiec(1% VaR)". A setting that it lacks is None or NaN."""
    if lag is not None and lag == lag:
        return f"{statistic}({int(lag)})"
    has_level = var_level is not None and var_level == var_level
    return f"{statistic}({100 * var_level:.6g}% VaR)" if has_level else statistic
