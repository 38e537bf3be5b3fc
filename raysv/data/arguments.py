"""The checks on the series that Python callers give to `fit` and `forecast`."""

import os
import warnings
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np

from raysv.data.limits import check_shape
from raysv.data.observations import TRADING_DAYS, Observations, years
from raysv.errors import InputError, RaysvWarning, located

_TICKS_A_DAY = {unit: 86_400 * 1000**power for power, unit in enumerate(("s", "ms", "us", "ns"))}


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
    values = _vector(y, "y")
    low, high = values.min(), values.max()
    if not -1e100 < low <= high < 1e100:
        at = int(np.argmin(np.abs(values) < 1e100))
        fix = "Drop missing values first, as with y.dropna()." if np.isnan(values[at]) else "Correct it."
        raise InputError(f"the value at position {at} is {values[at]}. {fix}", place="y")
    _check_scale(kind, low, high, len(values))
    days = _days(y, "y")
    daily: dict[str, Any] = {}
    for key, given in (("rate", rate), ("dividend", dividend), ("vix", vix)):
        if given is not None:
            daily |= _companion(key, given, days, len(values))
    return Observations(values, kind, days, _step(dt, kind, days), **daily)


def user_path(name: str) -> Path:
    return Path(os.path.expanduser(name))  # noqa: PTH111  never raises


def warn_caller(doubts: list[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, RaysvWarning, stacklevel=3)


def _vector(given: Any, key: str) -> np.ndarray:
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


def _check_scale(kind: str, low: float, high: float, count: int) -> None:
    if count < 20 or low == high:
        return
    if kind == "levels":
        if high > 2:
            warn_caller([f"the levels reach {high:.3g}. They are taken as decimals: divide percent by 100."])
    elif low > 0:
        warn_caller(["every value is positive, as prices are. raysv.read_returns turns prices into returns."])
    elif max(-low, high) < 0.3:
        warn_caller(["no return is above 0.3 in size. They are taken as percent: multiply decimals by 100."])


def _days(given: Any, key: str) -> np.ndarray | None:
    """The days of a dated Series. Several values a day are taken as a series without dates."""
    index = getattr(given, "index", None)
    if not hasattr(index, "dtype") or index is None or index.dtype.kind not in "MO":
        return None
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    elif index.dtype.kind == "O":
        import pandas as pd

        if index.inferred_type not in ("date", "datetime"):
            return None
        index = pd.DatetimeIndex([stamp.isoformat()[:10] for stamp in index])
    stamps = (index if index.tz is None else index.tz_localize(None)).values
    ticks = stamps.view(np.int64)
    if not (ticks[1:] > ticks[:-1]).all() or np.isnat(stamps[0]):
        at = int(np.argmin(ticks[1:] > ticks[:-1])) + 1 if not np.isnat(stamps[0]) else 0
        raise InputError(
            f"the dates must rise, and {index[at]} at position {at} does not. "
            "Use sort_index(), and drop repeated and missing dates.",
            place=key,
        )
    days = ticks // _TICKS_A_DAY[np.datetime_data(stamps.dtype)[0]]
    return days.view("datetime64[D]") if (days[1:] > days[:-1]).all() else None


def _step(dt: float | str | None, kind: str, days: np.ndarray | None) -> float:
    if dt is not None:
        with located(place="dt"):
            return years(dt)
    if kind == "levels" and days is not None:
        from raysv.data.dates.parsing import frequency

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
        values = _vector(given, key)
        own_days = None if days is None else _days(given, key)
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
