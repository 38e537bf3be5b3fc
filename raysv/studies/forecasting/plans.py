"""The order of work for one model (estimate, forecast, test) and for one series (rank)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import EstimationError
from raysv.estimation.methods import estimate
from raysv.estimation.result import Fit
from raysv.filtering.forecast import Forecast
from raysv.forecasting.dated import DatedForecast
from raysv.studies.forecasting import units
from raysv.studies.forecasting.bootstrap import plan_bootstrap
from raysv.studies.forecasting.examination import plan_tests
from raysv.studies.forecasting.task import Task
from raysv.studies.forecasting.windows import window_batch
from raysv.work import Batch, Outcome, Plan, together


@dataclass
class Result:
    """What one model gave. Daily results stay on disk, and are read when a table needs them."""

    fit: Fit | None = None
    error: str | None = None
    outcomes: Sequence[Iterable[Outcome]] = ()
    described: Iterable[Outcome] = ()
    # By sample and equation; the equation of the forecasts themselves is None.
    examined: dict[tuple[str, str | None], Iterable[Outcome]] = field(default_factory=dict)
    bootstrap: dict[str, Any] | None = None

    def parts(self, name: str) -> Iterator[Any]:
        values = (outcome.value for outcome in chain.from_iterable(self.outcomes) if outcome.error is None)
        return (value[name] for value in values if name in value)

    def samples(self, split: int) -> dict[str, DatedForecast]:
        parts = [DatedForecast.from_record(record) for record in self.parts("forecast")]
        return DatedForecast.joined(parts).samples(split) if parts else {}

    def own_tables(self) -> dict[str, Any]:
        described: dict[str, Any] = next(
            (outcome.value for outcome in self.described if outcome.error is None), {}
        )
        return {**described, **(self.fit.tables if self.fit else {})}

    def errors(self) -> list[str]:
        everything = chain(*self.outcomes, self.described, *self.examined.values())
        return [outcome.error for outcome in everything if outcome.error]


def plan_forecasts(task: Task, data: Observations) -> Plan[Result]:
    try:
        fit = yield from estimate(task.candidate.problem(task.training(data), task.seed, task.scope))
    except EstimationError as error:
        return Result(error=str(error))
    args = (task, data, replace(fit, tables={}))
    forecast = Batch(task.key("forecast"), units.forecast, args, stage="forecasts")
    if task.schedule:
        onward = window_batch(task, task.schedule, *args[1:])
    else:
        onward = Batch(task.key("outlook"), units.look_ahead, (*args, task.split), stage="outlooks")
    described, *outcomes = yield [
        Batch(task.key("tables"), units.describe, args, stage="model tables"),
        forecast,
        onward,
    ]
    return Result(fit, outcomes=outcomes, described=described)


def plan_model(task: Task, data: Observations) -> Plan[Result]:
    result = yield from plan_forecasts(task, data)
    samples = dict(_samples_to_test(task, result))
    examined = yield from together(_plan_tests(task, *name, sample) for name, sample in samples.items())
    result.examined = dict(zip(samples, examined, strict=True))
    if result.fit and task.bootstrap_null:
        result.bootstrap = yield from plan_bootstrap(task, task.bootstrap_null, data, result.fit)
    return result


def _samples_to_test(task: Task, result: Result) -> Iterator[tuple[tuple[str, str | None], Forecast]]:
    for sample, dated in result.samples(task.split).items():
        yield (sample, None), dated.forecast
    if residuals := result.own_tables().get("residuals"):
        pit, equations = np.asarray(residuals["pit"]), np.asarray(residuals["equation"])
        blank = np.full(len(pit), np.nan)
        days = np.asarray(residuals["day"]) + task.window_start(task.split)
        whole = DatedForecast(days, Forecast(blank, pit, np.asarray(residuals["upper_tail"]), blank, blank))
        for equation in dict.fromkeys(equations.tolist()):
            for sample, dated in whole.where(equations == equation).samples(task.split).items():
                yield (sample, equation), dated.forecast


def _plan_tests(task: Task, sample: str, equation: str | None, forecast: Forecast) -> Plan[Iterable[Outcome]]:
    key = task.key("/".join(filter(None, ["tests", equation, sample])))
    return plan_tests(key, forecast, task.lags, task.var_levels, task.seed)


def plan_ranking(tasks: Sequence[Task], data: Observations) -> Plan[list[dict[str, Any]]]:
    """Out of sample where there is one. The forecasts are the units that each model's own plan asks for."""
    results = yield from together(plan_forecasts(task, data) for task in tasks)
    split = tasks[0].split
    sample, first = ("out", split) if split < len(data) else ("in", int(data.kind == "levels"))
    log_scores = {task.candidate.label: np.full(len(data) - first, np.nan) for task in tasks}
    for task, result in zip(tasks, results, strict=True):
        if dated := result.samples(split).get(sample):
            log_scores[task.candidate.label][dated.days - first] = dated.forecast.log_score
    batch = Batch(f"{tasks[0].scope}ranking", units.rank, (log_scores, tasks[0].seed), stage="rankings")
    [[outcome]] = yield [batch]
    return [{**row, "sample": sample} for row in outcome.value or ()]
