"""From the `[data]` table to validated observations, with a record of how they were read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from raysv.data import align, names
from raysv.data.dates.parsing import frequency, spacing
from raysv.data.observations import TRADING_DAYS, Observations
from raysv.data.samples import SAMPLES, sample_path
from raysv.data.series import meaning
from raysv.data.series.columns import value_column
from raysv.data.series.reading import Series, read_dates, read_series
from raysv.data.settings import DataSettings
from raysv.data.table import Table, read_table
from raysv.errors import InputError, located
from raysv.numerics import portable

Find = Callable[[str], Path]

_SUSPECT_RETURN = 40.0  # percent; a two-for-one split gives -69


@dataclass(frozen=True)
class Loaded:
    name: str
    observations: Observations
    split: int | None  # position of the first value out of sample
    report: dict[str, Any]  # plain JSON data


def load(settings: DataSettings, find: Find, levels: bool = False) -> list[Loaded]:
    """One series for each column. `levels` says that the models are of short rates."""
    path, settings = locate(settings, find)
    table = read_table(path, settings.encoding, settings.sheet)
    return load_table(table, settings, find, levels, path)


def locate(settings: DataSettings, find: Find) -> tuple[Path, DataSettings]:
    """The file, and the settings with a sample's own defaults."""
    if settings.sample is not None:
        keys = SAMPLES[settings.sample].keys
        defaults = {key: value for key, value in keys.items() if getattr(settings, key) is None}
        return sample_path(settings.sample), settings.model_copy(update=defaults)
    if settings.path is None:
        raise InputError('name the data, with path = "prices.csv" or sample = "sp500".')
    return find(settings.path), settings


def load_table(
    table: Table, settings: DataSettings, find: Find, levels: bool | None, path: Path | None = None
) -> list[Loaded]:
    """With `levels` None, a column that is named as a rate or a yield holds levels."""
    file = f"sample {settings.sample}" if settings.sample else path
    wanted = settings.column if isinstance(settings.column, list) else [settings.column]
    returns = settings.values in ("log_returns", "simple_returns")
    preferred = names.RATE if levels or settings.values == "levels" else frozenset()
    companions = {
        key: float(given) if isinstance(given, int | float) else align.read_companion(key, given, find)
        for key in ("rate", "dividend", "vix")
        if (given := getattr(settings, key)) is not None
    }
    loaded = []
    with located(file):
        date_at, dates = read_dates(table, settings)
        for name in wanted:
            column, reason = value_column(table, name, date_at, returns, preferred)
            series = read_series(table, column, dates, settings)
            report = {
                "source": file if settings.sample else settings.path,
                "column": series.name,
                "date_column": None if date_at is None else table.header[date_at],
                **series.report,
                "reasons": {"column": reason},
                "warnings": [],
            }
            observations, split, day_before = _observe(series, settings, levels, report)
            observations = _accompany(observations, day_before, companions, report)
            report["hash"] = _hash(report["hash"], observations)
            label = name if name is not None and len(wanted) > 1 else series.name
            loaded.append(Loaded(label, observations, split, report))
    return loaded


def _observe(
    series: Series, settings: DataSettings, levels: bool | None, report: dict[str, Any]
) -> tuple[Observations, int | None, np.datetime64 | None]:
    """The chosen days in the common units, the split, and the day on which the first return starts."""
    values, unit = _meaning(series, settings, levels, report)
    lag = int(values == "prices")
    days = None if series.days is None else series.days[lag:]
    start, stop, split = _positions(settings, days, len(series.values) - lag)
    day_before = series.days[start + lag - 1] if series.days is not None and start + lag else None
    chosen = series.part(slice(start, stop + lag))
    converted = _convert(chosen, values, unit)
    report["hash"] = hashlib.sha256(
        f"{values} {unit}".encode() + chosen.values.astype("<f8").tobytes()
    ).hexdigest()
    days = None if days is None else days[start:stop]
    spaced, dt = ("no dates", 1 / TRADING_DAYS) if chosen.days is None else frequency(chosen.days)
    dt = float(settings.dt or (1 / TRADING_DAYS if values != "levels" and spaced == "daily" else dt))
    if outside := len(series.values) - len(chosen.values):
        report["dropped"]["outside start and end"] = outside
    first, last = (start + 1, stop) if days is None else (str(days[0]), str(days[-1]))
    report.update(n=len(converted), first=first, last=last, frequency=spaced, dt=dt, split=split)
    report["warnings"] += _doubts(chosen, converted, values, spaced, settings)
    observations = Observations(converted, "levels" if values == "levels" else "returns", days, dt)
    return observations, split, day_before


