"""Why a date has several rows: the file is long, its rows are intraday, or a row was simply repeated."""

from typing import NamedTuple

import numpy as np

from raysv.data import names
from raysv.data.cells import as_text, kind, listed, quoted, toml_text
from raysv.data.dates.clock import clock_column, intraday_error
from raysv.data.errors import KeyNeededError
from raysv.data.names import Role
from raysv.data.settings import SeriesLayout
from raysv.data.table import Table
from raysv.errors import InputError

_LOOKED_AT = 2000  # pairs of rows
_MANY = 5  # conflicts; fewer may be slips
_REVISED = 0.05  # the most by which two downloads of one series typically differ


class Rows(NamedTuple):
    """A column's rows by date, and within a date in the file's order."""

    table: Table
    column: int
    date_column: int
    rows: np.ndarray
    days: np.ndarray
    times: np.ndarray
    values: np.ndarray


def one_a_day(found: Rows, layout: SeriesLayout) -> tuple[np.ndarray, bool]:
    """The positions to keep, and whether they are the last of intraday rows."""
    table, values = found.table, found.values
    repeats = found.days[1:] == found.days[:-1]
    first, last = np.flatnonzero(np.append(True, ~repeats)), np.flatnonzero(np.append(~repeats, True))
    kept = last if layout.duplicates == "last" else first
    conflicts = np.flatnonzero(repeats & (values[1:] != values[:-1]))
    if not len(conflicts):
        return kept, False
    pairs = conflicts[:: len(conflicts) // _LOOKED_AT + 1]
    for at in symbol_columns(table):
        if at != found.column and _share_differing(found, pairs, at) > 0:
            raise _long_file(table, at)

    many = len(conflicts) >= _MANY or len(conflicts) > max(len(repeats) / 4, 1)
    timed = (found.times[conflicts] != found.times[conflicts + 1]).mean() > 0.5
    if timed and (many or layout.intraday):
        latest = np.lexsort((found.times, found.days))[last]
        # `duplicates` has always served to take the closes of bars that are in order.
        if layout.intraday or (layout.duplicates and (found.times[kept] == found.times[latest]).all()):
            return (latest if layout.intraday else kept), True
        if len(conflicts) > len(first) / 4:
            raise intraday_error(len(values) / len(first))
    if many:
        _check_not_several(found, pairs)
    if layout.duplicates is None:
        one, other = found.rows[conflicts[0] : conflicts[0] + 2]
        there, here = (quoted(table.rows[row][found.column]) for row in (one, other))
        count = f", as do {len(conflicts) - 1:,} more" if many else ""
        raise KeyNeededError(
            f"the date {found.days[conflicts[0]]} appears twice, with two different values: {here} here and "
            f"{there} on {table.place(one)}{count}. "
            'Delete the wrong row, or set duplicates = "first" or "last".',
            place=table.place(other),
        )
    return kept, False


def symbol_columns(table: Table) -> list[int]:
    """The columns that are named as tickers or codes are, and hold a few of them over many rows."""
    found = []
    for at, name in enumerate(table.header):
        spoken = names.words(name)
        named = names.SYMBOL.intersection(spoken[-1:]) and table.kinds[at] in ("text", "number")
        if (named or (at in table.index_columns and table.kinds[at] == "text")) and _holds_names(table, at):
            found.append(at)
    return found


def check_one_series(table: Table, column: int, rows: np.ndarray, dated: bool) -> list[str]:
    """Rows of several tickers that share no date may be one renamed series. Without dates they are not."""
    for at in symbol_columns(table):
        labels = [as_text(table.rows[row][at]) for row in rows]
        if at == column or len(distinct := [each for each in dict.fromkeys(labels) if each]) < 2:
            continue
        if not dated:
            raise _long_file(table, at)
        return [
            f"column {quoted(table.header[at])} changes along the series: {listed(distinct)}. "
            f"If these are different assets, set series_column = {table.key(at)}."
        ]
    return []


def _holds_names(table: Table, column: int) -> bool:
    distinct = set(table.cells(column)) - {""}
    if not 1 < len(distinct) <= len(table) / 2:
        return False
    return table.kinds[column] == "text" or all(
        kind(cell) != "number" or as_text(cell).isalnum() for cell in distinct
    )


def _share_differing(found: Rows, pairs: np.ndarray, column: int) -> float:
    rows = found.table.rows
    return float(np.mean([rows[found.rows[at]][column] != rows[found.rows[at + 1]][column] for at in pairs]))


def _check_not_several(found: Rows, pairs: np.ndarray) -> None:
    """Two downloads of one series overlap with much the same values. Two series do not."""
    table = found.table
    taken = (found.column, found.date_column, clock_column(table, found.date_column))
    for at, each in enumerate(table.kinds[:200]):
        may_name = each == "text" or (each == "number" and names.role(table.header[at]) == Role.UNKNOWN)
        if (
            may_name
            and at not in taken
            and _share_differing(found, pairs, at) > 0.9
            and _holds_names(table, at)
        ):
            raise _long_file(table, at)
    one, other = found.values[pairs], found.values[pairs + 1]
    if np.median(np.abs(one / 2 - other / 2)) > _REVISED * np.median(np.abs(one / 2)):
        shared = len(np.unique(found.days[1:][found.days[1:] == found.days[:-1]]))
        raise InputError(
            f"{shared:,} dates have several rows with unlike values, the first being {found.days[pairs[0]]}. "
            "The file holds several series or intraday rows, and no column tells them apart. "
            "Give each series its own column, and each day one row.",
            place=table.place(found.rows[pairs[0] + 1]),
        )


def _long_file(table: Table, column: int) -> InputError:
    labels = [each for each in dict.fromkeys(map(as_text, table.cells(column))) if each]
    return KeyNeededError(
        f"the rows hold {len(labels):,} series, named in column {quoted(table.header[column])}: "
        f"{listed(labels)}. Set series_column = {table.key(column)}, and choose among them as in "
        f"column = {toml_text(labels[0])}."
    )
