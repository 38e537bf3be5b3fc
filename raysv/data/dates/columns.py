"""Which column of a table holds the dates. One that is named or shaped like dates is read or refused."""

import re

import numpy as np

from raysv.data import names
from raysv.data.cells import as_text, clean, kind, quoted
from raysv.data.dates.calendar import Dates, Plausibility, is_ordered
from raysv.data.dates.clock import clock_column, intraday_error
from raysv.data.dates.counts import as_counts, best_readings
from raysv.data.dates.formats import NO_DATES
from raysv.data.dates.parsing import FORMAT_FIX, are_years, is_padded, parse_dates
from raysv.data.dates.parts import join_parts, named_parts
from raysv.data.errors import KeyNeededError
from raysv.data.names import Role
from raysv.data.settings import SeriesLayout
from raysv.data.table import Table
from raysv.errors import InputError

_LOOKED_AT = 200  # rows
_WIDEST = 20  # columns in which dates without a name are looked for, besides the last
_ROW_NUMBERS_BELOW = 10_000  # smaller counts are row numbers, unless a name or a calendar says otherwise
_MONTH = r"(?:jan|feb|mar|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE_SHAPE = re.compile(
    r"(?<![\d.,])(?:1[89]|20)\d\d(?:[^\d.,]+\d|\d{4}(?!\d))"  # a year, and then more figures
    r"|\d[^\d.,]+(?:1[89]|20)\d\d(?![\d.,])"
    r"|\d{1,4}([-/.])\d\d?\1\d|^\d\d?[-/]\d\d?$"
    r"|^\d\d?[-/. ]*[^\W\d_]{3,}[-/. ]*\d{2,4}\b|^[^\W\d_]{3,}[-. ]+(?:1[89]|20)\d\d$"
    rf"|^{_MONTH}[-/. ']*\d\d?$|^\d\d?[-/. ]*{_MONTH}$|\d[月월] ?\d",
    re.IGNORECASE,
)


def read_dates(table: Table, layout: SeriesLayout) -> tuple[int | None, Dates | None]:
    """The column of dates and its days as written, or None for both if the table has no dates."""
    if layout.date_format == NO_DATES:
        return None, None
    if layout.date_column is not None:
        column: int | None = table.position(layout.date_column, "date_column")
    else:
        column = _date_column(table, layout.date_format is not None)
    if column is None:
        return None, None
    try:
        return column, parse_dates(table, column, layout.dayfirst, layout.date_format)
    except KeyNeededError:
        # The bars of one day fit no calendar, and settling their spelling would only lead to this refusal.
        times = clock_column(table, column)
        if times is not None and layout.date_format is None and layout.intraday is None:
            days, stamps = set(table.cells(column)), {(row[column], row[times]) for row in table.rows}
            if len(stamps) > 2 * len(days):
                raise intraday_error(len(stamps) / len(days)) from None
        raise


def _date_column(table: Table, has_format: bool) -> int | None:
    spelt = [at for at, each in enumerate(table.kinds) if each == "date"]
    # A download's time stamp, or the days of dividends, give way to a column of every row's own date.
    if full := [at for at in spelt if not table.is_constant(at) and not _is_sparse(table, at)]:
        return _one_of(table, full)
    numeric = [at for at, each in enumerate(table.kinds) if each == "number"]
    numeric = [at for at in numeric if len(numeric) > 1 or at in table.index_columns]
    numeric.sort(key=lambda at: not _is_named(table, at))
    if has_format and (named := [at for at in range(len(table.kinds)) if _is_named(table, at)]):
        return named[0]
    if (found := next((at for at in numeric if _counts_time(table, at, has_format)), None)) is not None:
        return found
    if (found := join_parts(table)) is not None:
        return found
    if (
        found := next((at for at in range(len(table.kinds)) if _is_unknown_text(table, at)), None)
    ) is not None:
        return found  # to be refused with its line, rather than read in an unknown order
    if spelt:
        return _one_of(table, spelt)
    if has_format:
        return 0
    _check_nothing_is_ignored(table, numeric)
    return None


def _one_of(table: Table, columns: list[int]) -> int:
    plainly = [at for at in columns if names.DATE.issuperset(names.words(table.header[at]))]
    first, *others = columns = plainly or columns
    if any(not _same_days(table, first, at) for at in others):
        raise KeyNeededError(
            f"several columns hold dates: {table.listed(columns)}. "
            f"Choose one, as in date_column = {table.key(first)}."
        )
    return first


def _same_days(table: Table, one: int, other: int) -> bool:
    """As a bar's opening and closing times have."""
    try:
        return table.cells(one) == table.cells(other) or np.array_equal(
            parse_dates(table, one).days, parse_dates(table, other).days
        )
    except InputError:
        return False


