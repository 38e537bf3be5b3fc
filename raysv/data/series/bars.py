"""The close among four prices that have no names. The high and the low enclose the other two."""

import re
from typing import NamedTuple

import numpy as np

from raysv.data.table import Table
from raysv.data.table.numbers import parse_numbers
from raysv.errors import InputError

_LOOKED_AT = 1000  # rows
# The places of open, high, low and close in vendors' files. The first is by far the most common.
_ORDERS = ((0, 1, 2, 3), (0, 2, 3, 1), (2, 1, 0, 3), (2, 0, 1, 3), (0, 2, 1, 3), (0, 3, 2, 1))


class Close(NamedTuple):
    column: int
    reason: str
    rival: tuple[int, ...] = ()  # the other column that may be the close, if the numbers do not tell


def is_nameless(table: Table, columns: list[int]) -> bool:
    """Whether the names are missing, single letters, or those that R and pandas make up."""
    made_up = re.compile(r"(?:[A-Za-z]|(?:column|col|field|unnamed:)[ _]?)?\d*", re.IGNORECASE)
    return all(made_up.fullmatch(label) for at in columns for label in table.labels[at])


def close_of_bars(table: Table, columns: list[int], days: np.ndarray | None) -> Close | None:
    """The close, if four of these columns in a row are a bar's prices."""
    rows = np.arange(len(table)) if days is None else np.argsort(days, kind="stable")
    sample = table.take(rows[:_LOOKED_AT])
    numbers = np.array([_numbers(sample, at) for at in columns[:8]])
    for first in range(len(numbers) - 3):
        complete = numbers[:, (numbers[first : first + 4] > 0).all(axis=0)]
        for order in _ORDERS if complete.shape[1] >= 5 else ():
            opens, highs, lows, closes = np.log(complete[first + np.array(order)])
            inside = (highs >= np.maximum(opens, closes)) & (lows <= np.minimum(opens, closes))
            if inside.mean() < 0.95 or not 0 < np.median(highs - lows) < 0.25:
                continue
            # A bar opens near where the one before it closed.
            forward, backward = np.abs(opens[1:] - closes[:-1]).mean(), np.abs(closes[1:] - opens[:-1]).mean()
            exchanged = days is not None and backward < 0.6 * forward
            certain = order == _ORDERS[0] or exchanged or (days is not None and forward < 0.6 * backward)
            if order == _ORDERS[0] and _is_adjusted(closes, complete[first + 4 : first + 5]):
                return Close(columns[first + 4], "the adjusted close, by its place after the close")
            reason = "the close, by its place among open, high and low"
            opening, closing = (columns[first + order[at]] for at in ((3, 0) if exchanged else (0, 3)))
            return Close(closing, reason, () if certain else (opening,))
    return None


def _numbers(table: Table, column: int) -> np.ndarray:
    try:
        return parse_numbers(table, column, strict=False).values
    except InputError:
        return np.full(len(table), np.nan)


def _is_adjusted(log_closes: np.ndarray, following: np.ndarray) -> bool:
    """Whether the next column, if there is one, has the close's returns on all but the odd day."""
    if not len(following) or not (following > 0).all():
        return False
    differences = np.abs(np.diff(np.log(following[0]) - log_closes))
    return bool(np.median(differences) < 0.05 * np.median(np.abs(np.diff(log_closes))))
