"""From a maximum to a fit: standard errors, the profile, and every reason for doubt."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from raysv.errors import EstimationError, Notice, notices
from raysv.estimation.covariance import NO_COVARIANCE
from raysv.estimation.grid import AT_EDGE, grid_points, grid_status
from raysv.estimation.loglik import loglik_statistics
from raysv.estimation.mle.errors import StandardErrors, confounded, errors_at, standard_errors
from raysv.estimation.mle.intervals import Peak, plan_intervals, plausible
from raysv.estimation.mle.maximum import Maximum, maximum
from raysv.estimation.mle.options import ERRORS, options_of, with_conventions
from raysv.estimation.mle.profile import likelihood_ratio_interval
from raysv.estimation.mle.search import LocalMaximum
from raysv.estimation.mle.wald import on_few_jumps, wald_warnings
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.estimation.space import Space, space_of
from raysv.filtering.likelihood import cautions
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Likelihood, Tables
from raysv.models.core.estimable import GuidesSearch
from raysv.work import Batch, Plan

Columns = dict[str, dict[str, Any]]
_OTHER_PEAK = 0.05  # a difference in the log-likelihood
_MANY_PEAKS = 4
_VAGUE = 10.0  # a standard error, over the larger of the estimate and the usual start


def plan(problem: Problem) -> Plan[Fit]:
    problem, kind = with_conventions(problem), options_of(problem).errors
    if kind == "profile":  # the searches and the standard errors are the units of a default fit
        problem = replace(problem, options={k: v for k, v in problem.options.items() if k != "errors"})
    found = yield from maximum(problem)
    best = found.best
    model = found.model or problem.build(best.values)
    if isinstance(model, Likelihood) and (reason := model.impossible(problem.data)):
        raise EstimationError(f"{model.name} has no estimate: {reason}")
    status, warnings = dict.fromkeys(problem.fixed, "fixed"), list[Notice]()
    if not problem.grid:
        warnings += _on_peaks([each.loglik for each in found.optima.found if each.converged])
    space = None
    if best.x is not None:
        space = space_of(problem, {**problem.fixed, **{name: best.values[name] for name in problem.grid}})
        if not best.converged:
            warnings.insert(0, Notice("not_converged", _on_stopping(problem, space, best)))
        _note_bounds(space, best, status, warnings)
    columns: Columns = {}
    tables = _profile(problem, found, columns, status, warnings) if problem.grid else {}
    errors = StandardErrors()
    if kind != "none":
        errors = yield from _errors(problem, space, best, status, warnings)
        columns = {
            "std_error": getattr(errors, options_of(problem).wald_kind),
            **{f"std_error_{each}": getattr(errors, each) for each in ERRORS},
            **columns,
        }
        _note_vague(problem, model, columns["std_error"], status, warnings)
        others = [each for each in found.optima.found if each.converged and each is not best]
        peaks = [Peak(each.values, each.loglik) for each in (best, *([] if problem.grid else others))]
        if kind == "profile":
            held, covariance = _held(problem, best, status), errors.covariance or NO_COVARIANCE
            columns["lower"], columns["upper"], doubts = yield from plan_intervals(
                problem, held, peaks, covariance
            )
            warnings += doubts
        elif problem.previous is None and (errors.skews or others):
            rivals = [peak.values for peak in plausible(peaks)[1:]]
            lopsided = wald_warnings(best.values, columns["std_error"], errors.skews, rivals)
            warnings += lopsided or on_few_jumps(problem, best.values, columns["std_error"])
    if isinstance(model, GuidesSearch) and problem.estimated:
        warnings += notices("unusual_estimate", model.explain(status, problem.data))
    if kind != "none" or isinstance(model, Likelihood):  # a filter's cost several evaluations
        warnings += cautions(model, problem.data)
    on_bound = any(state not in ("fixed", "grid") for state in status.values())
    return Fit(
        model=model,
        method=problem.method,
        n=best.n,
        estimated=len(problem.specification.free_parameters()) - len(problem.fixed),
        loglik=best.loglik,
        converged=best.converged,
        columns={**columns, "status": status} if status else columns,
        statistics={**loglik_statistics(model, best.loglik, best.n), "on_bound": on_bound},
        tables=tables,
        warnings=tuple(warnings),
        estimate_covariance=errors.covariance or NO_COVARIANCE,
    )


def _on_stopping(problem: Problem, space: Space, best: LocalMaximum) -> str:
    stopped = f"The search stopped after {best.iterations} steps without converging"
    ran_out = best.iterations == options_of(problem).max_iterations
    more = "raise `max_iterations`" if ran_out else "try more `starts` or other `params`"
    if names := confounded(space, best.outer, best.not_interior):
        return f"{stopped}, on a ridge along which {', '.join(names)} offset each other. Fix one, or {more}."
    return f"{stopped}. Fix a parameter that the data say little about, or {more}."


def _on_peaks(logliks: Sequence[float]) -> list[Notice]:
    """Where searches scatter over many peaks and none repeats the best, a higher one may well exist."""
    gaps = [lower < higher - _OTHER_PEAK for higher, lower in pairwise(sorted(logliks, reverse=True))]
    if (peaks := 1 + sum(gaps)) < _MANY_PEAKS or not gaps[0]:
        return []
    return [
        Notice(
            "several_optima",
            f"The searches ended on {peaks} different peaks, and only one reached the highest. "
            "More `starts` may find a higher one.",
        )
    ]


def _note_bounds(space: Space, best: LocalMaximum, status: dict[str, str], warnings: list[Notice]) -> None:
    not_interior, binding = best.not_interior, best.binding
    for name, state in not_interior.items():
        value = best.values[name]
        warnings.append(
            Notice(
                "not_identified" if state == "no effect" else "on_bound",
                f"{name} has next to no effect on the likelihood, so its value of {value:.4g} means nothing. "
                "Fix it, or use a simpler model."
                if state == "no effect"
                else f"{name} ended on its {state}, at {value:.4g}, "
                "so the usual standard error does not apply.",
            )
        )
    for row in binding:
        constraint = space.constraints[row]
        warnings.append(Notice("on_bound", f"The estimate ended on the bound {constraint.text}."))
        status.update({name: "constraint" for name in space.names if name in constraint.weights})
    status.update(not_interior)


def _note_vague(
    problem: Problem,
    model: Model,
    errors: Mapping[str, float],
    status: dict[str, str],
    warnings: list[Notice],
) -> None:
    """Name the bounded parameters whose error exceeds their range, or dwarfs any likely value."""
    vague = []
    for p in model.free_parameters():
        error = errors.get(p.name, 0.0)
        if p.name in status or math.isinf(p.lower):
            continue
        if error > p.upper - p.lower or (
            error > _VAGUE * (getattr(model, p.name) - p.lower)
            and error > _VAGUE * (model.start_values(problem.data)[p.name] - p.lower)
        ):
            vague.append(p.name)
    if vague:
        warnings.append(
            Notice(
                "not_identified",
                f"The data say almost nothing about {', '.join(vague)}: see the standard errors. "
                "Fix a parameter, or use a longer series or a simpler model.",
            )
        )


def _profile(
    problem: Problem, found: Maximum, columns: Columns, status: dict[str, str], warnings: list[Notice]
) -> Tables:
    points = grid_points(problem.grid)
    objective = [point.loglik if point else math.nan for point in found.profile]
    converged = [bool(point and point.converged) for point in found.profile]
    status |= grid_status(problem.grid, found.best.values)
    warnings += [
        Notice("grid_edge", AT_EDGE.format(name)) for name in problem.grid if status[name] == "grid edge"
    ]
    if None in found.profile:
        warnings.append(
            Notice(
                "missing_result",
                f"{found.profile.count(None)} grid points have no fit: {found.optima.errors[0]}",
            )
        )
    if len(problem.grid) == 1:
        [(name, values)] = problem.grid.items()
        lower, upper = likelihood_ratio_interval(values, objective)
        columns.update(profile_lower={name: lower}, profile_upper={name: upper})
    table = {name: [point[name] for point in points] for name in problem.grid}
    return {"profile": {**table, "objective": objective, "converged": converged}}


def _held(problem: Problem, best: LocalMaximum, status: Mapping[str, str]) -> dict[str, float]:
    """A parameter that is inside its grid was estimated too, and the others' errors must allow for that."""
    pinned = [
        name for name, values in problem.grid.items() if status[name] != "grid" or len(set(values)) == 1
    ]
    return {**problem.fixed, **{name: best.values[name] for name in pinned}}


