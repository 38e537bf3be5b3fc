"""The order of work for one forecaster (forecast, then test) and for one series (rank)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.columns import Columns, from_rows
from raysv.evaluation.protocols import Loss
from raysv.evaluation.ranking import Rank, rank_models
from raysv.filtering.forecast import Forecast
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import Forecasts
from raysv.studies.forecasting.examination import Examined, Stretch
from raysv.studies.forecasting.resampling import Resampled, plan_bootstrap
from raysv.studies.forecasting.task import Task
from raysv.studies.forecasting.user_tests import origin_of
from raysv.work import Batch, Plan, compute, together


class TaskResult(NamedTuple):
    forecasts: Forecasts
    examined: Examined
    ratio_test: Columns = {}
    resampled: Resampled | None = None


def plan_task(task: Task) -> Plan[TaskResult]:
    forecasts, examined = yield from _plan_tests(task)
    result = TaskResult(forecasts, examined)
    if forecasts.fit and task.ratio_test:
        result = result._replace(ratio_test=(yield from task.ratio_test.plan(task.problem, forecasts.fit)))
    if task.bootstrap and not forecasts.error:
        resampled = yield from plan_bootstrap(task, _plan_tests, forecasts, examined)
        result = result._replace(examined=resampled.examined, resampled=resampled)
    return result


def plan_first_results(task: Task) -> Plan[TaskResult]:
    """The part of `plan_task` that an unfinished run shows, and that release 1 saved: no later p-values."""
    return plan_task(replace(task, battery=replace(task.battery, nulls="hong_li"), bootstrap=0))


def _plan_tests(task: Task) -> Plan[tuple[Forecasts, Examined]]:
    forecasts = yield from task.forecaster.plan(task.problem)
    return forecasts, (yield from task.battery.plan(_stretches(task, forecasts)))


def _stretches(task: Task, forecasts: Forecasts) -> Iterator[Stretch]:
    """Each sample of the forecasts, and of each equation's residuals where the model has several."""
    name, split = task.problem.batch_name("tests"), task.problem.split
    for sample, dated in forecasts.samples(split).items():
        origin = origin_of(task.problem, forecasts, dated, sample)
        yield Stretch(f"{name}/{sample}", {"sample": sample}, dated.forecast, origin)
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


def plan_ranking(tasks: Sequence[Task], loss: Loss) -> Plan[Columns]:
    """Out of sample where there is one. The forecasts are the units that each task's own plan asks for."""
    problem = tasks[0].problem
    data, split, (seed, scope, _) = problem.data, problem.split, problem.streams
    ranked = sorted(
        (task for task in tasks if loss.needs <= task.forecaster.gives), key=lambda task: task.label
    )
    results = yield from together(task.forecaster.plan(task.problem) for task in ranked)
    sample, first = ("out", split) if split < len(data) else ("in", int(data.kind == "levels"))
    setting, *_ = loss.settings(problem.var_levels)
    scores = {task.label: np.full(len(data) - first, np.nan) for task in ranked}
    for task, forecasts in zip(ranked, results, strict=True):
        if dated := forecasts.samples(split).get(sample):
            scores[task.label][dated.days - first] = -loss.daily(dated.forecast, setting)
    [outcome] = yield from compute(Batch(f"{scope}ranking", _rank, (scores, seed), stage="rankings"))
    return from_rows({**row._asdict(), "sample": sample} for row in outcome.value or ())


def _rank(scores: Mapping[str, np.ndarray], seed: int, _: int) -> list[Rank]:
    return rank_models(scores, seed)
