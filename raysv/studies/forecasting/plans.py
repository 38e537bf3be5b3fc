"""The order of work for one forecaster on one series: forecast, then test."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.columns import Columns
from raysv.filtering.forecast import Forecast
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.fitted import FittedModel
from raysv.forecasting.forecaster import Forecasts
from raysv.forecasting.horizons import View, position
from raysv.forecasting.views import Viewed, plan_views
from raysv.models.core.capabilities import Tables
from raysv.studies.forecasting.examination import Examined, Stretch
from raysv.studies.forecasting.resampling import Resampled, plan_bootstrap
from raysv.studies.forecasting.task import Task
from raysv.studies.forecasting.user_tests import origin_of
from raysv.studies.forecasting.view_tests import plan_further_tests, view_labels, view_name
from raysv.work import Plan


class TaskResult(NamedTuple):
    viewed: Viewed
    examined: Examined
    ratio_test: Columns = {}
    resampled: Resampled | None = None
    latest: Tables = {}  # what the last refit implies

    @property
    def forecasts(self) -> Forecasts:
        return self.viewed.forecasts


def plan_task(task: Task) -> Plan[TaskResult]:
    result = yield from _plan_results(task)
    forecasts, examined = result.forecasts, result.examined
    if task.bootstrap and not forecasts.error:
        resampled = yield from plan_bootstrap(task, _plan_tests, forecasts, examined)
        result = result._replace(examined=resampled.examined, resampled=resampled)
    if isinstance(task.forecaster, FittedModel):
        result = result._replace(latest=(yield from task.forecaster.plan_latest(task.problem, forecasts)))
    further = yield from plan_further_tests(task, result.viewed)
    return result._replace(examined=Examined([*result.examined.stretches, *further.stretches]))


def plan_first_results(task: Task) -> Plan[TaskResult]:
    """The part of `plan_task` that an unfinished run shows, and that release 1 saved: no later p-values."""
    return _plan_results(replace(task, battery=replace(task.battery, nulls="hong_li")))


def _plan_results(task: Task) -> Plan[TaskResult]:
    # The traffic light is of one step, whatever the horizons.
    views = [*task.problem.views, *(View(1, side) for _, side in task.problem.views)]
    viewed = yield from plan_views(task.forecaster, task.problem, views)
    examined = yield from task.battery.plan(_stretches(task, viewed))
    if (fit := viewed.forecasts.fit) and task.ratio_test:
        return TaskResult(viewed, examined, (yield from task.ratio_test.plan(task.problem, fit)))
    return TaskResult(viewed, examined)


def _plan_tests(task: Task) -> Plan[tuple[Forecasts, Examined]]:
    viewed = yield from plan_views(task.forecaster, task.problem, _one_step(task))
    return viewed.forecasts, (yield from task.battery.plan(_stretches(task, viewed)))


def _one_step(task: Task) -> list[View]:
    return [view for view in task.problem.views if view.horizon == 1]


def _stretches(task: Task, viewed: Viewed) -> Iterator[Stretch]:
    """Each sample of one-step forecasts, and of each equation's residuals where the model has several."""
    name, split = task.problem.batch_name("tests"), task.problem.split
    forecasts = viewed.forecasts
    for view in _one_step(task):
        for sample, dated in viewed.samples(view).items():
            is_plain = forecasts.daily and view == View()
            forecast = dated.forecast if is_plain else position(dated, view, task.problem.data)
            origin = origin_of(task.problem, forecasts, dated, sample)
            yield Stretch(f"{name}/{sample}{view_name(view)}", view_labels(view, sample), forecast, origin)
    if residuals := forecasts.tables().get("residuals"):
        pit, equations = np.asarray(residuals["pit"]), np.asarray(residuals["equation"])
        blank = np.full(len(pit), np.nan)
        days = np.asarray(residuals["day"]) + forecasts.first_day
        whole = DatedForecast(days, Forecast(blank, pit, np.asarray(residuals["upper_tail"]), blank, blank))
        for equation in dict.fromkeys(equations.tolist()):
            for sample, dated in whole.where(equations == equation).samples(split).items():
                yield Stretch(
                    f"{name}/{equation}/{sample}", {"equation": equation, "sample": sample}, dated.forecast
                )
