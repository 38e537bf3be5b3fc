"""From a column's numbers to observations: the chosen days, in percent log returns or decimal levels."""

import hashlib
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from raysv.data import names
from raysv.data.cells import quoted
from raysv.data.dates.calendar import frequency, spacing
from raysv.data.observations import TRADING_DAYS, Observations
from raysv.data.series import meaning
from raysv.data.series.beside import Agreement
from raysv.data.series.reading import Series
from raysv.data.settings import DataSettings
from raysv.errors import InputError
from raysv.numerics import portable

_PRICES = ("prices", "price_differences")
_SUSPECT_RETURN = 40.0  # percent; a two-for-one split gives -69


class Observed(NamedTuple):
    observations: Observations
    split: int | None  # position of the first value out of sample
    day_before: np.datetime64 | None  # on which the first return starts


class NoDaysError(InputError):
    """A series has no return between `start` and `end`. One of many may then be left out."""


def observe(
    series: Series,
    agreement: Agreement | None,
    settings: DataSettings,
    levels: bool | None,
    report: dict[str, Any],
) -> Observed:
    """The chosen days in the common units. `report` gains what was decided, and why."""
    values, unit = _meaning(series, agreement, settings, levels, report)
    if series.from_intraday and values not in (*_PRICES, "levels"):
        raise InputError(
            f"column {quoted(series.name)} holds intraday returns, and the last of a day is not the day's "
            "return. Give prices, or daily returns."
        )
    lag = int(values in _PRICES)
    days = None if series.days is None else series.days[lag:]
    start, stop, split = positions(settings, days, len(series.values) - lag)
    day_before = series.days[start + lag - 1] if series.days is not None and start + lag else None
    chosen = series.part(slice(start, stop + lag))
    converted = _convert(chosen, values, unit)
    report["hash"] = hashlib.sha256(
        f"{values} {unit}".encode() + chosen.values.astype("<f8").tobytes()
    ).hexdigest()
    days = None if days is None else days[start:stop]
    spaced, dt = ("no dates", 1 / TRADING_DAYS) if chosen.days is None else frequency(chosen.days)
    dt = float(settings.dt or dt)
    if outside := len(series.values) - len(chosen.values):
        report["dropped"]["outside start and end"] = outside
    first, last = (start + 1, stop) if days is None else (str(days[0]), str(days[-1]))
    report.update(n=len(converted), first=first, last=last, frequency=spaced, dt=dt, split=split)
    report["warnings"] += _doubts(chosen, converted, values, spaced, settings)
    observations = Observations(converted, "levels" if values == "levels" else "returns", days, dt)
    return Observed(observations, split, day_before)


def _meaning(
    series: Series,
    agreement: Agreement | None,
    settings: DataSettings,
    levels: bool | None,
    report: dict[str, Any],
) -> tuple[str, str | None]:
    reasons = report["reasons"]
    is_rate = names.mentions(series.name, names.RATE) and not names.says_returns(series.name)
    is_rate &= "exchange" not in names.words(series.name) and bool(np.median(series.values) <= 100)
    values: str
    if settings.values:
        values, reasons["values"] = settings.values, "set by values"
    elif levels or (levels is None and is_rate):
        values, reasons["values"] = "levels", "as short-rate models take them"
        if (typical := np.median(series.values)) > 100:
            raise InputError(
                f"short-rate models need interest rates, and column {series.name!r} is typically "
                f'{typical:.5g}. Use a file of rates, or set values = "levels" to go on.'
            )
    else:
        values, reasons["values"] = meaning.what_values(series, agreement)
        if is_rate and values == "prices":
            report["warnings"].append(
                f'column {series.name!r} is read as prices. For interest rates, set values = "levels".'
            )
    unit: str | None = None
    if values not in _PRICES:
        if settings.unit:
            unit, reasons["unit"] = settings.unit, "set by unit"
        elif values == "levels":
            unit, reasons["unit"] = meaning.unit_of_levels(series)
        elif agreement is not None:
            unit, reasons["unit"] = agreement.unit, "as the prices beside them show"
        else:
            unit, reasons["unit"] = meaning.unit_of_returns(series, report["warnings"])
    result = {"levels": "decimal levels", "price_differences": "price differences"}.get(
        values, "percent log returns"
    )
    divided = ", divided by 100" if (values, unit) == ("levels", "percent") else ""
    report.update(values=values, unit=unit, result=result + divided)
    return values, unit


