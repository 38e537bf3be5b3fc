"""A column of a table as numbers."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from raysv.data.cells import MISSING, Cell, clean, number, quoted
from raysv.data.errors import KeyNeededError
from raysv.data.table import Table

_NOT_PLAIN = re.compile(r"[^0-9eE.+\- ]")
_USUAL_MARKS = frozenset((".", "NA", "N/A", "#N/A", "NaN", "nan", "null"))


class Numbers(NamedTuple):
    values: np.ndarray  # finite, or NaN where the cell marks no value
    decimal: str
    percent: bool  # the cells carry a percent sign, which does not change `values`


def parse_numbers(
    table: Table, column: int, decimal: str | None = None, missing: Sequence[str] = (), strict: bool = True
) -> Numbers:
    """Unless `strict`, a cell that is no number counts as no value."""
    cells = table.cells(column)
    values = None if decimal == "," else _plain(cells)
    # In a file with semicolons 1.234 may well be a thousand and more.
    if values is not None and (decimal or table.about.get("separator") != "semicolon"):
        point, percent = ".", False
    else:
        marks = MISSING.union(clean(mark).lower() for mark in missing)
        texts = {cell: clean(cell) for cell in cells if isinstance(cell, str)}
        texts = {cell: text for cell, text in texts.items() if text.lower() not in marks}
        point = decimal or _decimal_mark(table, column, texts)
        read = {cell: number(text, point) for cell, text in texts.items()}
        values = np.array([_value(cell, read) for cell in cells], dtype=float)
        percent = any("%" in text for text in texts.values())
    for mark in missing:
        if (value := number(clean(mark), point)) is not None:
            values[values == value] = np.nan
    if not strict:
        values[np.isinf(values)] = np.nan
    if len(bad := np.flatnonzero(np.isinf(values))):
        cell = cells[bad[0]]
        other = "," if point == "." else "."
        fix = f"Correct it, or set missing = [{quoted(cell)}] to drop such rows."
        if isinstance(cell, str) and number(clean(cell), other) not in (None, np.inf, -np.inf):
            fix = f'The decimal mark is taken to be "{point}". Correct the cell, or set decimal = "{other}".'
        raise KeyNeededError(
            f"{quoted(cell)} in column {quoted(table.header[column])} is text, not a number. {fix}",
            place=table.place(bad[0]),
        )
    return Numbers(values, point, percent)


def _plain(cells: list) -> np.ndarray | None:
    """The quick way, for text that is all in Python's own spelling."""
    try:
        cells = ["" if cell in _USUAL_MARKS else cell for cell in cells]
        if _NOT_PLAIN.search("".join(cells)):
            return None
        return np.array([float(cell or "nan") for cell in cells])
    except (TypeError, ValueError):
        return None


def _value(cell: Cell, read: dict[str, float | None]) -> float:
    """Infinity stands for a cell that is no number."""
    value = read.get(cell, np.nan) if isinstance(cell, str) else cell
    return value if isinstance(value, float) else np.inf


def _votes(texts: Iterable[str]) -> int:
    """Cells that only a decimal point explains, less those that only a comma does."""
    return sum((number(text, ".") is not None) - (number(text, ",") is not None) for text in texts)


def _decimal_mark(table: Table, column: int, texts: dict[str, str]) -> str:
    """By the column's own cells, else by the other columns. Only 1,234 and 1.234 read both ways."""
    if votes := _votes(texts.values()):
        return "." if votes > 0 else ","
    doubtful = next((cell for cell, text in texts.items() if number(text, ".") != number(text, ",")), None)
    if doubtful is None:
        return "."
    others = [at for at, each in enumerate(table.kinds) if each == "number" and at != column][:20]
    if votes := _votes(
        clean(cell) for row in table.rows[:200] for at in others if isinstance(cell := row[at], str)
    ):
        return "." if votes > 0 else ","
    if "," not in doubtful and table.about.get("separator") != "semicolon":
        return "."
    raise KeyNeededError(
        f"{quoted(doubtful)} may hold a decimal mark or a thousands mark, and no other cell tells which. "
        'Set decimal = "." or decimal = ",".',
        place=table.place(table.cells(column).index(doubtful)),
    )
