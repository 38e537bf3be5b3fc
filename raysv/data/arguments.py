"""The checks on the series that Python callers give to `fit` and `forecast`."""

import os
import warnings
from datetime import datetime, time
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

import numpy as np

from raysv.data.dates.calendar import frequency
from raysv.data.dates.index import index_days
from raysv.data.dates.named import named_day
from raysv.data.limits import check_shape
from raysv.data.observations import TRADING_DAYS, Observations, years
from raysv.data.units import SMALLEST_PERCENT, typical_size
from raysv.errors import InputError, RaysvWarning, located


def as_observations(
    y: Any,
    kind: Literal["returns", "levels"] = "returns",
    dt: float | str | None = None,
    rate: Any = None,
    dividend: Any = None,
    vix: Any = None,
) -> Observations:
    """Percent log returns or decimal levels, taken as they are, from a Series, an array or a list.

    `rate`, `dividend` and `vix` are each an array with a value for every day, a dated Series or a
    file; the first two may be a number. Dated ones are aligned as in an experiment.
    """
    if isinstance(y, Observations):
        return y
    values = as_vector(y, "y")
    if not -1e100 < values.min() <= values.max() < 1e100:
        at = int(np.argmin(np.abs(values) < 1e100))
        fix = "Drop missing values first, as with y.dropna()." if np.isnan(values[at]) else "Correct it."
        raise InputError(f"the value at position {at} is {values[at]}. {fix}", place="y")
    _check_scale(kind, values)
    days = days_of(y, "y")
    daily: dict[str, Any] = {}
    for key, given in (("rate", rate), ("dividend", dividend), ("vix", vix)):
        if given is not None:
            daily |= _companion(key, given, days, len(values))
    return Observations(values, kind, days, _step(dt, kind, days), **daily)


def days_in_sample(split: Any, data: Observations, y: Any = None) -> int:
    """How many values come before `split`: a position, a day, or a time stamp in the index of `y`."""
    count, index = len(data), getattr(y, "index", None)
    if isinstance(split, Integral):
        if not 0 < int(split) <= count:
            date = f' If it is a date, write it as text: "{split}".' if 1.7e7 < int(split) < 2.2e7 else ""
            raise InputError(
                f"lies outside the series. Give a position from 1 to {count - 1}.{date}", place="split"
            )
        if split == count:
            warn_caller([f"split = {split} is the length of the series, and leaves nothing out of sample."])
        return int(split)
    if data.dates is None:
        raise InputError("the series has no dates. Give the number of days in sample.", place="split")
    try:
        day = named_day(split)
    except ValueError:
        raise InputError(f"{split!r:.40} is no date. Write it as 2001-01-31.", place="split") from None
    before = int(np.searchsorted(data.dates, np.datetime64(day)))
    # A stamp from the index means its own row, even where the days were moved to the market's time zone.
    if isinstance(split, datetime) and index is not None and index.dtype.kind == "M":
        timed = split.tzinfo is not None or split.time() != time()
        if timed and len(own := np.flatnonzero(index == split)):
            before = int(own[0])
    if not 0 < before < count:
        raise InputError(
            f"{day} lies outside the series, and leaves nothing {'out of' if before else 'in'} sample. "
            f"Give a day after {data.dates[0]} and no later than {data.dates[-1]}.",
            place="split",
        )
    return before


def user_path(name: str) -> Path:
    from raysv.storage.urls import local_file

    return local_file(name)


def warn_caller(doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(RaysvWarning(doubt, getattr(doubt, "code", "data")), stacklevel=3)


def as_vector(given: Any, key: str) -> np.ndarray:
    """A fresh array, so that it is contiguous and writable whatever was given."""
    fix = "Give a Series, an array or a list of numbers; raysv.read_returns reads files."
    try:
        raw = given.to_numpy() if hasattr(given, "to_numpy") else np.asarray(given)
        if raw.dtype.kind not in "fiuO":
            raise TypeError
        values = np.array(raw, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"this {type(given).__name__} does not hold only numbers. {fix}", place=key
        ) from None
    if isinstance(given, np.ma.MaskedArray):
        values[np.ma.getmaskarray(given)] = np.nan
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.ndim != 1 or not len(values):
        raise InputError(f"needs one series of values, not the shape {values.shape}. {fix}", place=key)
    check_shape(len(values), 1)
    return values


def _check_scale(kind: str, values: np.ndarray) -> None:
    low, high = values.min(), values.max()
    if len(values) < 20 or low == high:
        return
    if kind == "levels":
        if high > 2 or np.median(values) > 0.5:
            warn_caller([f"the levels reach {high:.3g}. They are taken as decimals: divide percent by 100."])
    elif low > 0:
        warn_caller(["every value is positive, as prices are. raysv.read_returns turns prices into returns."])
    elif max(-low, high) >= 0.3 and 2 * np.count_nonzero(np.abs(values) > SMALLEST_PERCENT) > len(values):
        return  # plainly percent, and the median would take a tenth of a GARCH fit's time
    elif (typical := typical_size(values)) < SMALLEST_PERCENT or max(-low, high) < 0.3:
        size = f"the returns are typically {typical:.2g} in size."
        warn_caller([f"{size} They are taken as percent: multiply decimals by 100."])


def days_of(given: Any, key: str) -> np.ndarray | None:
    """The days of a dated Series. Several values a day are taken as a series without dates."""
    if not hasattr(index := getattr(given, "index", None), "nlevels"):
        return None
    try:
        return index_days(index)
    except InputError as error:
        error.place = f"{key}'s {error.place}" if error.place else key
        raise


def _step(dt: float | str | None, kind: str, days: np.ndarray | None) -> float:
    if dt is not None:
        with located(place="dt"):
            return years(dt)
    if kind == "levels" and days is not None:
        return frequency(days)[1]
    return 1 / TRADING_DAYS


def _companion(key: str, given: Any, days: np.ndarray | None, count: int) -> dict[str, np.ndarray]:
    if isinstance(given, Real) and key != "vix":
        if not np.isfinite(float(given)):
            raise InputError(f"is {given}. Give percent a year, such as 3.5.", place=key)
        return {key: np.full(count, float(given))}
    from raysv.data import align

    if isinstance(given, str | os.PathLike):
        if days is None:
            raise InputError("a file is aligned by date, and y has no dates. Give an array.", place=key)
        source = align.read_companion(key, os.fspath(given), user_path)
    else:
        values = as_vector(given, key)
        own_days = None if days is None else days_of(given, key)
        known = np.isfinite(values)
        if not known.any() or np.isinf(values).any():
            raise InputError("has an infinite value, or none at all. Give finite numbers.", place=key)
        if days is None or own_days is None:
            with located(place=key):
                return align.by_position(key, values, count)
        source = align.Dated(own_days[known], values[known], {})
    with located(place=key):
        daily, _, doubts = align.by_date(key, source, days, None)
    warn_caller(doubts)
    return daily
