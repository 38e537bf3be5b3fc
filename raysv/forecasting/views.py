"""A forecaster's results for every horizon and side that a study asks for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raysv.columns import Columns
from raysv.filtering.forecast import risk_column
from raysv.forecasting import outlook
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import Forecaster, ForecastProblem, Forecasts, Outlook
from raysv.forecasting.horizons import SIDES, Ahead, Aheads, Side, View, Wanted
from raysv.forecasting.simulated_risk import error_columns
from raysv.work import Outcome, Plan, successes


@dataclass(frozen=True)
class Viewed:
    """Daily results stay on disk, and are read when they are needed."""

    problem: ForecastProblem
    forecasts: Forecasts
    aheads: Aheads = Aheads()  # noqa: RUF009  immutable

    def samples(self, view: View) -> dict[str, DatedForecast]:
        data, split = self.problem.data, self.problem.split
        if view == View() and self.forecasts.daily:
            return self.forecasts.samples(split)
        if (ahead := self.aheads.at(view.horizon)) is None:
            return {}
        if view.horizon > 1 and split < len(data):
            ahead = ahead.where(ahead.origins >= split)
        return ahead.dated(view.side, self.problem.var_levels, data).samples(split)

    def judged(self, view: View) -> DatedForecast | None:
        return self.samples(view).get(judged_sample(self.problem))


def judged_sample(problem: ForecastProblem) -> str:
    return "out" if problem.split < len(problem.data) else "in"


def plan_views(forecaster: Forecaster, problem: ForecastProblem, views: Iterable[View]) -> Plan[Viewed]:
    forecasts = yield from forecaster.plan(problem)
    horizons = sorted({view.horizon for view in views if view != View() or not forecasts.daily})
    if forecasts.error or not horizons:
        return Viewed(problem, forecasts)
    aheads = yield from forecaster.plan_ahead(problem, Wanted(tuple(horizons), problem.paths))
    return Viewed(problem, forecasts, aheads)


@dataclass(frozen=True)
class Outlooks:
    """The forecasts from the end of the data: for ten steps, and for any longer horizon of the study."""

    problem: ForecastProblem
    long: Iterable[Outcome[Outlook]] = ()
    others: Aheads = Aheads()  # noqa: RUF009  immutable

    def by_side(self) -> Iterator[tuple[Side, Columns]]:
        found = [each for horizon in _horizons(self.problem) if (each := self.others.at(horizon))]
        for side in dict.fromkeys(view.side for view in self.problem.views):
            own = [each.outlook for each in successes(self.long)] if side == "long" else []
            yield from ((side, columns) for columns in own)
            if rest := [each for each in found if not own or each.horizon > outlook.DAYS]:
                yield side, outlook_columns(rest, side, self.problem.var_levels)

    def errors(self) -> list[str]:
        return [*(each.error for each in self.long if each.error), *self.others.errors()]


def plan_outlooks(forecaster: Forecaster, problem: ForecastProblem) -> Plan[Outlooks]:
    long = yield from forecaster.plan_outlook(problem)
    if any(True for _ in long) and all(h <= outlook.DAYS and side == "long" for h, side in problem.views):
        return Outlooks(problem, long)
    wanted = Wanted(_horizons(problem), outlook.PATHS, outlook=True)
    return Outlooks(problem, long, (yield from forecaster.plan_ahead(problem, wanted)))


def outlook_columns(found: Sequence[Ahead], side: Side, var_levels: Sequence[float]) -> Columns:
    """From one origin's forecasts, with a row for each of their horizons."""
    columns: dict[str, Any] = {
        "horizon": np.array([each.horizon for each in found]),
        "variance": np.array([each.variance[0] for each in found]),
    }
    for measure in ("var", "es"):
        figures = np.array([getattr(each, measure)[0, SIDES.index(side)] for each in found])
        columns |= {risk_column(measure, level): figures[:, at].copy() for at, level in enumerate(var_levels)}
    for at, name in enumerate(error_columns(var_levels)):
        errors = [each.mc_se[0, SIDES.index(side), at] if each.mc_se.size else np.nan for each in found]
        columns[name] = np.array(errors)
    return columns


def _horizons(problem: ForecastProblem) -> tuple[int, ...]:
    return tuple(sorted({*range(1, outlook.DAYS + 1), *(view.horizon for view in problem.views)}))
