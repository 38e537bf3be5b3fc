"""A column of a table as calendar days."""

import re
from datetime import date

import numpy as np

from raysv.data.cells import MISSING, Cell, as_text, clean, date_parts, quoted
from raysv.data.dates.calendar import (
    FIRST_YEAR,
    LAST_LIKELY_YEAR,
    Dates,
    Plausibility,
    calendar_fit,
    distinct,
    from_parts,
    is_ordered,
    whole_days,
    with_century,
)
from raysv.data.dates.counts import as_counts, best_readings
from raysv.data.dates.formats import MINGUO, MINGUO_YEARS, NO_DATES, moment_parts, read_with_format
from raysv.data.errors import KeyNeededError
from raysv.data.table import Table
from raysv.errors import InputError

_ALL_ISO = re.compile(r"(?:(?:1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}\n)*+")
_BUDDHIST_YEARS = 543  # Thailand writes 2021 as 2564
_NO_DATE = (0, 0, 0, "named", 0)
FORMAT_FIX = (
    'Set date_format, as in "%d.%m.%Y" or "days since 1960-01-01", '
    f'or date_format = "{NO_DATES}" to take the rows as oldest first.'
)


def parse_dates(
    table: Table, column: int, dayfirst: bool | None = None, date_format: str | None = None
) -> Dates:
    """Every cell's day as written, in its own time zone. A cell that is not empty is read or refused."""
    cells = table.cells(column)
    if date_format is not None:
        dates = read_with_format(cells, date_format)
        _check(table, column, dates.days, f" as {date_format!r} has it. Correct it, or check date_format.")
        return dates
    if (days := _iso(cells)) is not None:
        return whole_days(days, "year-month-day")
    if table.kinds[column] == "number":
        return _counted(table, column)
    return _spelled(table, column, dayfirst)


def is_padded(cells: list[Cell]) -> bool:
    return any(isinstance(cell, str) and re.fullmatch(r"0\d{5,7}", cell) for cell in cells[:5000])


def are_years(counts: np.ndarray) -> bool:
    """Whether the numbers are different years."""
    years = counts[np.isfinite(counts)]
    in_range = (years >= FIRST_YEAR) & (years <= LAST_LIKELY_YEAR) & (years % 1 == 0)
    return bool(len(years) and in_range.all() and len(np.unique(years)) == len(years))


def _counted(table: Table, column: int) -> Dates:
    cells = table.cells(column)
    readings = best_readings(counts := as_counts(cells), is_padded(cells))
    if are_years(counts) and not any(each.fit == Plausibility.TRADING for each in readings):
        dates = read_with_format(cells, "%Y")._replace(spelling="years")
    elif len(readings) == 1:
        dates = readings[0].dates
    elif not readings:
        dates = whole_days(np.full(len(cells), "NaT", "datetime64[D]"), "")
    else:
        at = int(np.argmax(~np.isnat(readings[0].dates.days)))
        raise _ambiguous(table, column, at, {each.form.date_format: each.dates.days for each in readings})
    _check(table, column, dates.days)
    return dates


def _ambiguous(table: Table, column: int, at: int, readings: dict[str, np.ndarray]) -> InputError:
    listed = ", ".join(f'{days[at]} with date_format = "{name}"' for name, days in readings.items())
    return KeyNeededError(
        f"{quoted(table.rows[at][column])} in column {quoted(table.header[column])} can be several dates, "
        f"and the calendar does not tell which: {listed}. Set the one that is right, "
        f'or "{NO_DATES}" if the column holds no dates.',
        place=table.place(at),
    )


def _spelled(table: Table, column: int, dayfirst: bool | None) -> Dates:
    cells = table.cells(column)
    parts = {cell: _parts(cell) for cell in set(cells)}
    written, months, days, orders, seconds = map(np.array, zip(*(parts[cell] for cell in cells), strict=True))
    read = np.array([parts[cell] is not _NO_DATE for cell in cells])
    if (orders == "minguo").any():
        dates = read_with_format(cells, MINGUO)._replace(spelling="years of the Republic of China")
        _check(table, column, dates.days)
        return dates
    years = with_century(written, read & (written < 100))
    if read.any() and (np.abs(years[read] - _BUDDHIST_YEARS - 2000) < 50).all():
        years = years - _BUDDHIST_YEARS
    open_order = orders != "named"
    as_written = from_parts(years, months, days)
    exchanged = from_parts(years, days, months)
    swapped = np.where(open_order, exchanged, as_written)
    if not open_order.any():
        _check(table, column, as_written)
        _check_not_mixed(table, column, as_written, exchanged)
        return Dates(as_written, "unambiguous as written", seconds)

    reason = "set by dayfirst"
    if dayfirst is None:
        if (open_order == read).all() and written.max() < 100:
            rival = max(map(_merit, (as_written, swapped)))
            if found := _year_first(table, column, (months, days, written), read, rival):
                _check(table, column, found.days)
                return found._replace(seconds=seconds)
        dayfirst, reason = _is_dayfirst(table, column, as_written, swapped, "dotted" in orders)
    spelling = f"{'day' if dayfirst else 'month'} first, {reason}"
    chosen = swapped if dayfirst else as_written
    _check(table, column, chosen, f" ({spelling}). Correct it, or check dayfirst.")
    _check_not_mixed(table, column, chosen, np.where(chosen == as_written, exchanged, as_written))
    return Dates(chosen, spelling, seconds)