def _errors(
    problem: Problem, space: Space | None, best: LocalMaximum, status: dict[str, str], warnings: list[Notice]
) -> Plan[StandardErrors]:
    held, errors = _held(problem, best, status), StandardErrors()
    if len(held) == len(problem.specification.free_parameters()):
        return errors
    if space is not None and len(held) == len(space.held) and best.curvature is not None:
        assert best.x is not None and best.outer is not None
        errors = standard_errors(problem, space, best.x, best.curvature, best.outer)
    else:
        args = (problem, best.values, held)
        [[outcome]] = yield [Batch(f"{problem.name}/errors", errors_at, args, stage="standard errors")]
        if outcome.error is not None:
            warnings.append(
                Notice("no_standard_errors", f"The standard errors could not be computed: {outcome.error}")
            )
            return errors
        errors = outcome.value
    if any(map(math.isnan, errors.outer_product.values())):
        names = confounded(space, best.outer, best.not_interior) if space else []
        some = ", ".join(names) if len(names) > 1 else "some parameters"
        warnings.append(
            Notice(
                "no_standard_errors",
                f"There are no standard errors: the data do not tell {some} apart. Fix one.",
            )
        )
    elif any(map(math.isnan, errors.hessian.values())):
        warnings.append(
            Notice(
                "no_standard_errors",
                "The Hessian is not negative definite at the estimate, so only the outer-product standard "
                'errors exist. The option errors = "outer_product" shows them as std_error.',
            )
        )
    return errors