def _is_sparse(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows[:: len(table) // _LOOKED_AT + 1]]
    return sum(kind(cell) == "missing" for cell in cells) > len(cells) / 2


def _is_named(table: Table, column: int) -> bool:
    return any(map(names.says_date, table.labels[column]))


def _is_period(table: Table, column: int) -> bool:
    """Named as a time, a day or a year, which may also be a count from 1 or a day of the week."""
    return any(names.PERIOD.intersection(names.words(label)[-1:]) for label in table.labels[column])


def _counts_time(table: Table, column: int, has_format: bool) -> bool:
    """Whether a column of numbers holds dates. Prices and row numbers can be the size of serial days."""
    named, period = _is_named(table, column), _is_period(table, column)
    if not (named or period or _may_be_shaped(table, column)):
        return False
    cells = table.cells(column)
    counts = as_counts(cells)
    known = counts[np.isfinite(counts)]
    if not len(known):
        return named
    steps = np.diff(known)
    rising, by_one = bool((steps >= 0).all()), len(steps) > 1 and (np.abs(steps) == 1).mean() > 0.9
    small = known.min() < _ROW_NUMBERS_BELOW
    is_year = any(names.mentions(label, names.YEAR) for label in table.labels[column])
    if (named or is_year) and are_years(counts):
        return not is_year or named_parts(table)[1::2] == [None, None]
    best = next(iter(best_readings(counts, is_padded(cells))), None)
    fit = Plausibility.IRREGULAR if best is None else best.fit
    if named:
        # A count from 1, or years with fractions, give no days but do give the order.
        is_order = small and rising and (by_one or (known.min() > 1700 and known.max() < 2200))
        return fit == Plausibility.TRADING or not is_order
    # The row numbers that are left when weekends are dropped keep to a calendar too, but start near zero.
    if best is None or (known.min() < 1000 and rising and not period and "since" in best.form.date_format):
        return False
    if fit == Plausibility.TRADING and (is_ordered(known) or len(np.unique(known)) >= 15):
        return True
    if small:
        return False
    if period:
        return is_ordered(known) or (fit == Plausibility.EVEN and len(np.unique(known)) == len(known))
    if by_one:
        if not rising and not has_format:
            raise _falling(table, column)
        return has_format
    if len(np.unique(known)) < len(known):
        return False
    leads = column == 0 and not any(table.labels[0]) and not best.form.rare
    return (leads and is_ordered(known)) or (
        fit == Plausibility.EVEN and (is_ordered(known) or len(known) >= 20)
    )


def _may_be_shaped(table: Table, column: int) -> bool:
    if _WIDEST < column < len(table.kinds) - 1 and column not in table.index_columns:
        return False
    if names.role(table.header[column]) != Role.UNKNOWN:
        return False
    counts = as_counts([row[column] for row in table.rows[:_LOOKED_AT]])
    return column == 0 or column in table.index_columns or not (counts % 1 > 0).any()


def _is_unknown_text(table: Table, column: int) -> bool:
    if table.kinds[column] != "text":
        return False
    texts = [clean(as_text(row[column]))[:100] for row in table.rows[:: len(table) // 50 + 1]]
    if _is_named(table, column) or (_is_period(table, column) and any(map(str.isdigit, texts[-1]))):
        return True
    shaped = {text for text in texts if _DATE_SHAPE.search(text)}
    return names.role(table.header[column]) == Role.UNKNOWN and len(shaped) > max(len(texts) / 2, 1)


def _check_nothing_is_ignored(table: Table, numeric: list[int]) -> None:
    """The rows are about to be taken as oldest first, which no column may contradict."""
    for at, each in enumerate(table.kinds):
        if each == "missing" and _is_named(table, at):
            raise KeyNeededError(
                f"column {quoted(table.header[at])} is named as the dates and is empty, so the order of the "
                "rows is unknown. Export the file with its dates as values, not formulas, or set "
                f'date_format = "{NO_DATES}" to take the rows as oldest first.'
            )
    for at in numeric:
        is_time = any(names.PERIOD.issuperset(names.words(label) or "?") for label in table.labels[at])
        if not is_time and (at != 0 and at not in table.index_columns):
            continue
        counts = as_counts(table.cells(at))
        known = counts[np.isfinite(counts)]
        if len(known) < 3 or (np.diff(known) >= 0).all() or names.words(table.header[at]) == ["data"]:
            continue
        in_years = known.min() > 1800 and known.max() < 2050 and len(np.unique(np.diff(known).round(2))) < 4
        if is_ordered(known) and (is_time or in_years):
            raise _falling(table, at)
        if is_time and len(np.unique(known)) > max(len(known) / 2, 31):
            raise KeyNeededError(
                f"column {quoted(table.header[at])} is named as a time, but its numbers neither rise nor "
                f"spell dates. {FORMAT_FIX}"
            )


def _falling(table: Table, column: int) -> InputError:
    return KeyNeededError(
        f"column {quoted(table.header[column])} falls from row to row, as the dates of a file with the "
        f"newest row first do, but is not clearly dates. Put the rows oldest first. {FORMAT_FIX}"
    )
