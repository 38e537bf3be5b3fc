"""The tables of a `recovery` run. Each begins with the columns of the design."""

from raysv.studies.tables import TableSchema

FIELDS = ("estimate", "std_error", "lower", "upper")
_MEASURES = [name + suffix for name in ("mean", "bias", "rmse", "coverage") for suffix in ("", "_mc_se")]
_COUNTS = ("replications", "failed", "not_converged", "intervals")

TABLES = {
    "summary": TableSchema(
        "The results of each cell, over its replications.",
        {"parameter": str, "true": float, **dict.fromkeys(_MEASURES, float), **dict.fromkeys(_COUNTS, int)},
    ),
    "replications": TableSchema(
        "The results of each replication.",
        {
            "replication": int,
            "parameter": str,
            **dict.fromkeys(("true", *FIELDS), float),
            "converged": bool,
            "p_value": float,
        },
    ),
    "fit_tests": TableSchema(
        "How often an estimator's own test rejects the model.",
        {"level": float, "rejection_rate": float, "mc_se": float, "replications": int},
    ),
    "differences": TableSchema(
        "One model's measure less another's on the same samples, with the paired Monte Carlo error.",
        {
            **dict.fromkeys(("parameter", "measure", "first", "second"), str),
            **dict.fromkeys(("difference", "mc_se"), float),
            "replications": int,
        },
    ),
}
