"""The classes of moneyness, maturity and time by which pricing errors are averaged."""

import datetime
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Classes(NamedTuple):
    position: np.ndarray  # each contract's place in `names`
    names: list[str]


def between_edges(values: np.ndarray, edges: Sequence[float]) -> Classes:
    """A value on an edge belongs to the class above it."""
    marks = [f"{edge:g}" for edge in edges]
    names = (
        [f"<{marks[0]}", *(f"{low}-{high}" for low, high in pairwise(marks)), f">={marks[-1]}"]
        if marks
        else []
    )
    return Classes(np.searchsorted(np.array(edges), values, side="right"), names)


def subperiods(dates: np.ndarray, starts: Sequence[datetime.date]) -> Classes:
    """Between the given days, else by year, or by month if the dates span under a year."""
    if starts:
        inner = (f"{first} to {later - datetime.timedelta(1)}" for first, later in pairwise(starts))
        names = [f"before {starts[0]}", *inner, f"from {starts[-1]}"]
        return Classes(np.searchsorted(np.array(starts, "datetime64[D]"), dates, side="right"), names)
    unit = "Y" if np.ptp(dates).astype(int) >= 365 else "M"
    periods, position = np.unique(dates.astype(f"datetime64[{unit}]"), return_inverse=True)
    return Classes(position, [str(period) for period in periods])
