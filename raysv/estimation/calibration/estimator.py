"""Calibration as an estimator: a grid or several starts, and then standard errors at the best.

Its problem's data are a `Market`, and its `scope` keys the random starts. `start` has every value that
builds the model. Those that are also in `fixed` stay, and a variance `v0` that is in neither is implied
for each day. With the option `physical`, a model of returns, the parameters are its risk premia.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from raysv.columns import from_rows
from raysv.errors import Notice
from raysv.estimation.calibration.market import Market
from raysv.estimation.calibration.objective import Calibration, Direct, Solution
from raysv.estimation.calibration.search import at_grid_point, from_start
from raysv.estimation.calibration.standard_errors import judged, standard_errors
from raysv.estimation.grid import check_searches, grid_points, grid_status
from raysv.estimation.optimisers.multistart import Optima, multistart
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.models.core.option_capabilities import PRICES_OPTIONS, SquareRootVariance
from raysv.models.core.specification import Specification
from raysv.pricing.premia import PricingMeasure, premia_of
from raysv.work import Batch, Plan, compute

_WITHOUT_ERROR = {
    "at bound": ("on_bound", "At a bound"),
    "not identified": ("not_identified", "Not identified by these quotes"),
    "rough": ("no_standard_errors", "Where the pricing errors are not smooth in the parameters"),
}
_WITH_LARGE_ERROR = {
    "not identified": ("not_identified", "These quotes do not identify"),
    "weak": ("weakly_identified", "These quotes say little about"),
}
_SAME_MINIMUM = 1e-3  # relative difference in RMSE


class CalibrationOptions(NamedTuple):
    max_iterations: int = 300
    physical: SquareRootVariance | None = None


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationFit(Fit):
    """`model` is the one that prices. Its tables are `profile` and `searches`, and `rmse` is a statistic."""

    values: Mapping[str, float] = field(default_factory=dict)  # from which the model is built


def calibration_of(problem: Problem[Market]) -> Calibration:
    """The least-squares problem at its start values."""
    options, model = CalibrationOptions(**problem.method_options), problem.specification
    declared = model.free_parameters() if options.physical is None else premia_of(model)
    build = Direct(model, problem.settings) if options.physical is None else PricingMeasure(options.physical)
    moved = tuple(p for p in declared if p.name in problem.start and p.name not in problem.fixed)
    return Calibration(build, moved, problem.start, problem.data.as_read_by(model), options.max_iterations)


class LeastSquares:
    name = "least squares"

    def refusal(self, specification: Specification) -> str | None:
        return None if specification.has(*PRICES_OPTIONS) else f"{specification.name} prices no options."

    def check(self, problem: Problem[Market]) -> None:
        check_searches(problem)

    def plan(self, problem: Problem[Market]) -> Plan[CalibrationFit]:
        """With a grid, the first start is its best point."""
        calibration, name, tables = calibration_of(problem), problem.scope, {}
        edges: list[str] = []
        failure = "every start of the calibration failed"
        if problem.grid:
            points = grid_points(problem.grid)
            batch = Batch(
                f"{name}/grid", at_grid_point, (calibration, points), range(len(points)), "grid points"
            )
            tried = yield from multistart(batch)
            tables["profile"] = from_rows(
                {**points[each.number], "objective": math.nan if each.error else each.value.rmse}
                for each in tried.outcomes
            )
            calibration = replace(calibration, values=tried.required(failure).values)
            on_grid = grid_status(problem.grid, calibration.values)
            edges = [parameter for parameter, state in on_grid.items() if state == "grid edge"]
        starts = problem.starts or 1
        args = (calibration, name if starts > 1 else "", problem.seed)
        ended = yield from multistart(Batch(f"{name}/start", from_start, args, range(starts), "calibrations"))
        best = ended.required(failure)
        tables["searches"] = from_rows(
            {"start": number, "rmse": end.rmse, "converged": end.converged, **end.values}
            for number, end, error in ended.outcomes
            if error is None
        )
        at_best = replace(calibration, values=best.values)
        [errors] = yield from compute(
            Batch(f"{name}/errors", standard_errors, (at_best,), stage="standard errors")
        )
        columns = judged(errors.value, at_best) if errors.value else {}
        status = columns.get("status", {})
        return CalibrationFit(
            model=calibration.build(best.values),
            method=self.name,
            n=len(calibration.market.contracts),
            estimated=len(calibration.moved),
            loglik=math.nan,
            converged=best.converged and "rough" not in status.values(),
            columns=columns,
            statistics={"rmse": best.rmse},
            tables=tables,
            warnings=(*_warnings(best, ended, columns), *(_at_edge(each, best) for each in edges)),
            values=best.values,
        )


ESTIMATOR = LeastSquares()


def _warnings(
    best: Solution, ended: Optima[Solution], columns: Mapping[str, Mapping[str, Any]]
) -> list[Notice]:
    warnings, status, errors = [], columns.get("status", {}), columns.get("std_error", {})
    if not best.converged:
        text = "The calibration reached max_iterations while still improving. Raise it, or fix a parameter."
        warnings.append(Notice("not_converged", text))
    as_good = sum(each.rmse <= best.rmse * (1 + _SAME_MINIMUM) + 1e-6 for each in ended.found)
    if (starts := len(ended.outcomes)) > 2 and as_good == 1:
        text = f"Only one of {starts} starts reached the best calibration. More starts may find a better one."
        warnings.append(Notice("several_optima", text))
    for state, (code, words) in _WITHOUT_ERROR.items():
        if names := [name for name, own in status.items() if own == state and math.isnan(errors[name])]:
            warnings.append(Notice(code, f"{words}, and so without a standard error: {', '.join(names)}."))
    for state, (code, words) in _WITH_LARGE_ERROR.items():
        if names := [name for name, own in status.items() if own == state and not math.isnan(errors[name])]:
            advice = "Fix one, or add quotes of more days and maturities."
            warnings.append(Notice(code, f"{words} {', '.join(names)}: see the standard errors. {advice}"))
    return warnings


def _at_edge(name: str, best: Solution) -> Notice:
    return Notice(
        "grid_edge",
        f"The profile of {name} is best at the edge of its grid, from where the search went on to "
        f"{best.values[name]:.4g}. Widen the grid to see the minimum in the profile.",
    )