def _convert(series: Series, values: str, unit: str | None) -> np.ndarray:
    numbers = series.values
    drop = "Correct it, or set missing = [{}] to drop such rows"
    if values == "prices":
        cause = "a price of zero or below has no log return, and this one is {}"
        fix = f"{drop}. If these are not prices, set values."
        bad = np.flatnonzero(numbers <= 0)
        if series.days is not None and len(bad) > 5 and numbers[0] < 0 and bad[-1] + 2 < len(numbers):
            fix = (
                f"There are {len(bad):,} such prices, as when dividends are subtracted from early ones. "
                f"Download prices adjusted by ratio, or set start = {series.days[bad[-1] + 2]} or later."
            )
        fix += ' To model a price that can be negative, set values = "price_differences".'
        series.refuse(numbers <= 0, f"{cause}. {fix}")
        return 100 * np.diff(portable.log(numbers))
    series.refuse(np.abs(numbers) > 1e100, f"{{}} is too large to be data. {drop}.")
    if values == "price_differences":
        return np.diff(numbers)
    if values == "levels":
        return numbers / 100 if unit == "percent" else numbers.copy()
    series.refuse(
        np.isin(numbers, (-99.99, -999, -9999)), f"{{}} is a code for no value, not a return. {drop}."
    )
    if values == "log_returns":
        return 100 * numbers if unit == "decimal" else numbers.copy()
    simple = numbers / 100 if unit == "percent" else numbers
    series.refuse(
        simple <= -1, f"a simple return of {{}} ({unit}) loses everything or more. {drop}; check unit."
    )
    return 100 * portable.log1p(simple)


def positions(settings: DataSettings, days: np.ndarray | None, count: int) -> tuple[int, int, int | None]:
    """Where `start`, `end` and `split` fall. The split is counted from the start."""
    if count < 1:
        raise NoDaysError("one price gives no return. Give a longer series.")
    span = f"observation 1 to {count}" if days is None else f"{days[0]} to {days[-1]}"

    def position(key: str, default: int) -> int:
        given = getattr(settings, key)
        if given is None:
            return default
        if days is None and isinstance(given, date):
            raise InputError(f"{key} is a date, and the data have none. Give a number, from {span}.")
        if days is None:
            return int(min(given if key == "end" else given - 1, count))
        if not isinstance(given, date):
            raise InputError(
                f"{key} = {given} is a number, and the data have dates. Give a date from {span}."
            )
        return int(np.searchsorted(days, np.datetime64(given), side="right" if key == "end" else "left"))

    start, stop = position("start", 0), position("end", count)
    if start >= stop:
        asked = " and ".join(f"{key} = {day}" for key in ("start", "end") if (day := getattr(settings, key)))
        raise NoDaysError(f"no data are left with {asked}. The data run from {span}.")
    if settings.split is None:
        return start, stop, None
    if not start < (split := position("split", 0)) < stop:
        first, last = (start + 1, stop) if days is None else (days[start], days[stop - 1])
        raise InputError(
            f"split = {settings.split} leaves nothing {'in' if split <= start else 'out of'} sample. "
            f"Put it after {first} and no later than {last}."
        )
    return start, stop, split - start


def _doubts(
    series: Series, converted: np.ndarray, values: str, spaced: str, settings: DataSettings
) -> list[str]:
    doubts = []
    if values == "levels" and series.days is None and settings.dt is None:
        doubts.append('without dates the levels are taken as daily. Set dt, such as "1/12", if they are not.')
    if series.days is not None and len(series.days) > 1:
        gaps = np.diff(series.days).astype(int)
        if len(long := np.flatnonzero(gaps > 1.5 * spacing(series.days) + 10)):
            at = long[np.argmax(gaps[long])]
            others = f", the longest of {len(long)} gaps" if len(long) > 1 else ""
            doubts.append(f"there are no data between {series.days[at]} and {series.days[at + 1]}{others}.")
    if values == "levels":
        return doubts
    if spaced not in ("daily", "no dates"):
        doubts.append(
            f"the data are {spaced}. A model's day, and each step of a horizon, is one such period."
        )
    at = int(np.argmax(np.abs(converted)))
    if abs(converted[at]) > _SUSPECT_RETURN and values != "price_differences" and settings.sample is None:
        place = series.table.place(series.rows[at + (values == "prices")])
        doubts.append(f"{place} gives a log return of {converted[at]:.4g}%. Check for a split or a slip.")
    if len(converted) >= 20 and (flat := (converted == 0).mean()) > 0.15:
        doubts.append(f"{flat:.0%} of the returns are zero. Check for prices repeated over closed days.")
    return doubts
