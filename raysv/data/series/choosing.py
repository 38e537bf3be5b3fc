"""The series that the keys ask for, from a wide table (a column each) or a long one (a name in each row)."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from raysv.data import names
from raysv.data.cells import as_text, clean, listed, quoted, toml_text
from raysv.data.dates.calendar import Dates
from raysv.data.dates.columns import read_dates
from raysv.data.errors import KeyNeededError
from raysv.data.names import Role
from raysv.data.series import beside
from raysv.data.series.columns import (
    Choice,
    ColumnKeys,
    every_column,
    likeliest_column,
    named_column,
    numeric_columns,
    roles_of,
)
from raysv.data.series.reading import Series, read_series
from raysv.data.settings import EVERY_SERIES, SeriesLayout
from raysv.data.table import Table
from raysv.errors import InputError, unknown


class Chosen(NamedTuple):
    name: str
    series: Series
    reason: str  # for its column
    date_column: str | None
    agreement: beside.Agreement | None  # with the prices beside it


class _Source(NamedTuple):
    """The rows of one or more series, with their dates."""

    table: Table
    date_column: int | None
    dates: Dates | None
    layout: SeriesLayout
    taken: set[int]  # the columns of dates and of names


def choose_series(
    table: Table, layout: SeriesLayout, column: str | list[str] | None, wanted: ColumnKeys, free: bool = False
) -> Iterator[Chosen]:
    """`free` says that no key fixes what the values are, so returns may stand in for a raw close."""
    at, dates = read_dates(table, layout)
    source = _Source(table, at, dates, layout, set() if at is None else {at})
    if layout.series_column is not None:
        yield from _of_long_table(
            source, table.position(layout.series_column, "series_column"), column, wanted, free
        )
    elif column == EVERY_SERIES and EVERY_SERIES not in table.header:
        for each in every_column(table, source.taken):
            with in_series(table.header[each]):
                series = read_series(table, each, at, dates, layout)
            yield Chosen(series.name, series, f'set by column = "{EVERY_SERIES}"', _date_name(source), None)
    else:
        asked: list[str | None] = [*column] if isinstance(column, list) else [column]
        for name in asked:
            chosen = _one(source, name, wanted, free)
            yield chosen._replace(name=name) if name is not None and len(asked) > 1 else chosen


@contextmanager
def in_series(name: str | None) -> Iterator[None]:
    """Say which of several series a refusal is about."""
    try:
        yield
    except InputError as error:
        if name is not None and error.file is None:
            error.cause = f"in series {quoted(name)}, {error.cause}"
        raise


def _date_name(source: _Source) -> str | None:
    return None if source.date_column is None else source.table.header[source.date_column]


def _one(source: _Source, name: str | None, wanted: ColumnKeys, free: bool) -> Chosen:
    table, days = source.table, None if source.dates is None else source.dates.days
    if name is None:
        choice = likeliest_column(table, source.taken, wanted, days)
    else:
        choice = named_column(table, name, source.taken, wanted, days)
    read = partial(
        read_series, table, date_column=source.date_column, dates=source.dates, layout=source.layout
    )
    series, agreement = read(choice.column), None
    # A slip in a neighbouring column must not hide what that column shows. If it is chosen, it is refused.
    compare = partial(read, strict=False)
    role = names.role(series.name)
    if role in (Role.RETURN, Role.CHANGE):
        agreement = beside.compounding(series, _roles(source), compare)
    if name is None and free and role in (Role.CLOSE, Role.PRICE):
        if found := beside.total_return(series, _roles(source), compare):
            choice = Choice(
                found[0].column, f"it has the dividends or splits that {quoted(series.name)} lacks"
            )
            series, agreement = read(choice.column), found[1]
        else:
            series = replace(series, warnings=(*series.warnings, *_unusable_adjusted(series)))
    return Chosen(series.name, series, choice.reason, _date_name(source), agreement)


def _unusable_adjusted(series: Series) -> list[str]:
    table = series.table
    empty = [at for at, kind in enumerate(table.kinds) if kind == "missing"]
    roles = roles_of(table, [series.column, *empty])
    return [
        f"column {quoted(table.header[at])} holds no numbers, so {quoted(series.name)} is used, which may "
        "lack dividends and splits."
        for at in empty
        if roles[at] == Role.ADJUSTED_CLOSE and roles[series.column] != Role.ADJUSTED_CLOSE
    ]


def _roles(source: _Source) -> dict[int, Role]:
    table = source.table
    return roles_of(table, numeric_columns(table, source.taken)) if table.kinds.count("number") > 1 else {}


def _of_long_table(
    source: _Source, names_at: int, column: str | list[str] | None, wanted: ColumnKeys, free: bool
) -> Iterator[Chosen]:
    table = source.table
    if names_at in source.taken:
        raise KeyNeededError(f"column {quoted(table.header[names_at])} holds the dates. Check series_column.")
    spelt = {cell: clean(as_text(cell)) for cell in set(table.cells(names_at))}
    groups: dict[str, list[int]] = {}
    for row, cell in enumerate(table.cells(names_at)):
        groups.setdefault(spelt[cell], []).append(row)
    if "" in groups:
        cause = f"column {quoted(table.header[names_at])} does not name this row's series. Fill it in."
        raise InputError(cause, place=table.place(groups[""][0]))
    for name in _picked(list(groups), column, table):
        rows = np.array(groups[name])
        dates = None if source.dates is None else source.dates.take(rows)
        own = source._replace(table=table.take(groups[name]), dates=dates, taken=source.taken | {names_at})
        with in_series(name):
            chosen = _one(own, source.layout.value_column, wanted._replace(key="value_column"), free)
        chosen.series.report["series"] = name
        yield chosen._replace(name=name)


def _picked(present: list[str], column: str | list[str] | None, table: Table) -> list[str]:
    if column == EVERY_SERIES or (column is None and len(present) == 1):
        return present
    if column is None:
        raise KeyNeededError(
            f"the rows hold {len(present):,} series: {listed(present)}. Choose one, as in "
            f'column = {toml_text(present[0])}, or a list of them, or column = "{EVERY_SERIES}" for all.'
        )
    picked = []
    for name in column if isinstance(column, list) else [column]:
        alike = (
            [name] if name in present else [each for each in present if each.casefold() == name.casefold()]
        )
        if len(alike) != 1:
            hint = f" For the column of values, set value_column = {toml_text(name)}." * (
                name in table.header
            )
            raise KeyNeededError(unknown("series", name, present) + hint)
        picked += alike
    return list(dict.fromkeys(picked))