def _meaning(
    series: Series, settings: DataSettings, levels: bool | None, report: dict[str, Any]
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
        values, reasons["values"] = meaning.what_values(series)
        if is_rate and values == "prices":
            report["warnings"].append(
                f'column {series.name!r} is read as prices. For interest rates, set values = "levels".'
            )
    unit: str | None = None
    if values != "prices":
        detect = meaning.unit_of_levels if values == "levels" else meaning.unit_of_returns
        unit, reasons["unit"] = (settings.unit, "set by unit") if settings.unit else detect(series)
    result = "decimal levels" if values == "levels" else "percent log returns"
    divided = ", divided by 100" if (values, unit) == ("levels", "percent") else ""
    report.update(values=values, unit=unit, result=result + divided)
    return values, unit


def _convert(series: Series, values: str, unit: str | None) -> np.ndarray:
    numbers = series.values
    drop = "Correct it, or set missing = [{}] to drop such rows"
    if values == "prices":
        cause = "a price of zero or below has no log return, and this one is {}"
        series.refuse(numbers <= 0, f"{cause}. {drop}. If these are not prices, set values.")
        return 100 * np.diff(portable.log(numbers))
    series.refuse(np.abs(numbers) > 1e100, f"{{}} is too large to be data. {drop}.")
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


def _positions(settings: DataSettings, days: np.ndarray | None, count: int) -> tuple[int, int, int | None]:
    """Where `start`, `end` and `split` fall. The split is counted from the start."""
    if count < 1:
        raise InputError("one price gives no return. Give a longer series.")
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
        raise InputError(f"no data are left with {asked}. The data run from {span}.")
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
        doubts.append(f"the data are {spaced}. Models and tables treat each step as one day.")
    at = int(np.argmax(np.abs(converted)))
    if abs(converted[at]) > _SUSPECT_RETURN and settings.sample is None:
        place = series.table.place(series.rows[at + (values == "prices")])
        doubts.append(f"{place} gives a log return of {converted[at]:.4g}%. Check for a split or a slip.")
    if len(converted) >= 20 and (flat := (converted == 0).mean()) > 0.15:
        doubts.append(f"{flat:.0%} of the returns are zero. Check for prices repeated over closed days.")
    return doubts


def _accompany(
    observations: Observations,
    day_before: np.datetime64 | None,
    companions: dict[str, float | align.Dated],
    report: dict[str, Any],
) -> Observations:
    days, daily = observations.dates, {}
    for key, source in companions.items():
        if isinstance(source, float):
            daily[key], report[key] = np.full(len(observations), source), {"constant": source}
            continue
        if days is None:
            raise InputError(f"the series has no dates, so the {key} file cannot be aligned. Add dates.")
        with located(source.report["source"]):
            aligned, report[key], doubts = align.by_date(key, source, days, day_before)
        daily |= aligned
        report["warnings"] += doubts
    return replace(observations, **daily)  # type: ignore[arg-type]


def _hash(of_values: str, observations: Observations) -> str:
    """Of the numbers as read: the same in any layout, and on a CPU whose logarithm rounds otherwise."""
    digest = hashlib.sha256(f"{of_values} {observations.dt:.12g}".encode())
    for name in ("dates", "rate", "dividend", "vix", "vix_before"):
        if (column := getattr(observations, name)) is not None:
            digest.update(name.encode() + column.astype("<i8" if name == "dates" else "<f8").tobytes())
    return digest.hexdigest()
