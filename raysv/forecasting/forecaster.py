"""What a forecaster is, what it is asked, and what it answers.

A forecaster need not have a fit or a density. It states which outputs it `gives`, and leaves the rest NaN.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from raysv.columns import Columns
from raysv.data.observations import Observations
from raysv.estimation.result import Fit
from raysv.filtering.forecast import Output
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.horizons import PATHS, Aheads, View, Wanted
from raysv.forecasting.infinite_figures import with_infinities
from raysv.forecasting.sharing import SharedPlans
from raysv.models.core.capabilities import Tables
from raysv.numerics.random import stream
from raysv.work import Outcome, Plan, successes

# Origins in one unit. An appended day computes the last unit again.
_ONE_STEP_UNIT, SIMULATED_UNIT = 250, 125
WARM_UP = 20  # values that a model sees before it simulates paths in sample

T = TypeVar("T")


class Streams(NamedTuple):
    """The key of one forecaster's random numbers on one series."""

    seed: int
    scope: str
    label: str

    def __call__(self, *purpose: str | int) -> np.random.Generator:
        return stream(*self, *purpose)

    def used_if(self, draws: bool) -> "Streams":
        """For a unit's arguments: one that draws nothing does not depend on its label."""
        return self if draws else self._replace(label="")


@dataclass(frozen=True, eq=False)
class ForecastProblem:
    """One series to forecast, from every origin in it."""

    data: Observations
    split: int  # position of the first out-of-sample value; the series' length if there is none
    var_levels: tuple[float, ...]
    streams: Streams
    views: tuple[View, ...] = (View(),)
    paths: int = PATHS  # simulated from each origin, beyond one step
    shared: SharedPlans | None = None  # among a study's plans, in which `streams` tell the forecasters apart

    def once(self, purpose: Hashable, plan: Callable[[], Plan[T]]) -> Plan[T]:
        """`plan()`, which a study works through once however many of its plans need it."""
        return plan() if self.shared is None else self.shared.once((self.streams, purpose), plan)

    def batch_name(self, purpose: str) -> str:
        return f"{self.streams.scope}{self.streams.label}/{purpose}"

    def ahead_name(self, wanted: Wanted, horizons: Sequence[int], origins: range) -> str:
        what = "distributions" if wanted.quantiles else "horizons"
        return self.batch_name(f"{what}/h={'+'.join(map(str, horizons))}/from={origins.start}")

    def of(self, label: str) -> "ForecastProblem":
        """The same, as another forecaster of the study is asked it."""
        return replace(self, streams=self.streams._replace(label=label))

    def stretches(self, wanted: Wanted, first: int) -> Iterator[tuple[tuple[int, ...], range]]:
        """The horizons and origins of each unit, for a forecaster whose earliest origin is `first`.

        Beyond one step, only the sample that is judged is forecast.
        """
        end, longer = len(self.data), tuple(horizon for horizon in wanted.horizons if horizon > 1)
        one_step = [(1,)] if 1 in wanted.horizons else []
        if wanted.outlook:
            yield from ((horizons, range(end, end + 1)) for horizons in [*one_step, longer] if horizons)
            return
        for horizons in one_step:
            edges = [first, *range(self.split, end, _ONE_STEP_UNIT), end]
            yield from ((horizons, range(*pair)) for pair in pairwise(edges) if pair[0] < pair[1])
        if longer:
            start, stop = self.split if self.split < end else max(first, WARM_UP), end - longer[0] + 1
            yield from (
                (longer, range(*pair)) for pair in pairwise([*range(start, stop, SIMULATED_UNIT), stop])
            )


class Block(NamedTuple):
    """The forecasts of consecutive days, and the refits that they came from."""

    forecast: DatedForecast
    estimates: Columns = {}
    windows: Columns = {}


class Outlook(NamedTuple):
    outlook: Columns  # a row for each horizon after the data end


@dataclass(frozen=True)
class Forecasts:
    """Daily results stay on disk, and are read when they are needed."""

    outcomes: Sequence[Iterable[Outcome[Block]]] = ()  # in the order of their days
    fit: Fit | None = None  # to the first window
    first_day: int = 0  # of that window, from which `day` counts in `tables`
    described: Iterable[Outcome[Tables]] = ()
    is_refitted: bool = False
    error: str | None = None  # why there are none
    daily: bool = (
        False  # whether the blocks hold this forecaster's own one-step forecasts, or only its refits
    )

    def blocks(self) -> Iterator[Block]:
        return successes(chain.from_iterable(self.outcomes))

    def samples(self, split: int) -> dict[str, DatedForecast]:
        parts = [block.forecast for block in self.blocks()] if self.daily else []
        return DatedForecast.joined(parts).samples(split) if parts else {}

    def tables(self) -> Tables:
        """The model's own and the estimator's own."""
        own: Tables = next(successes(self.described), {})
        return {**with_infinities(self.fit.model, own), **self.fit.tables} if self.fit else own

    def errors(self) -> list[str]:
        every: Iterable[Outcome[Any]] = chain(*self.outcomes, self.described)
        return [outcome.error for outcome in every if outcome.error]


class Forecaster(Protocol):
    """Its plans may be started several times in a run, and share their units."""

    @property
    def name(self) -> str: ...

    @property
    def method(self) -> str | None:
        """How it is estimated, if it is."""

    @property
    def gives(self) -> frozenset[Output]: ...

    def check(self, problem: ForecastProblem) -> None:
        """Raise InputError, quickly, if it cannot forecast this series."""

    def check_horizon(self, horizon: int) -> None:
        """Raise InputError if it cannot forecast so far."""

    def plan(self, problem: ForecastProblem) -> Plan[Forecasts]:
        """What it estimates, and with that any one-step forecasts of a long position."""

    def plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        """Its forecasts of both sides at any horizon."""

    def plan_outlook(self, problem: ForecastProblem) -> Plan[Iterable[Outcome[Outlook]]]:
        """The forecasts from the last day, for each horizon, where `plan` gives daily ones."""


class AheadOnly:
    """For a forecaster that estimates nothing, and gives all of its forecasts through `plan_ahead`."""

    def plan(self, problem: ForecastProblem) -> Plan[Forecasts]:
        yield from ()
        return Forecasts()

    def plan_outlook(self, problem: ForecastProblem) -> Plan[Iterable[Outcome[Outlook]]]:
        yield from ()
        return ()
