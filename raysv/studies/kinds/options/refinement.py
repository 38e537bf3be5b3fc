"""After a model's first calibration: a stronger guard, starts from nested models, and two-step errors."""

import math
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace

from raysv.errors import EstimationError, Notice
from raysv.estimation.calibration.estimator import CalibrationFit, LeastSquares, calibration_of
from raysv.estimation.calibration.market import Market
from raysv.estimation.calibration.nesting import embedded
from raysv.estimation.calibration.two_step import plan_added_variance
from raysv.estimation.covariance import Covariance, covariance_of_draws
from raysv.estimation.mle.errors import errors_at
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.models.core.capabilities import Likelihood
from raysv.work import Batch, Plan, compute

FLOOR = "variance_floor"
_WORSE = 1e-6  # relative, in RMSE

Calibrated = tuple[Problem[Market], CalibrationFit]


def plan_best(
    problem: Problem[Market], found: CalibrationFit, nested: Sequence[CalibrationFit], stated: Container[str]
) -> Plan[Calibrated]:
    """A calibration that is no worse than the nested ones, with the problem that it solves.

    Where a filter at its floor keeps the search from that, or from converging, the highest floor is tried.
    `stated` has the settings and parameters that the user holds, which stay.
    """
    floors, notes = problem.specification.choices.get(FLOOR, ()), []
    may_raise_floor = bool(floors) and FLOOR not in stated
    if not (may_raise_floor and _is_chaotic(problem, found)):
        found = yield from _from_nested(problem, found, nested)
    if may_raise_floor and (_is_chaotic(problem, found) or _better(problem, found, nested)):
        raised = replace(
            problem, options={**problem.options, FLOOR: floors[-1]}, scope=f"{problem.scope}/raised_floor"
        )
        with suppress(EstimationError):
            again = yield from _from_nested(raised, (yield from LeastSquares().plan(raised)), nested)
            if _rmse(again) < _rmse(found) or (again.converged and not found.converged):
                problem, found = raised, again
                notes.append(_on_floor(floors[0], floors[-1]))
        found = yield from _from_nested(problem, found, () if notes else nested)
    for rival, _ in _better(problem, found, nested)[:1] if floors and "premium" not in stated else ():
        # On days at the floor, prices see the premium apart from the leverages, so only its own embeds it.
        premium = {"premium": rival.model.premium}
        borrowed = replace(
            problem,
            start={**problem.start, **premium},
            fixed={**problem.fixed, **premium},
            scope=f"{problem.scope}/premium",
        )
        if (again := (yield from _from_nested(borrowed, found, [rival]))) is not found:
            problem, found = borrowed, again
            text = f"To price as well as {rival.model.name}, which it nests, it takes that model's premium."
            notes.append(Notice("model_caution", text))
    for rival, _ in _better(problem, found, nested):
        text = (
            f"The RMSE of {_rmse(found):.4g} is above the {_rmse(rival):.4g} of {rival.model.name}, "
            "which this model nests but for its guard on the variance. Use that model."
        )
        notes.append(Notice("worse_than_nested", text))
    return problem, replace(found, warnings=(*notes, *found.warnings))


def _is_chaotic(problem: Problem[Market], found: CalibrationFit) -> bool:
    model, returns = found.model, problem.data.as_read_by(problem.specification).returns
    return not found.converged and bool(returns and isinstance(model, Likelihood) and model.cautions(returns))


def _on_floor(usual: str, floor: str) -> Notice:
    return Notice(
        "raised_floor",
        f"With its variance held above {usual} of the sample's, the filter is chaotic and the calibration "
        f"does not reach a minimum. This one holds it above {floor}, which is part of the model: its prices "
        f'need {FLOOR} = "{floor}".',
    )


def _better(
    problem: Problem[Market], found: CalibrationFit, nested: Sequence[CalibrationFit]
) -> list[tuple[CalibrationFit, dict[str, float]]]:
    """The nested calibrations that beat this one and keep what it holds, the best first, each as a start."""
    starts = (
        (each, embedded(problem.specification, problem.start, each.model))
        for each in sorted(nested, key=_rmse)
    )
    return [
        (rival, start)
        for rival, start in starts
        if start and _is_worse(found, rival) and problem.fixed.items() <= start.items()
    ]


def _from_nested(
    problem: Problem[Market], found: CalibrationFit, nested: Sequence[CalibrationFit]
) -> Plan[CalibrationFit]:
    for rival, start in _better(problem, found, nested):
        if _is_worse(found, rival):
            scope = f"{problem.scope}/from_{rival.model.name}"
            with suppress(EstimationError):
                again = yield from LeastSquares().plan(
                    replace(problem, start=start, starts=1, grid={}, scope=scope)
                )
                if _rmse(again) < _rmse(found):
                    found = replace(again, tables={**found.tables, "searches": _joined(found, again)})
    return found


def _rmse(fit: CalibrationFit) -> float:
    return float(fit.statistics["rmse"])


def _is_worse(fit: CalibrationFit, rival: CalibrationFit) -> bool:
    return _rmse(fit) > _rmse(rival) * (1 + _WORSE) + 1e-9


def _joined(found: CalibrationFit, again: CalibrationFit) -> dict[str, list[object]]:
    before, added = found.tables["searches"], again.tables["searches"]
    added = {**added, "start": [max(before["start"]) + 1]}
    return {name: [*values, *added[name]] for name, values in before.items()}


def plan_two_step(
    problem: Problem[Market], found: CalibrationFit, from_returns: Problem, first: Fit
) -> Plan[CalibrationFit]:
    """The calibration with the first step's uncertainty in its errors, and `std_error_quotes` without it."""
    own = found.columns.get("std_error", {})
    if not first.estimated or not any(map(math.isfinite, own.values())):
        return found
    at_best = replace(calibration_of(problem), values=found.values)
    try:
        covariance = yield from _plan_covariance(from_returns, first)
        added = yield from plan_added_variance(f"{problem.scope}/two_step", at_best, covariance)
    except EstimationError as error:
        text = f"The standard errors take the estimates from returns as known, and so are too small: {error}"
        return replace(found, warnings=(*found.warnings, Notice("first_step_ignored", text)))
    widened = {
        column: {
            name: math.sqrt(error**2 + added.get(name, 0.0)) for name, error in found.columns[column].items()
        }
        for column in ("std_error", "std_error_by_day")
    }
    return replace(found, columns={**found.columns, **widened, "std_error_quotes": own})


def _plan_covariance(problem: Problem, fit: Fit) -> Plan[Covariance]:
    covariance = covariance_of_draws(fit.draws) if fit.draws else fit.estimate_covariance
    if not covariance.names and fit.method == "mle":  # errors = "none", or a unit that release 1 saved
        args = (problem.without_standard_errors(), dict(fit.model.params))
        [outcome] = yield from compute(
            Batch(f"{problem.name}/covariance", _covariance, args, stage="standard errors")
        )
        covariance = outcome.value or covariance
    if not covariance.names:
        raise EstimationError("the estimates from returns have no covariance.")
    return covariance


def _covariance(problem: Problem, values: dict[str, float], _: int) -> Covariance | None:
    return errors_at(problem, values, problem.fixed, 0).covariance
