"""Arrays of days: how they are built, how they are spaced, and whether a market could have traded on them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from raysv.data.observations import TRADING_DAYS

FIRST_YEAR, LAST_YEAR = 1700, 2200
LAST_LIKELY_YEAR = 2049
DAY = 86_400  # seconds
NO_DAY = np.datetime64("NaT", "D")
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
    seconds: np.ndarray  # since midnight; zero where no time is given

    def take(self, rows: np.ndarray) -> "Dates":
        return Dates(self.days[rows], self.spelling, self.seconds[rows])


class Plausibility(IntEnum):
    """How much a set of days looks like the dates of a price history."""

    IRREGULAR = 0
    EVEN = 1  # evenly spaced, on any days
    TRADING = 2  # Mondays to Fridays, or the first or last days of months


def whole_days(days: np.ndarray, spelling: str) -> Dates:
    return Dates(days, spelling, np.zeros(len(days), int))


def from_parts(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """NaT where there is no such day."""
    month = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    found = month.astype("datetime64[D]") + (days - 1)
    exists = (months >= 1) & (months <= 12) & (found.astype("datetime64[M]") == month)
    return np.where(exists & (years >= FIRST_YEAR) & (years <= LAST_YEAR), found, NO_DAY)


def with_century(years: np.ndarray, short: np.ndarray) -> np.ndarray:
    """The years, with those marked `short` put in the centuries that leave no jump and end by 2049."""
    if not short.any():
        return years
    running = np.unwrap(years[short], period=100)
    if not is_ordered(running):  # the rows tell nothing, so the history starts after its longest gap
        seen = np.unique(years[short])
        first = seen[np.argmax(np.diff(seen, prepend=seen[-1] - 100))]
        running = first + (years[short] - first) % 100
    full = years.copy()
    full[short] = running + (LAST_LIKELY_YEAR - running.max()) // 100 * 100
    return full


def is_ordered(values: np.ndarray) -> bool:
    """Whether they never fall, or never rise."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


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


def distinct(days: np.ndarray) -> np.ndarray:
    return np.unique(days[~np.isnat(days)])


def calendar_fit(days: np.ndarray) -> Plausibility:
    """The order of the days and their repeats do not matter, and a fifth of the gaps may be longer."""
    days = distinct(days)
    if len(days) < 3:
        return Plausibility.IRREGULAR
    gaps, usual = np.diff(days).astype(int), spacing(days)
    if usual <= 3:
        if (gaps <= 5).mean() < 0.8:
            return Plausibility.IRREGULAR
        special_sessions = max(0.03 * len(days), len(days) >= 20)
        on_weekdays = (~np.is_busday(days)).sum() <= special_sessions and gaps.max() >= 3
        return Plausibility.TRADING if on_weekdays else Plausibility.EVEN
    if (np.abs(gaps - usual) <= 0.15 * usual).mean() < 0.8:
        return Plausibility.IRREGULAR
    return Plausibility.TRADING if 26 <= usual <= 95 and _on_edges_of_months(days) else Plausibility.EVEN


def _on_edges_of_months(days: np.ndarray) -> bool:
    months = days.astype("datetime64[M]")
    first, last = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]") - 1
    weekdays = np.busday_offset(first, 0, roll="forward"), np.busday_offset(last, 0, roll="backward")
    return any((days == edge).mean() >= 0.9 for edge in (first, last, *weekdays))


def in_market_time(dates: Dates) -> Dates:
    """Midnight in Tokyo is the afternoon before in UTC, which shows as Sundays in place of Fridays.

    The days move if that clears the weekends, but for the odd special session such as India's budget day.
    """
    hours = dates.seconds // 3600
    if not hours.any():
        return dates
    written = distinct(dates.days)
    if len(written) < 5 or not (before := int((~np.is_busday(written)).sum())):
        return dates
    for moved in (dates.days + (hours >= 12), dates.days - (hours < 12).astype(int)):
        after = int((~np.is_busday(days := distinct(moved))).sum())
        nearly_clear = after < before and after <= max(1, before // 4) and len(days) >= len(written)
        if nearly_clear or (not after and before > 0.03 * len(written)):
            return Dates(moved, f"{dates.spelling}, moved a day to the market's time zone", dates.seconds)
    return dates
