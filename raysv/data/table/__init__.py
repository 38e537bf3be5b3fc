"""The table inside a file, and its columns as numbers."""

from raysv.data.table.finding import find_table, read_table, reading
from raysv.data.table.table import Table

__all__ = ["Table", "find_table", "read_table", "reading"]
