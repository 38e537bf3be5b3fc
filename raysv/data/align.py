"""Rates, dividend yields and VIX on the days of a series. No day gets a value from its future."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raysv.data import names
from raysv.data.dates.calendar import spacing
from raysv.data.errors import KeyNeededError
from raysv.data.samples import sample_path
from raysv.data.series.choosing import choose_series
from raysv.data.series.columns import ColumnKeys
from raysv.data.settings import Companion
from raysv.data.table import read_table
from raysv.errors import InputError, located

_WORDS = {"rate": names.RATE, "dividend": names.DIVIDEND, "vix": names.VIX}
STALE_DAYS = 366


class Dated(NamedTuple):
    """Finite values on rising days, in percent a year or index points."""

    days: np.ndarray
    values: np.ndarray
    report: dict[str, Any]


class Aligned(NamedTuple):
    daily: dict[str, np.ndarray]  # fields of Observations
    report: dict[str, Any]
    warnings: list[str]


def read_companion(key: str, given: str | Companion, find: Callable[[str], Path]) -> Dated:
    """The file of `key`, which is "rate", "dividend", "vix" or a regressor's name."""
    layout = Companion(path=given) if isinstance(given, str) else given
    with located(place=key):
        path = sample_path("vix") if (key, layout.path) == ("vix", "sample") else find(layout.path)
    table = read_table(path, layout.encoding, layout.sheet)
    try:
        with located(path):
            first, *others = choose_series(
                table, layout, layout.column, ColumnKeys(preferred=_WORDS.get(key, frozenset({key.lower()})))
            )
            if others:
                raise KeyNeededError(f"the {key} is one series. Set column to one of them.")
            if (series := first.series).days is None:
                raise InputError(f"a {key} file needs a column of dates, to align it with the series.")
            if key == "vix":
                series.refuse(
                    series.values <= 0, "a VIX of {} is impossible. Correct it, or set missing = [{}]."
                )
    except KeyNeededError as error:
        error.cause += f' The keys of this file go in a table: {key} = {{ path = "{layout.path}", ... }}.'
        raise
    assert series.days is not None
    values = series.values * (100 if layout.unit == "decimal" else 1)
    report = {"source": layout.path, "column": series.name, "unit": layout.unit, **series.report}
    return Dated(series.days, values, report)


def by_date(key: str, source: Dated, days: np.ndarray, day_before: np.datetime64 | None) -> Aligned:
    """`day_before` is the day on which the first return starts, if that is known."""
    return _vix_closes(source, days, day_before) if key == "vix" else _known_before(key, source, days)


