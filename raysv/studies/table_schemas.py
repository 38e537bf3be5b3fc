"""The declared tables of each kind of study. Reading them imports no model."""

from collections.abc import Mapping
from importlib import import_module

from raysv.studies.tables import TableSchema


def table_schemas(kind: str) -> Mapping[str, TableSchema]:
    """Empty for a kind that this release does not know."""
    try:
        declared: Mapping[str, TableSchema] = import_module(
            f"raysv.studies.kinds.{kind}.table_schemas"
        ).TABLES
    except ModuleNotFoundError:
        return {}
    return declared
