"""What a column of returns and the prices beside it say about each other.

Returns that follow the prices are of the same asset, which shows their unit and how they compound.
Where they part on a few days, those are dividends and splits, and the raw prices are the wrong series.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from raysv.data import names
from raysv.data.names import Role
from raysv.data.series.reading import Series
from raysv.errors import InputError

Read = Callable[[int], Series]

_FEWEST_DAYS = 10
_LARGEST_TABLE = 200  # columns; a wider one holds many assets


class Agreement(NamedTuple):
    values: str  # "simple_returns", "log_returns", or "prices" for an index of total returns
    unit: str | None
    error: float  # the typical difference, over the typical return
    decisive: bool  # the other way of compounding fits clearly worse
    events: int  # days of a dividend or a split


def total_return(prices: Series, roles: dict[int, Role], read: Read) -> tuple[Series, Agreement] | None:
    """The column that holds what these prices leave out, if there is one."""
    header = prices.table.header
    if len(header) > _LARGEST_TABLE:
        return None
    total = [at for at in roles if names.says_total_return(header[at])]
    with_dividends = [at for at in roles if names.says_with_dividends(header[at])]
    others = [at for at, role in roles.items() if role in (Role.RETURN, Role.CHANGE)]
    for series in _readable(list(dict.fromkeys(total + with_dividends + others)), prices, read):
        found = _agreement(prices, series, series.column in total)
        if (
            found
            and found.events
            and found.error < (0.5 if series.column in total + with_dividends else 0.05)
        ):
            return series, found
    return None


def compounding(returns: Series, roles: dict[int, Role], read: Read) -> Agreement | None:
    """How these returns were made from a column of prices, if they were."""
    columns = sorted((at for at, role in roles.items() if role >= Role.PRICE), key=lambda at: -roles[at])
    for prices in _readable(columns[:3], returns, read):
        if (found := _agreement(prices, returns, False)) and found.error < 0.05:
            return found
    return None


def _readable(columns: list[int], beside: Series, read: Read) -> Iterator[Series]:
    for column in columns:
        try:
            if column != beside.column:
                yield read(column)
        except InputError:
            continue  # a fault in a column that nobody asked for


def _agreement(prices: Series, other: Series, may_be_index: bool) -> Agreement | None:
    rows, here, there = np.intersect1d(prices.rows, other.rows, return_indices=True)
    order = np.argsort(here)
    here, there = here[order], there[order]
    close, given = prices.values[here], other.values[there]
    usable = (np.diff(here) == 1) & (close[1:] > 1e-100) & (close[:-1] > 1e-100)
    if len(rows) < _FEWEST_DAYS or usable.sum() < _FEWEST_DAYS or np.abs([close, given]).max() > 1e100:
        return None
    before, after, stated = close[:-1][usable], close[1:][usable], given[1:][usable]
    actual = np.log(after / before)
    if not (size := np.abs(actual).mean()):
        return None
    readings: dict[tuple[str, str | None], np.ndarray] = {}
    for unit, scale in (("decimal", 1), ("percent", 100)):
        readings["log_returns", unit] = stated / scale
        readings["simple_returns", unit] = np.log(np.maximum(1 + stated / scale, 1e-9))
    if may_be_index and (given > 1e-100).all():
        readings["prices", None] = np.diff(np.log(given))[usable]
    errors = {key: float(np.quantile(np.abs(each - actual), 0.7)) for key, each in readings.items()}
    values, chosen_unit = best = min(errors, key=errors.__getitem__)
    rival = min(error for key, error in errors.items() if key != best)

    own_tick = _tick(given) / (
        given[1:][usable] if values == "prices" else 100 if chosen_unit == "percent" else 1
    )
    rounding = _tick(close) / np.minimum(before, after) + own_tick + 2e-4
    # Simple and log returns differ by half the square, and the better of the two may be so by chance.
    rounding += 0 if rival > 2 * errors[best] else actual**2
    excess = readings[best] - actual
    events = (excess > rounding) | (excess < -np.maximum(rounding, 0.2))
    if prices.days is not None and np.median(np.diff(prices.days).astype(int)) <= 3:
        # Across a missing row, the stated return is of one day and the prices' is of two.
        days = prices.days[here]
        events &= (np.busday_count(days[:-1], days[1:])[usable] <= 1) | (np.abs(excess) > 0.2)
    if names.role(other.name) == Role.CHANGE:  # vendors' own changes have slips, so only a split counts
        events &= (np.abs(excess) > 0.2) & (np.abs(readings[best]) < np.abs(actual))
    return Agreement(values, chosen_unit, errors[best] / size, rival > 2 * errors[best], int(events.sum()))


def _tick(values: np.ndarray) -> float:
    """The last decimal place that the numbers use."""
    places = (n for n in range(9) if np.allclose(values, values.round(n), rtol=2e-7, atol=0))
    return 10.0 ** -next(places, 9)
