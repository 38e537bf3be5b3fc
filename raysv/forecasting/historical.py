"""Historical simulation: the forecast is the distribution of the last `window` returns.

Over h days it is that of the window's overlapping sums of h returns, or the one-day distribution times
the square root of h. Nothing is estimated, and there is no density.
"""

import math
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.filtering.forecast import EVERY_OUTPUT, Output
from raysv.forecasting import samples
from raysv.forecasting.forecaster import AheadOnly, ForecastProblem
from raysv.forecasting.horizons import Ahead, Aheads, Wanted, blank, gains
from raysv.schema import Schema
from raysv.work import Batch, Plan

_VALUES_AT_ONCE = 1_000_000


class HistoricalOptions(Schema):
    window: int = Field(250, ge=20, le=100_000)
    """The number of past days."""
    scaling: Literal["overlapping", "square_root"] = "overlapping"
    """Beyond one day: the window's overlapping sums, or one day's figures times the root of the horizon."""


class Historical(AheadOnly):
    name, method = "historical", None
    gives: frozenset[Output] = EVERY_OUTPUT - {"log_score"}

    def __init__(self, options: HistoricalOptions) -> None:
        self.window, self.scaling = options.window, options.scaling

    def check(self, problem: ForecastProblem) -> None:
        known = min(problem.split, len(problem.data) - 1) - (problem.data.kind == "levels")
        if known < self.window:
            cause = (
                f"{self.window:,} days do not fit before the first forecast, where the data have {known:,}."
            )
            raise InputError(f"{cause} Shorten it, or move data.split later.", place="options.window")

    def check_horizon(self, horizon: int) -> None:
        if self.scaling == "overlapping" and 2 * horizon > self.window:
            raise InputError(
                f"{self.window:,} days hold too few sums of {horizon:,}. "
                'Lengthen the window, or set scaling = "square_root".',
                place="options.window",
            )

    def plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        return problem.once(wanted, lambda: self._plan_ahead(problem, wanted))

    def _plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        data, batches = problem.data, []
        needed = self.window + (data.kind == "levels")
        for horizons, origins in problem.stretches(wanted, needed):
            start, stop = origins.start - needed, origins.stop + horizons[-1] - 1
            known = Observations(data.values[start:stop], data.kind)
            args = (self, known, origins, horizons, wanted.quantiles, problem.var_levels)
            batches.append(
                Batch(problem.ahead_name(wanted, horizons, origins), _forecast, args, stage="horizons")
            )
        return Aheads((yield batches))


def _forecast(
    forecaster: Historical,
    data: Observations,
    origins: range,
    horizons: tuple[int, ...],
    quantiles: bool,
    var_levels: tuple[float, ...],
    _: int,
) -> list[Ahead]:
    first, window, found = int(data.kind == "levels"), forecaster.window, []
    own = first + window + np.arange(len(origins))
    for horizon in horizons:
        ahead = blank(horizon, np.array(origins), gains(data, own, horizon), len(var_levels), quantiles)
        summed = horizon if forecaster.scaling == "overlapping" else 1
        past = gains(data, np.arange(first, own[-1] - summed + 1), summed) * math.sqrt(horizon / summed)
        windows, step = sliding_window_view(past, window - summed + 1), 1 + _VALUES_AT_ONCE // window
        for at in range(0, len(own), step):
            samples.fill(ahead, slice(at, at + step), windows[at : at + step].copy(), var_levels)
        found.append(ahead)
    return found
