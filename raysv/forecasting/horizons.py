"""Forecasts of the sum of h values from many origins, for a long and a short position.

An origin is the number of values that are known. The forecast from origin t at horizon h is for the
values at positions t to t + h - 1: their sum for returns, and the last of them for levels. The origin
`len(data)` gives the outlook. Every figure here is of the gain of a long position, which for levels is
the change from the last known level.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.evaluation.sample import Position
from raysv.filtering.forecast import Forecast
from raysv.forecasting.dated import DatedForecast
from raysv.work import Outcome, successes

Side = Literal["long", "short"]
SIDES: tuple[Side, ...] = ("long", "short")
# A pool reads its members' distributions as their quantiles at the levels Phi(SCORES).
SCORES = np.linspace(-4.5, 4.5, 73)
SCORE_LEVELS = special.ndtr(SCORES)
PATHS = 10_000
LONGEST = 260  # horizon


class View(NamedTuple):
    """Which position, over how many steps."""

    horizon: int = 1
    side: Side = "long"


class Wanted(NamedTuple):
    """What is asked of a forecaster beyond its one-step forecasts of a long position."""

    horizons: tuple[int, ...]  # rising
    paths: int = PATHS  # where it simulates
    outlook: bool = False  # from the end of the data alone
    quantiles: bool = False  # the whole distributions too


@dataclass(frozen=True)
class Ahead:
    """Each array's first axis is the origin. What a forecaster does not give is NaN."""

    horizon: int
    origins: np.ndarray
    observed: np.ndarray  # NaN where the data end too soon
    pit: np.ndarray
    upper_tail: np.ndarray
    log_score: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    var: np.ndarray  # (origin, side, level)
    es: np.ndarray
    quantiles: np.ndarray  # (origin, score), or with no columns where they were not wanted
    mc_se: (
        np.ndarray
    )  # (origin, side, figure) of the variance, each VaR and each ES; only a simulated outlook's

    def where(self, chosen: np.ndarray) -> Self:
        return type(self)(self.horizon, *(getattr(self, name)[chosen] for name in _ARRAYS))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS)
        return cls(parts[0].horizon, *arrays)

    def dated(self, side: Side, var_levels: Sequence[float], data: Observations) -> DatedForecast:
        """The rows of `forecasts` for the sums that have been observed. `observed` and `pit` have no side."""
        at = SIDES.index(side)
        figures = np.column_stack([self.pit, self.log_score, self.variance, self.var[:, at], self.es[:, at]])
        known = self.where(np.isfinite(self.observed) & ~np.isnan(figures).all(axis=1))
        days = known.origins + self.horizon - 1
        forecast = Forecast(
            observed=data.values[days] if data.kind == "levels" else known.observed,
            pit=known.pit,
            upper_tail=known.upper_tail,
            log_score=known.log_score,
            variance=known.variance,
            var={level: known.var[:, at, k] for k, level in enumerate(var_levels)},
            es={level: known.es[:, at, k] for k, level in enumerate(var_levels)},
        )
        return DatedForecast(days, forecast)


_ARRAYS = [each.name for each in fields(Ahead)][1:]


def blank(horizon: int, origins: np.ndarray, observed: np.ndarray, levels: int, quantiles: bool) -> Ahead:
    """With NaN for every figure, to be filled in."""
    count = len(origins)
    daily: list[Any] = [np.full(count, np.nan) for _ in range(5)]
    risks: list[Any] = [np.full((count, len(SIDES), levels), np.nan) for _ in range(2)]
    table = np.full((count, len(SCORES) if quantiles else 0), np.nan)
    return Ahead(horizon, origins, observed, *daily, *risks, table, np.empty((count, len(SIDES), 0)))  # type: ignore[call-arg]


@dataclass(frozen=True)
class Aheads:
    """A forecaster's answer to a `Wanted`. Its units stay on disk, and are read when they are needed."""

    outcomes: Sequence[Iterable[Outcome[list[Ahead]]]] = ()  # in the order of their origins

    def at(self, horizon: int) -> Ahead | None:
        parts = [each for each in self._parts() if each.horizon == horizon and len(each.origins)]
        return Ahead.joined(parts) if parts else None

    def errors(self) -> list[str]:
        return [outcome.error for outcome in chain(*self.outcomes) if outcome.error]

    def _parts(self) -> Iterator[Ahead]:
        return (each for unit in successes(chain(*self.outcomes)) for each in unit)


def gains(data: Observations, origins: np.ndarray, horizon: int) -> np.ndarray:
    """What a long position gained over the horizon from each origin. NaN where the data end sooner."""
    values = np.append(data.values, np.full(horizon, np.nan))
    if data.kind == "levels":
        return values[origins + horizon - 1] - values[origins - 1]
    return np.sum([values[origins + step] for step in range(horizon)], axis=0)


def position(dated: DatedForecast, view: View, data: Observations) -> Position:
    """The forecasts as tests and losses read them: `observed` and `pit` are of the position's gain."""
    forecast = dated.forecast
    gain = forecast.observed
    if data.kind == "levels":
        gain = gain - data.values[dated.days - view.horizon]
    tails = (forecast.pit, forecast.upper_tail)
    sign, tails = (1.0, tails) if view.side == "long" else (-1.0, tails[::-1])
    return Position(sign * gain, *tails, forecast.log_score, forecast.variance, forecast.var, forecast.es)
