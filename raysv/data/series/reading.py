"""One column of a table in order of time, with one value for each day."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from raysv.data.cells import quoted
from raysv.data.dates.parsing import Dates, parse_dates
from raysv.data.series.columns import date_column, join_year_month_day
from raysv.data.settings import Layout
from raysv.data.table import Table
from raysv.data.table.numbers import parse_numbers
from raysv.errors import InputError

_LISTED_LINES = 10


@dataclass(frozen=True)
class Series:
    """Values as the file has them, oldest first."""

    table: Table
    column: int
    values: np.ndarray
    days: np.ndarray | None
    rows: np.ndarray  # each value's row in the table
    percent: bool  # the cells carry a percent sign
    report: dict[str, Any]

    @property
    def name(self) -> str:
        return self.table.header[self.column]

    def part(self, keep: slice | np.ndarray) -> Self:
        days = None if self.days is None else self.days[keep]
        return replace(self, values=self.values[keep], days=days, rows=self.rows[keep])

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """Raise for the first value that is bad, if any. `{}` in the cause stands for its cell."""
        if bad.any():
            row = self.rows[np.argmax(bad)]
            cell = quoted(self.table.rows[row][self.column])
            raise InputError(cause.replace("{}", cell), place=self.table.place(row))


def read_dates(table: Table, layout: Layout) -> tuple[int | None, Dates | None]:
    column = date_column(table, layout.date_column)
    if column is None:
        column = join_year_month_day(table)
    return column, None if column is None else parse_dates(table, column, layout.dayfirst)


def read_series(table: Table, column: int, dates: Dates | None, layout: Layout) -> Series:
    numbers = parse_numbers(table, column, layout.decimal, layout.missing)
    absent = np.isnan(numbers.values)
    dropped = {reason: count for reason, count in table.dropped.items() if count}
    report: dict[str, Any] = {**table.about, "decimal": numbers.decimal, "dropped": dropped}
    if absent.any():
        dropped["rows with no value"] = int(absent.sum())
        report["lines_with_no_value"] = [table.lines[at] for at in np.flatnonzero(absent)[:_LISTED_LINES]]
    days = None if dates is None else dates.days
    series = Series(table, column, numbers.values, days, np.arange(len(table)), numbers.percent, report)
    series = series.part(~absent)
    if not len(series.values):
        raise InputError(f"column {quoted(series.name)} holds no numbers. Set column to one that does.")
    if dates is None or series.days is None:
        report.update(date_format=None, date_order="no dates: taken as oldest first")
        return series
    series.refuse(np.isnat(series.days), "the value {} has no date. Give it one, or delete the row.")
    steps = np.diff(series.days).astype(int)
    order = "oldest first" if (steps >= 0).all() else "newest first" if (steps <= 0).all() else "unsorted"
    report.update(date_format=dates.spelling, date_order=order)
    return _one_a_day(series.part(np.argsort(series.days, kind="stable")), layout.duplicates)


def _one_a_day(series: Series, keep: str | None) -> Series:
    assert series.days is not None
    repeats = series.days[1:] == series.days[:-1]
    if not repeats.any():
        return series
    conflicts = np.flatnonzero(repeats & (series.values[1:] != series.values[:-1]))
    if len(conflicts) and keep is None:
        at, table = conflicts[0], series.table
        one, other = series.rows[at : at + 2]
        there, here = (quoted(table.rows[row][series.column]) for row in (one, other))
        many = len(conflicts) > len(repeats) / 4
        fix = "Give each series its own column and each day one row" if many else "Delete the wrong row"
        raise InputError(
            f"the date {series.days[at]} appears twice, with two different values: "
            f"{here} here and {there} on "
            f'{table.place(one)}. {fix}, or set duplicates = "first" or "last".',
            place=table.place(other),
        )
    series.report["dropped"]["repeated dates"] = int(repeats.sum())
    return series.part(np.append(~repeats, True) if keep == "last" else np.append(True, ~repeats))
