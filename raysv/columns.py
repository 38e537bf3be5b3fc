"""Small tables as plain columns, in which units return them."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

Columns: TypeAlias = Mapping[str, Any]  # by name: a list, an array, or one value for every row


def from_rows(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Columns from rows whose keys may differ."""
    listed = list(rows)
    names = dict.fromkeys(key for row in listed for key in row)
    return {name: [row.get(name) for row in listed] for name in names}
