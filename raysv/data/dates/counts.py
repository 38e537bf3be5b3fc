"""Dates that are plain numbers: digits run together, or a count of days or seconds from some origin.

One number can be several dates. 18267 is in 1950 to Excel, in 2020 to R and in 2010 to SAS, and 201005
is a month or one of three days. Only the right reading of a whole column keeps to a trading calendar.
"""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from raysv.data.cells import Cell, clean, number
from raysv.data.dates.calendar import (
    DAY,
    FIRST_YEAR,
    LAST_LIKELY_YEAR,
    LAST_YEAR,
    NO_DAY,
    Dates,
    Plausibility,
    calendar_fit,
    distinct,
    from_parts,
    in_market_time,
    with_century,
)

UNITS = {"days": DAY, "seconds": 1, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_WIDTHS = {"Y": 4, "j": 3}  # every other code has two digits
_SPAN = np.array([f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31"], "datetime64[s]").astype(int)


class Form(NamedTuple):
    date_format: str
    spelling: str
    low: float  # the bounds of a typical number in this form
    high: float
    rare: bool = False  # it must fit better than a usual form to be taken


_FORMS = (
    Form("%Y%m%d", "year, month and day", 1.7e7, 2.2e7),
    Form("%d%m%Y", "day, month and year", 1e6, 3.2e7),
    Form("%m%d%Y", "month, day and year", 1e6, 1.3e7),
    Form("%Y%m", "year and month", 170_001, 220_012),
    Form("%y%m%d", "year, month and day in six digits", 1e5, 1e6),
    Form("%d%m%y", "day, month and year in six digits", 1e5, 1e6),
    Form("%m%d%y", "month, day and year in six digits", 1e5, 1e6),
    Form("%y%m%d", "year, month and day in six digits", 101, 99_999, rare=True),
    Form("%d%m%y", "day, month and year in six digits", 1e4, 99_999, rare=True),
    Form("%m%d%y", "month, day and year in six digits", 1e4, 99_999, rare=True),
    Form("%Y%j", "year and day of the year", 1.7e6, 2.2e6, rare=True),
    Form("%Y%m%d%H", "year, month, day and hour", 1.7e9, 2.2e9, rare=True),
    Form("%Y%m%d%H%M", "year, month, day and time", 1.7e11, 2.2e11),
    Form("%Y%m%d%H%M%S", "year, month, day and time", 1.7e13, 2.2e13),
    Form("%Y.%m", "year and month", FIRST_YEAR, LAST_YEAR),
    Form("%Y.%m%d", "year, month and day", FIRST_YEAR, LAST_YEAR),
    Form("%d.%m%Y", "day, month and year with one dot", 1, 32),
    Form("days since 1899-12-30", "spreadsheet serial days", 1, 80_000),
    Form("days since 1970-01-01", "days since 1970, as in R", 0, 30_000),
    Form("days since 1960-01-01", "days since 1960, as in SAS and Stata", 0, 33_000),
    Form("days since 1904-01-01", "serial days of a spreadsheet that counts from 1904", 2e4, 6e4, rare=True),
    Form("days since 1858-11-17", "modified Julian days", 3e4, 7e4, rare=True),
    Form("days since -0001-12-31", "Matlab's day numbers", 6.2e5, 8e5),
    Form("days since 0000-12-31", "Python's day numbers", 6.2e5, 8e5),
    Form("seconds since 1970-01-01", "Unix time", 1e8, 5e9),
    Form("milliseconds since 1970-01-01", "Unix time", 5e9, 5e12),
    Form("microseconds since 1970-01-01", "Unix time", 5e12, 5e15),
    Form("nanoseconds since 1970-01-01", "Unix time", 5e15, 5e18),
    Form("seconds since 1960-01-01", "seconds since 1960, as in SAS", 1e8, 5e9, rare=True),
    Form("milliseconds since 1960-01-01", "milliseconds since 1960, as in Stata", 5e9, 5e12, rare=True),
)


class Reading(NamedTuple):
    dates: Dates
    form: Form
    fit: Plausibility
    lost: int  # numbers that are no date in this form

    @property
    def span(self) -> int:
        return int(np.ptp(distinct(self.dates.days)).astype(int))


def as_counts(cells: list[Cell]) -> np.ndarray:
    """NaN where a cell is no number."""
    return np.array([_count(cell) for cell in cells], dtype=float).clip(-1e30, 1e30)


def best_readings(counts: np.ndarray, padded: bool = False) -> list[Reading]:
    """The readings that fit best: none, one, or several that the numbers cannot tell apart.

    `padded` says that some were written with a leading zero, as a count never is.
    """
    found = list(_readings(counts, padded))
    found = [each for each in found if _ends_in_time(each)] or found
    if not found:
        return []
    best = max((each.fit, -each.lost) for each in found)
    found = [each for each in found if (each.fit, -each.lost) == best]
    if best[0] > Plausibility.IRREGULAR:  # a wrong order of digits scatters the same rows over more time
        shortest = min(each.span for each in found)
        found = [each for each in found if each.span <= 2 * shortest]
    # Digits that all happen to spell a day and a time are no accident, where a count always gives some day.
    found = [each for each in found if each.form.date_format.startswith("%Y%m%d%H%M")] or found
    found = [each for each in found if not each.form.rare] or found
    return list({each.dates.days.tobytes(): each for each in found}.values())


def count_from(counts: np.ndarray, unit: str, origin: np.datetime64, spelling: str) -> Dates:
    """NaT where the count is missing, or falls outside the years that are read."""
    if unit == "months":
        known = np.abs(counts) < 1e5
        months = origin.astype("datetime64[M]").astype(int) + np.where(known, counts, 0).astype(int)
        days = from_parts(months // 12 + 1970, months % 12 + 1, np.ones_like(months))
        return Dates(np.where(known, days, NO_DAY), spelling, np.zeros(len(counts), int))
    seconds = np.round(counts * UNITS[unit], 3) + origin.astype("datetime64[s]").astype(int)
    known = (seconds >= _SPAN[0]) & (seconds <= _SPAN[1])
    whole = np.floor(np.where(known, seconds, 0)).astype(int)
    return Dates(np.where(known, (whole // DAY).astype("datetime64[D]"), NO_DAY), spelling, whole % DAY)


def _readings(counts: np.ndarray, padded: bool) -> Iterator[Reading]:
    known = np.isfinite(counts)
    if not known.any():
        return
    typical = np.median(np.abs(counts[known]))
    for form in _FORMS:
        unit, since, origin = form.date_format.partition(" since ")
        if not form.low <= typical <= form.high or (since and padded):
            continue
        dates = (
            count_from(counts, unit, np.datetime64(origin), form.spelling) if since else _digits(counts, form)
        )
        # A few wrong cells leave the reading standing, so that they are refused by their line.
        if (lost := int((known & np.isnat(dates.days)).sum())) <= 0.4 * known.sum():
            fit = max(
                calendar_fit(dates.days), Plausibility.IRREGULAR if form.rare else _fit_once_moved(dates)
            )
            yield Reading(dates, form, fit, lost)


def _fit_once_moved(dates: Dates) -> Plausibility:
    moved = in_market_time(dates)
    return Plausibility.IRREGULAR if moved is dates else calendar_fit(moved.days)


def _ends_in_time(reading: Reading) -> bool:
    return bool(distinct(reading.dates.days)[-1] < np.datetime64(str(LAST_LIKELY_YEAR + 1)))


def _digits(counts: np.ndarray, form: Form) -> Dates:
    """Cut each number into the fields of a format, from the right, since leading zeros are often lost."""
    codes = form.date_format.replace(".", "").split("%")[1:]
    decimals = sum(_WIDTHS.get(code, 2) for code in form.date_format.partition(".")[2].split("%")[1:])
    scaled = counts * 10**decimals
    known = (scaled > 0) & (scaled < 1e15)
    rest = np.where(known, scaled + 0.01, 0).astype(int)
    if form.date_format != "%Y%m%d":  # after which a fraction is a time of day
        known &= np.abs(scaled - rest) < 0.01
    zeros = np.zeros_like(rest)
    fields = {"m": zeros + 1, "d": zeros + 1, "H": zeros, "M": zeros, "S": zeros}
    for code in reversed(codes):
        rest, fields[code] = np.divmod(rest, 10 ** _WIDTHS.get(code, 2))
    known &= (rest == 0) & (fields["H"] <= 24) & (fields["M"] < 60) & (fields["S"] < 60)
    years = fields["Y"] if "Y" in fields else with_century(fields["y"], known)
    days = from_parts(years, fields["m"], fields["d"])
    if "j" in fields:
        known &= (fields["j"] >= 1) & (fields["j"] <= 366)
        days = days + (fields["j"] - 1)
    seconds = 3600 * fields["H"] + 60 * fields["M"] + fields["S"]
    return Dates(np.where(known, days, NO_DAY), form.spelling, np.where(known, seconds, 0))


def _count(cell: Cell) -> float | None:
    if not isinstance(cell, str):
        return None if isinstance(cell, date) else cell
    if cell.isascii() and cell.isdecimal():
        return float(cell[:40])
    readings = (number(clean(cell), point) for point in ".,")
    return max((value for value in readings if value is not None), default=None)  # 42.009 is 42009
