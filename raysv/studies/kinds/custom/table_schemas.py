"""The tables of a `custom` run. Each begins with the columns of the design."""

from raysv.studies.tables import TableSchema

TABLES = {
    "summary": TableSchema(
        "The results of each cell, over its replications.",
        {"outcome": str, "mean": float, "mc_se": float, "replications": int, "failed": int},
    ),
    "replications": TableSchema("The results of each replication.", {"replication": int}),
    "cell_summary": TableSchema("What the experiment's own `summarise` made of each cell.", {}),
}