def _merit(days: np.ndarray) -> tuple[int, int]:
    return calendar_fit(days), -int(np.isnat(days).sum())


def _year_first(
    table: Table, column: int, fields: tuple[np.ndarray, ...], read: np.ndarray, rival: tuple[int, int]
) -> Dates | None:
    """21/01/04 as the fourth of January, if that gives a better calendar than with the year last."""
    years, months, days = fields
    mark = next((each for each in "/.-" if each in as_text(table.rows[int(read.argmax())][column])), "/")
    readings = {f"%y{mark}%m{mark}%d": from_parts(with_century(years, read), months, days)}
    if not table.header[column].isascii():
        readings[MINGUO] = from_parts(np.where(read, years + MINGUO_YEARS, 0), months, days)
    best = max(map(_merit, readings.values()))
    if best <= rival:
        return None
    readings = {name: found for name, found in readings.items() if _merit(found) == best}
    if len(readings) > 1:
        raise _ambiguous(table, column, int(read.argmax()), readings)
    [(name, found)] = readings.items()
    first = "years of the Republic of China" if name == MINGUO else "year first"
    return whole_days(found, f"{first}, as only that gives a trading calendar")


def _iso(cells: list) -> np.ndarray | None:
    try:
        return np.array(cells, "datetime64[D]") if _ALL_ISO.fullmatch("\n".join(cells) + "\n") else None
    except (TypeError, ValueError):
        return None


def _parts(cell: Cell) -> tuple[int, int, int, str, int]:
    if isinstance(cell, date):
        year, month, day, seconds = moment_parts(cell)
        return year, month, day, "named", seconds
    return date_parts(clean(as_text(cell))) or _NO_DATE


def _is_dayfirst(
    table: Table, column: int, monthfirst: np.ndarray, dayfirst: np.ndarray, dotted: bool
) -> tuple[bool, str]:
    lost = np.isnat(monthfirst).sum() - np.isnat(dayfirst).sum()
    if lost:
        return bool(lost > 0), "as days above 12 show"
    differing = np.flatnonzero((monthfirst != dayfirst) & ~np.isnat(dayfirst))
    if not len(differing):
        return True, "as is usual with dots" if dotted else "which changes no date"
    if _is_regular(monthfirst) != _is_regular(dayfirst):
        return _is_regular(dayfirst), "as only that spaces the dates evenly"
    if dotted:
        return True, "as is usual with dots"
    at = differing[0]
    raise KeyNeededError(
        f"{quoted(table.rows[at][column])} is ambiguous: {dayfirst[at]} with the day first, {monthfirst[at]} "
        "with the month first, and no date in the file tells which. Set dayfirst = true or dayfirst = false.",
        place=table.place(at),
    )


def _is_regular(days: np.ndarray) -> bool:
    """Whether these are at least five successive trading days, weeks, months or quarters."""
    gaps = np.diff(distinct(days)).astype(int)
    ranges = ((1, 5), (7, 7), (26, 35), (87, 95))
    return len(gaps) >= 4 and any(low <= gaps.min() and gaps.max() <= high for low, high in ranges)


def _check_not_mixed(table: Table, column: int, days: np.ndarray, exchanged: np.ndarray) -> None:
    """A spreadsheet in the wrong locale exchanges day and month wherever it can, and leaves the rest."""
    known = ~np.isnat(days)
    mended = np.where(np.isnat(exchanged), days, exchanged)
    if known.sum() < 15 or is_ordered(days[known]) or not is_ordered(mended[known]):
        return
    if calendar_fit(mended) > calendar_fit(days) or np.ptp(mended[known]) < np.ptp(days[known]):
        at = int(np.argmax(known & (mended != days)))
        raise InputError(
            f"{quoted(table.rows[at][column])} stands where {mended[at]} belongs: day and month are "
            "exchanged in the rows where both are 12 or less, as a spreadsheet in another locale leaves "
            "them. Download the file again, and do not save it from the spreadsheet.",
            place=table.place(at),
        )


def _check(table: Table, column: int, days: np.ndarray, fix: str | None = None) -> None:
    rows = [at for at in np.flatnonzero(np.isnat(days)).tolist() if not _is_empty(table.rows[at][column])]
    if not rows:
        return
    cause = f"{quoted(table.rows[rows[0]][column])} in column {quoted(table.header[column])} is not a date"
    if fix is None and len(rows) <= len(days) / 2:
        fix = ". Write it as 2001-01-31, or delete what is not part of the table."
        raise InputError(cause + fix, place=table.place(rows[0]))
    raise KeyNeededError(cause + (fix or f" in a known spelling. {FORMAT_FIX}"), place=table.place(rows[0]))


def _is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and clean(cell).lower() in MISSING
