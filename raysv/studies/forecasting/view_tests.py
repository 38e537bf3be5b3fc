"""The tests that follow the one-step battery: of ES from its figures alone, and of longer horizons."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from raysv.evaluation.battery import Row, residual_summary
from raysv.evaluation.overlap import combined, interleaved
from raysv.evaluation.shortfall_rows import shortfall_rows
from raysv.filtering.forecast import Forecast
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.horizons import View, position
from raysv.forecasting.views import Viewed
from raysv.studies.forecasting.examination import Examination, Examined, Stretch
from raysv.studies.forecasting.task import Task
from raysv.work import Batch, Outcome, Plan, compute, successes, together


def view_labels(view: View, sample: str) -> Mapping[str, Any]:
    return {"sample": sample, **view._asdict()}


def view_name(view: View) -> str:
    """For the names of batches."""
    return "" if view == View() else f"/{view.side}/h={view.horizon}"


def plan_further_tests(task: Task, viewed: Viewed) -> Plan[Examined]:
    plans = [
        (_plan_one_step if view.horizon == 1 else _plan_overlapping)(task, view, sample, dated)
        for view in task.problem.views
        if task.tests_shortfall
        for sample, dated in viewed.samples(view).items()
    ]
    return Examined((yield from together(plans)))


_Tested = tuple[Mapping[str, Any], Iterable[Outcome[Examination]]]


def _plan_one_step(task: Task, view: View, sample: str, dated: DatedForecast) -> Plan[_Tested]:
    name = f"{task.problem.batch_name('tests')}/{sample}{view_name(view)}"
    outcomes = yield from _plan_shortfall(task, name, position(dated, view, task.problem.data))
    return view_labels(view, sample), outcomes


def _plan_shortfall(task: Task, name: str, forecast: Forecast) -> Plan[Iterable[Outcome[Examination]]]:
    args = (forecast, task.battery.var_levels, task.battery.seed)
    return compute(Batch(f"{name}/shortfall", _examine_shortfall, args, stage="tests"))


def _examine_shortfall(forecast: Forecast, var_levels: tuple[float, ...], seed: int, _: int) -> Examination:
    return Examination(shortfall_rows(forecast, var_levels, seed), {})


def _plan_overlapping(task: Task, view: View, sample: str, dated: DatedForecast) -> Plan[_Tested]:
    data, name = task.problem.data, f"{task.problem.batch_name('tests')}/{sample}{view_name(view)}"
    masks = interleaved(dated.days, view.horizon)
    parts = [
        Stretch(f"{name}/{at}", {}, position(dated.where(own), view, data)) for at, own in enumerate(masks)
    ]
    examined = yield from replace(task.battery, user_tests=()).plan(parts)
    further = yield from together(_plan_shortfall(task, part.batch_name, part.forecast) for part in parts)
    outcomes = [each for own in (*(own for _, own in examined.stretches), *further) for each in own]
    by_test: dict[tuple[str, float], list[Row]] = {}
    for found in successes(outcomes):
        simulated = found.added.get("p_value_simulated") or [row.p_value_simulated for row in found.tests]
        for row, p_value in zip(found.tests, simulated, strict=True):
            by_test.setdefault((row.test, row.setting), []).append(row._replace(p_value_simulated=p_value))
    summary = residual_summary(position(dated, view, data), task.battery.var_levels)
    whole = Outcome(0, Examination(list(map(combined, by_test.values())), summary))
    return view_labels(view, sample), [whole, *(each for each in outcomes if each.error)]
