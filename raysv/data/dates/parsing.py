"""A column of a table as calendar days."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

from raysv.data.cells import MISSING, Cell, as_text, clean, date_parts, number, quoted
from raysv.data.observations import TRADING_DAYS
from raysv.data.table import Table
from raysv.errors import InputError

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_ALL_ISO = re.compile(r"(?:(?:1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}\n)*+")
_FIX = ". Write it as 2001-01-31, or delete what is not part of the table."
_NO_DATE = (0, 0, 0, "named", 0)
# The longest usual gap in days, the name, and the years between observations.
_FREQUENCIES = (
    (4, "daily", 1 / TRADING_DAYS),
    (8, "weekly", 1 / 52),
    (35, "monthly", 1 / 12),
    (95, "quarterly", 1 / 4),
    (370, "yearly", 1.0),
)


class Dates(NamedTuple):
    days: np.ndarray  # datetime64[D]; NaT where the cell is empty
    spelling: str  # how they were read, in words


def parse_dates(table: Table, column: int, dayfirst: bool | None = None) -> Dates:
    """A time stamp gives the day as written, in its own time zone."""
    cells = table.cells(column)
    if (days := _iso(cells)) is not None:
        return Dates(days, "year-month-day")
    if table.kinds[column] == "number" and (counted := counted_dates(cells)):
        _check(table, column, np.isnat(counted.days) & ~_empty(cells))
        return counted
    parts = {cell: _parts(cell) for cell in set(cells)}
    years, months, days, orders, hours = map(np.array, zip(*(parts[cell] for cell in cells), strict=True))
    read = np.array([parts[cell] is not _NO_DATE for cell in cells])
    years = np.where(read, _with_century(years, read), 0)
    open_order = orders != "named"
    as_written = _calendar(years, months, days)
    swapped = np.where(open_order, _calendar(years, days, months), as_written)
    spelling = "unambiguous as written"
    if open_order.any():
        reason = "set by dayfirst"
        if dayfirst is None:
            dayfirst, reason = _is_dayfirst(table, column, as_written, swapped, "dotted" in orders)
        spelling = f"{'day' if dayfirst else 'month'} first, {reason}"
    found = swapped if dayfirst else as_written
    if np.isnat(found).any():
        _check(table, column, np.isnat(found) & ~_empty(cells), spelling if open_order.any() else "")
    return _on_trading_days(found, hours, spelling)


def counted_dates(cells: list[Cell]) -> Dates | None:
    """Dates that are plain numbers: 202401, a spreadsheet's serial days, or Unix time."""
    counts = np.array([_count(cell) for cell in cells], dtype=float).clip(-1e30, 1e30)
    known = np.isfinite(counts)
    if not known.any():
        return None
    typical = np.median(np.abs(counts[known]))
    if 1.7e7 < typical < 2.2e7:
        whole = np.where(known & (np.abs(counts) < 1e8), counts, 0).astype(int)
        return Dates(_calendar(whole // 10_000, whole // 100 % 100, whole % 100), "year, month and day")
    if 170_001 <= typical <= 220_012:
        whole = np.where(known & (np.abs(counts) < 1e6), counts, 0).astype(int)
        return Dates(_calendar(whole // 100, whole % 100, np.ones_like(whole)), "year and month")
    if 10_000 <= typical <= 80_000:
        seconds, spelling = (counts - 25_569) * 86_400, "spreadsheet serial days"
    elif 1e8 <= typical < 5e18:
        seconds, spelling = counts / 1000 ** int(np.log10(typical / 5e6) // 3), "Unix time"
    else:
        return None
    known &= np.abs(seconds) < 7e9
    hours = (np.where(known, seconds, 0) // 3600).astype(int)
    days = np.where(known, (hours // 24).astype("datetime64[D]"), np.datetime64("NaT", "D"))
    return _on_trading_days(days, hours % 24, spelling)


def spacing(days: np.ndarray) -> float:
    """The usual number of days from one date to the next."""
    return float(np.median(np.abs(np.diff(days).astype(int)))) if len(days) > 1 else 1.0


def frequency(days: np.ndarray) -> tuple[str, float]:
    """The name of the dates' spacing, and the years between observations."""
    usual = spacing(days)
    if usual == 1 and (~np.is_busday(days)).mean() > 0.25:
        return "daily", 1 / 365
    for longest, name, dt in _FREQUENCIES:
        if usual <= longest and (name == "daily" or usual > 0.7 * longest):
            return name, dt
    return f"{usual:g} days apart", usual / 365.25


def _iso(cells: list) -> np.ndarray | None:
    try:
        return np.array(cells, "datetime64[D]") if _ALL_ISO.fullmatch("\n".join(cells) + "\n") else None
    except (TypeError, ValueError):
        return None


def _count(cell: Cell) -> float | None:
    if isinstance(cell, str):
        readings = (number(clean(cell), point) for point in ".,")
        return max((value for value in readings if value is not None), default=None)  # 42.009 is 42009
    return None if isinstance(cell, date) else cell


def _parts(cell: Cell) -> tuple[int, int, int, str, int]:
    if isinstance(cell, date):
        return cell.year, cell.month, cell.day, "named", getattr(cell, "hour", 0)
    return date_parts(clean(as_text(cell))) or _NO_DATE


def _empty(cells: list[Cell]) -> np.ndarray:
    return np.array([isinstance(cell, str) and clean(cell).lower() in MISSING for cell in cells])


def _with_century(years: np.ndarray, read: np.ndarray) -> np.ndarray:
    """Two-digit years run on without a jump from row to row, and end by 2049."""
    short = read & (years < 100)
    if short.any():
        running = np.unwrap(years[short], period=100)
        years[short] = running + (2049 - running.max()) // 100 * 100
    return years


def _calendar(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """NaT where there is no such day."""
    month = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    found = month.astype("datetime64[D]") + (days - 1)
    exists = (months >= 1) & (months <= 12) & (found.astype("datetime64[M]") == month)
    return np.where(exists & (years >= _FIRST_YEAR) & (years <= _LAST_YEAR), found, np.datetime64("NaT", "D"))


def _is_dayfirst(
    table: Table, column: int, monthfirst: np.ndarray, dayfirst: np.ndarray, dotted: bool
) -> tuple[bool, str]:
    lost = np.isnat(monthfirst).sum() - np.isnat(dayfirst).sum()
    if lost:
        return bool(lost > 0), "as days above 12 show"
    differing = np.flatnonzero((monthfirst != dayfirst) & ~np.isnat(dayfirst))
    if dotted or not len(differing):
        return True, "as is usual with dots" if dotted else "which changes no date"
    if _is_regular(monthfirst) != _is_regular(dayfirst):
        return _is_regular(dayfirst), "as only that spaces the dates evenly"
    at = differing[0]
    raise InputError(
        f"{quoted(table.rows[at][column])} is ambiguous: {dayfirst[at]} with the day first, {monthfirst[at]} "
        "with the month first, and no date in the file tells which. Set dayfirst = true or dayfirst = false.",
        place=table.place(at),
    )


def _is_regular(days: np.ndarray) -> bool:
    """Whether these are at least five successive trading days, months or quarters."""
    days = np.unique(days[~np.isnat(days)])
    gaps = np.diff(days).astype(int)
    ranges = ((1, 5), (26, 35), (87, 95))
    return len(days) >= 5 and any(low <= gaps.min() and gaps.max() <= high for low, high in ranges)


def _on_trading_days(days: np.ndarray, hours: np.ndarray, spelling: str) -> Dates:
    """Midnight in Tokyo is the afternoon before in UTC, which shows as Sundays in place of Fridays."""
    known = ~np.isnat(days)
    if hours.any() and (~np.is_busday(days[known])).mean() > 0.03:
        for moved in (days + (hours >= 12), days - (hours < 12).astype(int)):
            if np.is_busday(moved[known]).all():
                return Dates(moved, f"{spelling}, moved a day to the market's time zone")
    return Dates(days, spelling)


def _check(table: Table, column: int, bad: np.ndarray, spelling: str = "") -> None:
    if bad.any():
        at = int(np.argmax(bad))
        fix = f" ({spelling}). Correct it, or check dayfirst." if spelling else _FIX
        cause = (
            f"{quoted(table.rows[at][column])} in column {quoted(table.header[column])} is not a date{fix}"
        )
        raise InputError(cause, place=table.place(at))
