"""P-values that allow for estimation, by a parametric bootstrap of the whole study of one model.

Each unit simulates a series as long as the data from the model's first fit. It then repeats the
forecaster's own plan on it, with the same split, window and refits, and tests those forecasts. Regressors
keep their observed values. With B units,

    p = (1 + number of their statistics at or above the observed one) / (1 + B)
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import EstimationError, InputError, Notice, counted
from raysv.evaluation.finite_sample import share_at_or_above
from raysv.forecasting.fitted import FittedModel
from raysv.forecasting.forecaster import Forecasts
from raysv.forecasting.model_tables import describe
from raysv.models.core.capabilities import Simulates
from raysv.studies.forecasting.examination import Amended, Examination, Examined
from raysv.studies.forecasting.task import Task
from raysv.work import Batch, Outcome, Plan, T, cause_of, compute, run_here, successes

COLUMN = "p_value_bootstrap"

Study = Callable[[Task], Plan[tuple[Forecasts, Examined]]]  # forecasts one series, and tests them


@runtime_checkable
class DrawsAlong(Protocol):
    """A model that simulates only along its regressors' given values."""

    def check_stationary(self) -> None: ...

    def draw_along(self, data: Observations, rng: np.random.Generator) -> Observations: ...


class Replicate(NamedTuple):
    statistics: np.ndarray  # of every row of every stretch, in order
    fit_p_value: float = math.nan  # of the estimator's own test, such as EMM's chi-square


class Resampled(NamedTuple):
    examined: Examined  # with the column of bootstrap p-values
    statistics: Mapping[str, float] = {}  # for the row of `models`
    notices: Sequence[Notice] = ()


def plan_bootstrap(task: Task, study: Study, forecasts: Forecasts, examined: Examined) -> Plan[Resampled]:
    observed, fit = _statistics(examined), forecasts.fit
    if refusal := _refusal(forecasts, examined):
        return _without(examined, refusal)
    assert fit is not None
    has_equations = any("equation" in labels for labels, _ in examined.stretches)
    args = (_replicated(task), study, fit.model, has_equations, len(observed))
    batch = Batch(task.problem.batch_name("resample"), _replicate, args, range(task.bootstrap), "bootstrap")
    outcomes = list((yield from compute(batch)))
    replicates, errors = list(successes(outcomes)), [each.error for each in outcomes if each.error]
    if not replicates:
        return _without(examined, f"every simulated series failed: {cause_of(errors[0])}")
    draws = np.array([each.statistics for each in replicates]).T
    p_values = [share_at_or_above(*pair) for pair in zip(draws, observed, strict=True)]
    statistics = {}
    if "p_value" in fit.statistics and COLUMN not in fit.statistics:
        own = np.array([each.fit_p_value for each in replicates])
        statistics[COLUMN] = share_at_or_above(-own, -float(fit.statistics["p_value"]))
    return Resampled(_with_column(examined, iter(p_values)), statistics, _notices(len(replicates), errors))


def _refusal(forecasts: Forecasts, examined: Examined) -> str | None:
    if forecasts.fit is None:
        return "there is no fitted model to simulate from."
    if not isinstance(model := forecasts.fit.model, Simulates | DrawsAlong):
        return f"{model.name} cannot be simulated."
    if forecasts.fit.degenerate:
        return "the fit is degenerate."
    if forecasts.errors() or examined.errors():
        return "some forecasts or tests failed."
    try:
        model.check_stationary()
    except InputError as error:
        return f"the fitted model cannot be simulated: {error.cause}"
    return None


def _without(examined: Examined, reason: str) -> Resampled:
    blank = _with_column(examined, iter(np.full(len(_statistics(examined)), np.nan).tolist()))
    return Resampled(blank, {}, [Notice("no_bootstrap", f"There are no bootstrap p-values: {reason}")])


def _notices(count: int, errors: Sequence[str]) -> list[Notice]:
    found = []
    if errors:
        lost = f"{len(errors):,} of {count + len(errors):,} bootstrap series failed, and were left out"
        found.append(Notice("missing_result", f"{lost}: {cause_of(errors[0])}"))
    if count < 19:
        few = f"With {counted(count, 'bootstrap sample')} no p-value can reach 5%. Use bootstrap = 199."
        found.append(Notice("few_draws", few))
    return found


def _examinations(examined: Examined) -> Iterator[Examination]:
    return (each for _, outcomes in examined.stretches for each in successes(outcomes))


def _statistics(examined: Examined) -> np.ndarray:
    return np.array([row.statistic for each in _examinations(examined) for row in each.tests], dtype=float)


def _with_column(examined: Examined, p_values: Iterator[float]) -> Examined:
    stretches = []
    for labels, outcomes in examined.stretches:
        own = {(row.test, row.setting): next(p_values) for each in successes(outcomes) for row in each.tests}
        stretches.append((labels, Amended(outcomes, COLUMN, own)))
    return Examined(stretches)


def _replicated(task: Task) -> Task:
    """The task without the work that a statistic does not need, and without the observed values."""
    forecaster, data = task.forecaster, task.problem.data
    if isinstance(forecaster, FittedModel):
        # An estimator's own bootstrap would run inside each of these.
        options = {key: value for key, value in forecaster.estimation.options.items() if key != "bootstrap"}
        estimation = replace(forecaster.estimation, options=options).without_standard_errors()
        forecaster = replace(forecaster, estimation=estimation, moment_horizons=())
    like = Observations(np.zeros(len(data)), data.kind, data.dates, data.dt, regressors=data.regressors)
    battery = replace(task.battery, nulls="none")
    return Task(task.series, forecaster, replace(task.problem, data=like, shared=None), battery)


def _replicate(
    task: Task,
    study: Study,
    source: Simulates | DrawsAlong,
    has_equations: bool,
    rows: int,
    replication: int,
) -> Replicate:
    like, streams = task.problem.data, task.problem.streams
    try:
        rng = streams("resample", replication)
        drawn = (
            source.draw(len(like), rng, like.dt)
            if isinstance(source, Simulates)
            else source.draw_along(like, rng)
        )
        problem = replace(
            task.problem,
            data=replace(drawn, dates=like.dates),
            streams=streams._replace(scope=f"{streams.scope}resample={replication}/"),
        )
        plan = study(replace(task, problem=problem))
        forecasts, examined = run_here(plan if has_equations else _without_tables(plan))
    except InputError as error:  # the draw is at fault, not the experiment
        raise EstimationError(error.cause) from None
    if failure := forecasts.error or next(iter([*forecasts.errors(), *examined.errors()]), None):
        raise EstimationError(failure)
    if len(statistics := _statistics(examined)) != rows:
        raise EstimationError("the simulated series has other tests than the data.")
    own = forecasts.fit.statistics.get("p_value", math.nan) if forecasts.fit else math.nan
    return Replicate(statistics, float(own))


def _without_tables(plan: Plan[T]) -> Plan[T]:
    """The plan with empty answers for a model's own tables, which can cost more than its fit."""
    answers: Any = None
    while True:
        try:
            batches = plan.send(answers)
        except StopIteration as stop:
            result: T = stop.value
            return result
        computed = iter((yield [batch for batch in batches if batch.function is not describe]))
        answers = [[Outcome(0, {})] if batch.function is describe else next(computed) for batch in batches]
