"""The key `date_format`: strptime's codes, a count from an origin, or the name of a calendar."""

import re
from datetime import date, datetime

import numpy as np

from raysv.data.cells import Cell, as_text, clean
from raysv.data.dates.calendar import Dates, from_parts, with_century
from raysv.data.dates.counts import UNITS, as_counts, count_from

NO_DATES = "none"
MINGUO = "minguo"
MINGUO_YEARS = 1911  # Taiwan's year 1 is 1912
_SINCE = re.compile(rf"({'|'.join(UNITS)}|months) since (-?\d{{4}}-\d\d-\d\d)")
_SOME_MOMENT = datetime(2001, 11, 22, 13, 44, 55).astimezone()


def checked_format(date_format: str) -> str:
    """Raise ValueError, with the fix, for a format that could read no date."""
    try:
        if counted := _SINCE.fullmatch(date_format):
            np.datetime64(counted[2])
        elif date_format not in (NO_DATES, MINGUO):
            read = datetime.strptime(_SOME_MOMENT.strftime(date_format), date_format)
            if len(date_format) > 100 or read.year != _SOME_MOMENT.year:
                raise ValueError
    except (ValueError, re.error):
        raise ValueError(
            f'{date_format!r:.60} is no format of dates. Give strptime\'s codes with a year, as in "%d%m%y", '
            f'a count, as in "days since 1960-01-01", or "{NO_DATES}" for rows without dates.'
        ) from None
    return date_format


def read_with_format(cells: list[Cell], date_format: str) -> Dates:
    """NaT where a cell does not follow the format. One that a workbook holds as a date is taken as it is."""
    spelling = f"{date_format}, set by date_format"
    if counted := _SINCE.fullmatch(date_format):
        return count_from(as_counts(cells), counted[1], np.datetime64(counted[2]), spelling)
    parts = {cell: _parts(cell, date_format) for cell in set(cells)}
    years, months, days, seconds = np.array([parts[cell] for cell in cells]).T
    if "%y" in date_format:
        short = (months > 0) & np.array([not isinstance(cell, date) for cell in cells])
        years = with_century(np.where(short, years % 100, years), short)
    return Dates(from_parts(years, months, days), spelling, seconds)


def moment_parts(moment: date) -> tuple[int, int, int, int]:
    """Year, month, day, and seconds since midnight."""
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second if isinstance(moment, datetime) else 0
    return moment.year, moment.month, moment.day, seconds


def _parts(cell: Cell, date_format: str) -> tuple[int, int, int, int]:
    if isinstance(cell, date):
        return moment_parts(cell)
    text = clean(as_text(cell))[:200]
    if date_format == MINGUO:
        found = re.fullmatch(r"(\d{1,3})\D?(\d\d)\D?(\d\d)\D?|(\d{1,3})\D(\d\d?)\D(\d\d?)\D?", text, re.ASCII)
        year, month, day = map(int, filter(None, found.groups())) if found else (0, 0, 0)
        return year + MINGUO_YEARS, month, day, 0
    # A number has lost its zeros, and strptime would take 2021.1 for January.
    whole, dot, fraction = text.partition(".")
    example = _SOME_MOMENT.strftime(date_format).partition(".")
    if (whole + fraction).isdecimal() and (example[0] + example[2]).isdecimal():
        fraction = fraction.rstrip("0").ljust(len(example[2]), "0")
        text = whole.zfill(len(example[0])) + (dot + fraction if fraction else "")
    try:
        return moment_parts(datetime.strptime(text, date_format))
    except ValueError:
        return 0, 0, 0, 0
