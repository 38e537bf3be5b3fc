"""The days of a pandas index, read as the date column of a file is."""

from typing import Any

import numpy as np

from raysv.data.dates.calendar import DAY, Dates, in_market_time
from raysv.data.errors import KeyNeededError
from raysv.errors import InputError

_TICKS_A_SECOND = {unit: 1000**power for power, unit in enumerate(("s", "ms", "us", "ns"))}


def index_days(index: Any) -> np.ndarray | None:
    """The rising days of an index, or None if it has no dates or several values a day."""
    import pandas as pd

    if isinstance(index, pd.DatetimeIndex):
        stamps = (index if index.tz is None else index.tz_localize(None)).values
        seconds = stamps.view(np.int64) // _TICKS_A_SECOND[np.datetime_data(stamps.dtype)[0]]
        dates = Dates(stamps.astype("datetime64[D]"), "", seconds % DAY)
        # The instants, since local time repeats an hour each autumn.
        _check_rising(index, np.isnat(stamps), np.diff(index.asi8) > 0, "Use sort_index()")
    elif (read := _read_labels(index)) is not None:
        dates = read
    else:
        return None
    days = in_market_time(dates).days
    return days if (days[1:] > days[:-1]).all() else None


def _read_labels(index: Any) -> Dates | None:
    from raysv.data.files.frames import holds_labels, read_object

    if not holds_labels(index):
        return None
    import pandas as pd

    from raysv.data.dates.clock import times_of_day
    from raysv.data.dates.columns import read_dates
    from raysv.data.series.repeats import symbol_columns
    from raysv.data.settings import SeriesLayout
    from raysv.data.table import find_table

    table = find_table(read_object(pd.Series(1.0, index, name="close")))
    try:
        column, dates = read_dates(table, SeriesLayout())
    except InputError as error:
        if index.dtype.kind in "iuf" and index.is_monotonic_increasing:
            return None  # whatever the numbers count, the values are in their order
        if isinstance(error, KeyNeededError):
            error.cause += " The key goes to raysv.read_returns(y), whose result has plain dates."
        error.place = f"index, {error.place}" if error.place else "index"
        raise
    if column is None or dates is None:
        return None
    times = times_of_day(table, column, dates)
    steps = np.diff(dates.days).astype(int)
    rising = (steps > 0) | ((steps == 0) & (np.diff(times) >= 0) & (times[1:] > 0))
    if not rising.all() and (symbols := symbol_columns(table)):
        raise InputError(
            f"the index holds several series, told apart by {table.listed(symbols[:1])}. "
            "Take one of them with .xs() or .loc[]."
        )
    fix = "Use sort_index() on true dates, or raysv.read_returns(y), which also sorts dates that are text"
    _check_rising(index, np.isnat(dates.days), rising, fix)
    return dates


def _check_rising(index: Any, missing: np.ndarray, rising: np.ndarray, fix: str) -> None:
    if (wrong := missing | np.append(False, ~rising)).any():
        at = int(np.argmax(wrong))
        raise InputError(
            f"the dates must rise, and {index[at]!s:.60} at position {at} does not. "
            f"{fix}, and drop repeated and missing dates."
        )
