"""A fitted model's horizons, sides and residuals, as units that start from the estimates of its refits.

So every variant of a model shares one set of refits. A unit holds only the days that it reads, and the
estimates that are in force on them.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter
from raysv.forecasting.forecaster import SIMULATED_UNIT, Forecasts, Streams
from raysv.forecasting.horizons import Ahead, Wanted
from raysv.forecasting.many_steps import simulate_ahead
from raysv.forecasting.one_step import OneStep
from raysv.forecasting.refits import window_start
from raysv.forecasting.residuals import Residuals
from raysv.models.core.base import Model

_FEWEST_ORIGINS = 20  # in a unit that is cut from the last


class WindowEstimate(NamedTuple):
    until: int  # the first day after its window
    values: Mapping[str, float]


class InForce(NamedTuple):
    """The origins that one estimate serves."""

    estimate: WindowEstimate
    origins: range


@dataclass(frozen=True, eq=False)
class Piece:
    """What one unit reads. Its days are positions in the whole series, of which `data` begins at `start`."""

    model: Model  # of which only the structure and the settings count
    filter: Filter
    residuals: Residuals
    window: int | None
    data: Observations
    start: int
    parts: tuple[InForce, ...]


def estimates_of(forecasts: Forecasts, split: int) -> list[WindowEstimate]:
    """In the order of their windows."""
    assert forecasts.fit is not None
    found = {split: dict(forecasts.fit.model.params)}
    for columns in (block.estimates for block in forecasts.blocks() if block.estimates):
        rows = zip(columns["day"], columns["parameter"], columns["estimate"], strict=True)
        for day, own in groupby(rows, key=lambda row: row[0]):
            found[day] = {name: value for _, name, value in own}
    return [WindowEstimate(*pair) for pair in found.items()]


def in_force(estimates: Sequence[WindowEstimate], origins: range) -> Iterator[InForce]:
    """The first estimate also serves the days of its own window."""
    at = max(bisect_right(estimates, origins.start, key=lambda each: each.until) - 1, 0)
    first = origins.start
    while first < origins.stop:
        stop = min(estimates[at + 1].until, origins.stop) if at + 1 < len(estimates) else origins.stop
        yield InForce(estimates[at], range(first, stop))
        first, at = stop, at + 1


def with_short_end(
    stretches: Iterable[tuple[tuple[int, ...], range]], estimates: Sequence[WindowEstimate]
) -> Iterator[tuple[tuple[int, ...], range]]:
    """A simulated stretch that is still growing is cut at refits, so that a new day changes only its end.

    Each refit starts its own random numbers in any case, so the cuts change no result.
    """
    for horizons, origins in stretches:
        first = origins.start
        if horizons != (1,) and len(origins) < SIMULATED_UNIT:
            for _, served in in_force(estimates, origins):
                if served.start - first >= _FEWEST_ORIGINS:
                    yield horizons, range(first, served.start)
                    first = served.start
        yield horizons, range(first, origins.stop)


def forecast_piece(
    piece: Piece, wanted: Wanted, var_levels: tuple[float, ...], streams: Streams, _: int
) -> list[Ahead]:
    """The unit. `wanted.horizons` are either one step alone or all longer."""
    found = []
    for (until, values), origins in piece.parts:
        start = window_start(piece.window, until)
        stop = max(until, origins.stop + wanted.horizons[-1] - 1)
        data = piece.data.window(start - piece.start, stop - piece.start, until - start)
        rng = partial(streams.__call__, "one step", until)
        one_step = OneStep(piece.model.replace(**values), data, piece.filter, piece.residuals, rng)
        own = np.array(origins) - start
        if wanted.horizons == (1,):
            made = [one_step.ahead(own, var_levels, wanted.quantiles)]
        else:
            made = simulate_ahead(one_step, own, wanted, var_levels, streams("paths", origins.start))
        found.append([replace(ahead, origins=own + start) for ahead in made])
    return [Ahead.joined(parts) for parts in zip(*found, strict=True)]
