"""The VIX closes of a series in order, and the steps between them that a likelihood counts.

Where closes are missing, the step to the next one spans several days and takes the sum of their
returns. A step longer than `LONGEST_STEP` is left out, since one Euler step no longer describes it.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.errors import InputError
from raysv.models.vix.state_map import POINTS

LONGEST_STEP = 5


@dataclass(frozen=True)
class Closes:
    """Close i is known once `position[i]` returns have been seen. Step i leads from it to the next."""

    position: np.ndarray
    vix: np.ndarray
    variance: np.ndarray  # daily decimal
    lowest_at: int
    unit_change: np.ndarray  # the Jacobian from percent returns and index points to decimal and variance
    excess: np.ndarray  # each step's decimal return beyond rate less dividend
    span: np.ndarray  # each step's days
    # For each span above one day: pairs of closes, laid end to end so that every second step is real.
    bridges: dict[int, np.ndarray]
    counted: np.ndarray | slice

    @property
    def lowest(self) -> float:
        """The lowest variance."""
        return float(self.variance[self.lowest_at])

    @property
    def daily(self) -> np.ndarray:
        """The steps of exactly one day."""
        return np.flatnonzero(self.span == 1)


def carry(data: Observations) -> np.ndarray:
    """Rate less dividend, in daily decimal units."""
    return np.zeros(len(data)) + data.net_rate / (100 * TRADING_DAYS)


_SEEN: WeakKeyDictionary[Observations, Closes] = WeakKeyDictionary()


def closes_of(data: Observations) -> Closes:
    """Prepared once for each series, since a search asks thousands of times."""
    if (closes := _SEEN.get(data)) is None:
        closes = _SEEN[data] = _prepare(data)
    return closes


def _prepare(data: Observations) -> Closes:
    if data.vix is None:
        raise InputError(
            "a joint model of the index and VIX needs VIX. In an experiment give vix under [data], "
            'a file or "sample"; in Python give vix=.'
        )
    series = np.append(np.nan, data.vix)
    if data.vix_before is not None:
        series[:-1] = np.where(np.isnan(data.vix_before), series[:-1], data.vix_before)
    position = np.flatnonzero(~np.isnan(series))
    vix, span = series[position], np.diff(position)
    variance = (vix / POINTS) ** 2
    excess = data.values / 100 - carry(data)
    longer = {days: np.flatnonzero(span == days) for days in range(2, LONGEST_STEP + 1)}
    return Closes(
        position=position,
        vix=vix,
        variance=variance,
        lowest_at=int(np.argmin(vix)) if len(vix) else 0,
        unit_change=2 * vix / POINTS**2 / 100,
        excess=np.add.reduceat(np.append(excess, 0.0), position)[:-1],
        span=span,
        bridges={days: np.add.outer(steps, [0, 1]).ravel() for days, steps in longer.items() if len(steps)},
        counted=slice(None) if (span <= LONGEST_STEP).all() else span <= LONGEST_STEP,
    )


def name_close(data: Observations, position: int) -> str:
    """Where a close lies, for a message."""
    if position == 0:
        return "before the first return"
    return f"at observation {position}" if data.dates is None else f"on {data.dates[position - 1]}"
