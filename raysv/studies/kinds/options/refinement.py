"""After a model's first calibration: a stronger guard, starts from nested models, and two-step errors."""

import math
from collections.abc import Sequence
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


def plan_guard(problem: Problem[Market], found: CalibrationFit) -> Plan[Calibrated]:
    """Where a filter at its floor keeps the search from converging, again with the highest floor."""
    floors, model = problem.specification.choices.get(FLOOR, ()), found.model
    returns = problem.data.as_read_by(problem.specification).returns
    if found.converged or not (
        floors and returns and isinstance(model, Likelihood) and model.cautions(returns)
    ):
        return problem, found
    lowest, floor = floors[0], floors[-1]
    raised = replace(
        problem, options={**problem.options, FLOOR: floor}, scope=f"{problem.scope}/raised_floor"
    )
    try:
        again = yield from LeastSquares().plan(raised)
    except EstimationError:
        return problem, found
    if not again.converged and _rmse(again) > _rmse(found):
        return problem, found
    text = (
        f"With its variance held above {lowest} of the sample's, the filter is chaotic and the calibration "
        f"does not converge. This one holds it above {floor}, which is part of the model: its prices need "
        f'{FLOOR} = "{floor}".'
    )
    return raised, replace(again, warnings=(Notice("raised_floor", text), *again.warnings))


def plan_from_nested(
    problem: Problem[Market], found: CalibrationFit, nested: Sequence[CalibrationFit]
) -> Plan[CalibrationFit]:
    """One more search from each nested calibration that is better, and keeps what this one holds."""
    for rival in sorted(nested, key=_rmse):
        start = embedded(problem.specification, problem.start, rival.model)
        if not (start and _is_worse(found, rival) and problem.fixed.items() <= start.items()):
            continue
        scope = f"{problem.scope}/from_{rival.model.name}"
        try:
            again = yield from LeastSquares().plan(
                replace(problem, start=start, starts=1, grid={}, scope=scope)
            )
        except EstimationError:
            again = found
        if _rmse(again) < _rmse(found):
            found = replace(again, tables={**found.tables, "searches": _joined(found, again)})
        if _is_worse(found, rival):
            text = (
                f"The RMSE of {_rmse(found):.4g} is above the {_rmse(rival):.4g} of {rival.model.name}, "
                "which this model nests but for its guard on the variance. Use that model."
            )
            found = replace(found, warnings=(*found.warnings, Notice("worse_than_nested", text)))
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
