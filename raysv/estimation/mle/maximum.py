"""The plan that finds the maximum: nested models first, then every start at every grid point."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from raysv.errors import EstimationError, InputError
from raysv.estimation.grid import grid_points
from raysv.estimation.mle.options import MleOptions
from raysv.estimation.mle.search import Values, search
from raysv.estimation.problem import Problem
from raysv.filtering.likelihood import has_likelihood, loglik_terms
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.estimable import GuidesSearch, guide
from raysv.models.registry import model_class
from raysv.work import Batch, Outcome, Plan, together

Found = dict[str, Any]  # what `search` returns
_SAME_HEIGHT = 1e-4  # between two log-likelihoods
_SHORT_WINDOW = 750  # in fewer days, a few new ones can make another of several peaks the highest


class Maximum(NamedTuple):
    best: Found
    profile: Sequence[Found | None]  # the best search at each grid point
    failures: Sequence[str] = ()
    heights: Sequence[float] = ()  # of every search that converged


class _Nested(NamedTuple):
    loglik: float
    embedded: Values  # where the larger model is this fit
    seed: Values  # without restrictions and bounds, at which the added parameters may have no slope


def maximum(problem: Problem) -> Plan[Maximum]:
    if (known := _closed_form(problem)) is not None:
        return Maximum(known, [known])
    points = grid_points(problem.grid) if problem.grid else [{}]
    if problem.previous is None:
        return (yield from _afresh(problem, points))
    [outcomes] = yield [_batch(problem, "refit", points, [dict(problem.previous.model.params)], 1)]
    refit = _highest(outcomes, len(points), 1)
    rugged = len(problem.data) < _SHORT_WINDOW and guide(problem.model).default_starts(problem.data) > 1
    if refit and refit.best["converged"] and not (rugged or refit.best.get("unrecoverable")):
        return refit
    fresh = yield from _afresh(problem, points)
    return refit if refit and _height(refit.best) > _height(fresh.best) else fresh


def _afresh(problem: Problem, points: Sequence[Values]) -> Plan[Maximum]:
    model, data, advice = problem.model, problem.data, guide(problem.model)
    nests = model.nests if problem.estimated else ()
    first = model.nested_models(data) if nests and issubclass(model, GuidesSearch) else nests
    simpler = (yield from _best_nested(problem, first)) if first else None
    seeds = [seed for seed in (problem.start, simpler and simpler.seed) if seed]
    starts = (problem.starts or advice.default_starts(data)) if problem.estimated else 1
    [outcomes] = yield [_batch(problem, "start", points, seeds, starts)]
    found = _highest(outcomes, len(points), starts)

    if problem.estimated and not (problem.starts or problem.grid) and _in_doubt(problem, found):
        if (known := len(seeds) + 1 + len(advice.other_starts(data))) > starts:
            [more] = yield [
                replace(_batch(problem, "start", points, seeds, known), indices=range(starts, known))
            ]
            outcomes, starts = [*outcomes, *more], known
            found = _highest(outcomes, 1, starts)
        if nests and not first:
            simpler = yield from _best_nested(problem, nests)
    if (
        simpler
        and not problem.grid
        and (found is None or found.best["loglik"] < simpler.loglik - _SAME_HEIGHT)
    ):
        [[again]] = yield [_batch(problem, "from_nested", points, [simpler.embedded], 1)]
        outcomes = [*outcomes, again._replace(number=starts)]
        found = _highest(outcomes, 1, starts + 1)
    if found is None:
        cause = (next(iter(outcomes)).error or "").removeprefix("EstimationError: ")
        raise EstimationError(f"{model.name} has no estimate: {cause}")
    return found


def _batch(
    problem: Problem, name: str, points: Sequence[Values], seeds: Sequence[Values], starts: int
) -> Batch:
    units = range(len(points) * starts)
    return Batch(f"{problem.key}/{name}", search, (problem, points, seeds, starts), units, stage="searches")


def _highest(outcomes: Iterable[Outcome], points: int, starts: int) -> Maximum | None:
    profile: list[Found | None] = [None] * points
    failures, heights = [], []
    for number, found, error in outcomes:
        if error is None and found["converged"]:
            heights.append(found["loglik"])
        if error is not None:
            failures.append(error)
        elif (rival := profile[number // starts]) is None or _height(found) > _height(rival) + 1e-7:
            profile[number // starts] = found
    best = max(filter(None, profile), key=lambda found: found["loglik"], default=None)
    return None if best is None else Maximum(best, profile, failures, heights)


def _in_doubt(problem: Problem, found: Maximum | None) -> bool:
    if found is None or not found.best["converged"]:
        return True
    on_bound = bool(found.best["not_interior"] or found.best["binding"])
    return guide(problem.model).suspects_other_peaks(found.best["values"], on_bound, problem.data)


def _height(found: Found) -> float:
    """Of two searches that end at one height, the one that converged is the better."""
    return float(found["loglik"] + _SAME_HEIGHT * found["converged"])


def _closed_form(problem: Problem) -> Found | None:
    if problem.fixed or problem.grid or not issubclass(problem.model, Likelihood):
        return None
    if (values := problem.model.closed_form_estimate(problem.data)) is None:
        return None
    try:
        model = problem.build(values)
    except InputError:  # outside the range, so the maximum lies on a bound
        return None
    terms = loglik_terms(model, problem.data)
    if not math.isfinite(loglik := float(terms.sum())):
        return None
    return {"model": model, "values": dict(values), "loglik": loglik, "n": len(terms), "converged": True}


def _best_nested(problem: Problem, names: Sequence[str]) -> Plan[_Nested | None]:
    classes = [nested for nested in map(model_class, names) if has_likelihood(nested)]
    if not classes:
        return None
    fits = yield from together(_nested_fit(problem, nested) for nested in classes)
    return max(filter(None, fits), key=lambda fit: fit.loglik, default=None)


def _nested_fit(problem: Problem, nested: Any) -> Plan[_Nested | None]:
    shared = {parameter.name for parameter in nested.free_parameters()}
    known = {*MleOptions._fields, *getattr(nested, "choices", ())}
    simpler = replace(
        problem,
        model=nested,
        start={},
        fixed={name: value for name, value in problem.fixed.items() if name in shared},
        starts=None,
        grid={},
        options={name: value for name, value in problem.options.items() if name in known},
        previous=None,
    )
    try:
        nested.check_data(problem.data)
        best = (yield from maximum(simpler)).best
    except (EstimationError, InputError):
        return None
    own = {parameter.name: parameter for parameter in problem.model.free_parameters()}
    values = guide(problem.model).embed(simpler.build(best["values"]))
    embedded = {name: value for name, value in values.items() if name in own}
    seed = {
        name: value
        for name, value in embedded.items()
        if name not in nested.restrictions and own[name].lower < value < own[name].upper
    }
    return _Nested(best["loglik"], embedded, seed)
