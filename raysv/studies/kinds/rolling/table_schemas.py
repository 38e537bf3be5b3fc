"""The tables that every `rolling` run has, in order."""

from raysv.studies.forecasting.table_schemas import DATE
from raysv.studies.kinds.fit.table_schemas import TABLES as FIT
from raysv.studies.tables import TableSchema

TABLES = {
    **FIT,
    "estimates": TableSchema(
        "Each refit's estimates, in each model's own units.", {**DATE, **FIT["estimates"].columns}
    ),
    "windows": TableSchema(
        "Each refit of a rolling study.", {**DATE, "n": int, "loglik": float, "converged": bool}
    ),
}
