"""The tables of a `size_power` run. Each begins with the columns of the design."""

from raysv.studies.tables import TableSchema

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
}