def by_position(key: str, values: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """One value for each day. VIX may have one more, for the close before the first return."""
    if key == "vix" and len(values) in (count, count + 1):
        _check_vix(values[~np.isnan(values)])
        closes = values if len(values) > count else np.append(np.nan, values)
        return {"vix": closes[1:].copy(), "vix_before": closes[:-1].copy()}
    if len(values) != count:
        raise InputError(
            f"has {len(values):,} values for {count:,} days. Give one a day, or date both series."
        )
    if np.isnan(values).any():
        raise InputError(f"the value at position {np.argmax(np.isnan(values))} is missing. Fill it in.")
    return {key: values}


def _known_before(key: str, source: Dated, days: np.ndarray) -> Aligned:
    """For each day the last value published before it."""
    known, rule = published(source.days)
    if days[0] < source.days[0]:
        raise InputError(
            f"the {key} values begin on {source.days[0]}, after the series does on {days[0]}. "
            f"Set start = {source.days[0]} or later, or give {key} as a number."
        )
    at = np.searchsorted(known, days, side="left") - 1
    first_row_days = int((at < 0).sum())
    at = np.maximum(at, 0)
    ages = (days - known[at]).astype(int)
    oldest, usual = int(np.argmax(ages)), spacing(source.days)
    stale = f"the last {key} value before {days[oldest]} is from {source.days[at[oldest]]}"
    if ages[oldest] > STALE_DAYS + usual and len(source.days) > 1:
        raise InputError(f"{stale}. Extend the {key} values, set an earlier end, or give {key} as a number.")
    warnings = [f"{stale}, and is carried forward."] if ages[oldest] > 2 * usual + 10 else []
    if first_row_days > 1:
        warnings.append(
            f"no {key} value was known before the first {first_row_days} days, which take the first row's. "
            f"Set start = {known[0] + 1} to avoid that."
        )
    if 0 < np.abs(source.values).max() < 0.2 and not np.allclose(source.values, source.values.round(2)):
        warnings.append(f"every {key} value is below 0.2. They are taken as percent a year, not as decimals.")
    if np.abs(source.values[at]).max() > 1000 or np.median(source.values[at]) > 100:
        raise InputError(f"the {key} values reach {source.values[at].max():g}. Give them in percent a year.")
    report = {
        **source.report,
        "rule": rule,
        "first_row_days": first_row_days,
        "oldest_days": int(ages[oldest]),
    }
    return Aligned({key: source.values[at]}, report, warnings)


def published(days: np.ndarray) -> tuple[np.ndarray, str]:
    """A monthly row dated the 1st describes the whole month, such as its mean, so it is known at its end."""
    months = days.astype("datetime64[M]")
    if len(days) > 1 and (months == days).all():
        step = int(np.diff(months).astype(int).min())
        return (months + step).astype("datetime64[D]") - 1, "each period's value from the period after"
    return days, "the last value dated before each day"


def _vix_closes(source: Dated, days: np.ndarray, day_before: np.datetime64 | None) -> Aligned:
    """VIX at the end and at the start of each return.

    Both are looked up by the index's own dates, so a missing close leaves NaN on two returns rather
    than pairing a one-day return with a two-day change in VIX.
    """
    _check_vix(source.values)
    if day_before is None:
        day_before = np.busday_offset(days[0], -1, roll="forward")
    closes = np.append(day_before, days)
    at = np.minimum(np.searchsorted(source.days, closes), len(source.days) - 1)
    vix = np.where(source.days[at] == closes, source.values[at], np.nan)
    usable = np.isfinite(vix[1:]) & np.isfinite(vix[:-1])
    if not usable.any():
        raise InputError(
            f"VIX ({source.days[0]} to {source.days[-1]}) and the index ({days[0]} to {days[-1]}) do not "
            "overlap on two days in a row. Check the files, start and end."
        )
    absent = days[np.isnan(vix[1:])]
    inside = source.days[(source.days > closes[0]) & (source.days < days[-1])]
    extra = inside[~np.isin(inside, days)]
    warnings = []
    if len(absent):
        warnings.append(
            f"VIX is missing on {len(absent):,} of {len(days):,} days ({_some(absent)}); "
            f"{usable.sum():,} returns have it at both ends."
        )
    if len(extra):
        warnings.append(
            f"the index has no close on {len(extra):,} of VIX's days ({_some(extra)}). If the market was "
            "open then, the next return and change in VIX span more than one day."
        )
    counts = {"usable_days": usable.sum(), "days_without_vix": len(absent), "days_without_index": len(extra)}
    report = source.report | {name: int(count) for name, count in counts.items()}
    return Aligned({"vix": vix[1:].copy(), "vix_before": vix[:-1].copy()}, report, warnings)


def _check_vix(closes: np.ndarray) -> None:
    typical = np.median(closes)
    if typical < 2:
        raise InputError(
            f"VIX is typically {typical:.3g} here, which looks like a decimal. Give index points (20 for 20% "
            'a year): multiply by 100, or for a file write vix = { path = "...", unit = "decimal" }.'
        )
    if typical > 300 or closes.min() <= 0:
        odd = typical if typical > 300 else closes.min()
        raise InputError(f"{odd:g} is not a value of VIX. Give its closes in index points, such as 20.")


def _some(days: np.ndarray) -> str:
    return ", ".join(map(str, days)) if len(days) <= 4 else f"between {days[0]} and {days[-1]}"
