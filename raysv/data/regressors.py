"""Regressors on the days of a series. A return gets the last value dated no later than its start."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from raysv.data import align
from raysv.data.dates.calendar import spacing
from raysv.data.settings import Regressor
from raysv.errors import InputError, located

_TRANSFORMS: dict[str, np.ufunc] = {"square": np.square, "sqrt": np.sqrt, "log": np.log}
_LARGEST = 1e50


def read_regressor(name: str, given: str | Regressor, find: Callable[[str], Path]) -> align.Dated:
    with located(place="regressors"):
        source = align.read_companion(name, given, find)
    if isinstance(given, str) or given.transform is None:
        return source
    with np.errstate(all="ignore"):
        values = _TRANSFORMS[given.transform](source.values)
    if not (finite := np.isfinite(values)).all():
        at = int(np.argmin(finite))
        raise InputError(
            f"the value {source.values[at]:g} of {source.days[at]} has no {given.transform}. "
            "Correct it, list it in `missing`, or remove the transform.",
            place=f"regressors.{name}.transform",
        )
    return align.Dated(source.days, values, {**source.report, "transform": given.transform})


def by_date(
    name: str, source: align.Dated, days: np.ndarray, day_before: np.datetime64 | None
) -> align.Aligned:
    """The column for `Observations.regressors`. `day_before` is the start of the first return, if known.

    Where the regressor begins only with the first return, that one day takes the first value.
    """
    if day_before is None:
        day_before = days[0] - max(round(spacing(days)), 1)
    closes = np.append(day_before, days)
    # A monthly row dated the 1st is known at the month's end, as is the series' own row if it is dated so.
    published, known_at = align.published(source.days)[0], align.published(closes)[0]
    at = np.searchsorted(published, known_at, side="right") - 1
    if at[1] < 0:
        raise InputError(
            f"the regressor {name} begins on {source.days[0]}, after the series does on {days[0]}. "
            f"Begin the series later, with start = {published[0] + 1} in [data]."
        )
    at = np.maximum(at, 0)
    ages, usual = (known_at - published[at]).astype(int), spacing(source.days)
    oldest = int(np.argmax(ages))
    stale = f"the last value of the regressor {name} on {closes[oldest]} is from {source.days[at[oldest]]}"
    if ages[oldest] > align.STALE_DAYS + usual:
        raise InputError(f"{stale}. Extend its values, or set an earlier end.")
    warnings = [f"{stale}, and is carried forward."] if ages[oldest] > 2 * usual + 10 else []
    if not warnings and usual == 1 and ages[-1] > 0 and source.days[-1] < days[-1]:
        warnings.append(
            f"the regressor {name} ends on {source.days[-1]}, before the series does on {days[-1]}. "
            "The latest forecasts use that last value."
        )
    report = {
        **source.report,
        "rule": "the last value known the day before",
        "oldest_days": int(ages[oldest]),
    }
    return align.Aligned({name: _checked(name, source.values[at])}, report, warnings)


def by_position(name: str, values: np.ndarray, count: int) -> np.ndarray:
    """From each day's closing value, and perhaps one before them. A missing one is the one before it."""
    if len(values) not in (count, count + 1):
        raise InputError(
            f"has {len(values):,} values for {count:,} days. Give one a day, or date both series."
        )
    column = values if len(values) > count else np.append(np.nan, values)
    known = ~np.isnan(column)
    if not known[:2].any():
        raise InputError("its first value is missing. Begin the series on a day that has one.")
    return _checked(name, column[np.maximum.accumulate(known * np.arange(count + 1)).clip(np.argmax(known))])


def _checked(name: str, column: np.ndarray) -> np.ndarray:
    if (size := np.abs(column).max()) > _LARGEST:
        raise InputError(f"the regressor {name} reaches {size:g}. Correct that value, or rescale it.")
    return column
