"""One column of a table in order of time, with one value for each day."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from raysv.data.cells import quoted
from raysv.data.dates.calendar import Dates, in_market_time
from raysv.data.dates.clock import times_of_day
from raysv.data.errors import KeyNeededError
from raysv.data.series.repeats import Rows, check_one_series, one_a_day
from raysv.data.settings import SeriesLayout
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
    warnings: tuple[str, ...] = ()
    from_intraday: bool = False  # each value is the last of its day's

    @property
    def name(self) -> str:
        return self.table.header[self.column]

    def part(self, keep: slice | np.ndarray) -> Self:
        days = None if self.days is None else self.days[keep]
        return replace(self, values=self.values[keep], days=days, rows=self.rows[keep])

    def refuse(self, bad: np.ndarray, cause: str, error: type[InputError] = KeyNeededError) -> None:
        """Raise for the first value that is bad, if any. `{}` in the cause stands for its cell."""
        if bad.any():
            row = self.rows[np.argmax(bad)]
            cell = quoted(self.table.rows[row][self.column])
            raise error(cause.replace("{}", cell), place=self.table.place(row))


def read_series(
    table: Table,
    column: int,
    date_column: int | None,
    dates: Dates | None,
    layout: SeriesLayout,
    strict: bool = True,
) -> Series:
    """`dates` are those of the table's rows, as written. Unless `strict`, text counts as no value."""
    numbers = parse_numbers(table, column, layout.decimal, layout.missing, strict)
    absent = np.isnan(numbers.values)
    dropped = {reason: count for reason, count in table.dropped.items() if count}
    report: dict[str, Any] = {**table.about, "decimal": numbers.decimal, "dropped": dropped}
    if absent.any():
        dropped["rows with no value"] = int(absent.sum())
        report["lines_with_no_value"] = [table.lines[at] for at in np.flatnonzero(absent)[:_LISTED_LINES]]
    dates = None if dates is None else in_market_time(dates)
    days = None if dates is None else dates.days
    series = Series(table, column, numbers.values, days, np.arange(len(table)), numbers.percent, report)
    series = series.part(~absent)
    if not len(series.values):
        raise KeyNeededError(f"column {quoted(series.name)} holds no numbers. Set column to one that does.")
    if dates is None or date_column is None or series.days is None:
        report.update(date_format=None, date_order="no dates: taken as oldest first")
        return replace(
            series, warnings=(*table.warnings, *check_one_series(table, column, series.rows, False))
        )

    series.refuse(
        np.isnat(series.days), "the value {} has no date. Give it one, or delete the row.", InputError
    )
    steps = np.diff(series.days).astype(int)
    order = "oldest first" if (steps >= 0).all() else "newest first" if (steps <= 0).all() else "unsorted"
    report.update(date_format=dates.spelling, date_order=order)
    series = series.part(np.argsort(series.days, kind="stable"))
    assert series.days is not None
    if (series.days[1:] == series.days[:-1]).any():
        times = times_of_day(table, date_column, dates)[series.rows]
        rows = Rows(table, column, date_column, series.rows, series.days, times, series.values)
        kept, intraday = one_a_day(rows, layout)
        dropped["earlier rows of a day" if intraday else "repeated dates"] = len(times) - len(kept)
        series = replace(series.part(kept), from_intraday=intraday)
    return replace(series, warnings=(*table.warnings, *check_one_series(table, column, series.rows, True)))
