"""The time of day of each row, which tells intraday bars from a day that is merely repeated."""

import re

import numpy as np

from raysv.data import names
from raysv.data.cells import Cell, as_text, clean, clock_seconds
from raysv.data.dates.calendar import Dates
from raysv.data.errors import KeyNeededError
from raysv.data.table import Table


def clock_column(table: Table, dates: int) -> int | None:
    """A column of times beside the dates: 09:30 under any name, or 93000 under the name of a time."""
    sample = table.rows[:: len(table) // 20 + 1]
    for at, each in enumerate(table.kinds[:50]):
        named = names.mentions(table.header[at], names.CLOCK)
        if at == dates or not (each == "text" or (each == "number" and named)):
            continue
        if all(_seconds(row[at], named) is not None for row in sample):
            return at
    return None


def times_of_day(table: Table, column: int, dates: Dates) -> np.ndarray:
    """Seconds since midnight, from the dates' own cells or from a column of times."""
    if dates.seconds.any() or (at := clock_column(table, column)) is None:
        return dates.seconds
    seconds = {cell: _seconds(cell, True) or 0 for cell in set(table.cells(at))}
    return np.array([seconds[cell] for cell in table.cells(at)])


def intraday_error(rows_a_day: float) -> KeyNeededError:
    return KeyNeededError(
        f"these are intraday rows, about {rows_a_day:.0f} a day, and the models take one value a day. "
        'Download daily data, or set intraday = "last" to take the last price of each day.'
    )


def _seconds(cell: Cell, as_digits: bool) -> int | None:
    """Digits such as 93000 count as they stand, since only their order within a day is used."""
    text = clean(as_text(cell))
    if as_digits and re.fullmatch(r"\d{1,9}|0[.,]\d{1,20}", text, re.ASCII):
        return int(text) if text.isdecimal() else round(86_400 * float(text.replace(",", ".")))
    return clock_seconds(text)
