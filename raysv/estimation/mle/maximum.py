"""The plan that finds the maximum: nested models first, then every start at every grid point."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from raysv.errors import EstimationError, InputError
from raysv.estimation.grid import grid_points
from raysv.estimation.mle.options import MleOptions
from raysv.estimation.mle.search import SAME_LOGLIK, LocalMaximum, Values, search
from raysv.estimation.optimisers.multistart import Optima, multistart
from raysv.estimation.problem import Problem
from raysv.filtering.likelihood import has_likelihood, loglik_terms
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.rivals import LocatesRivals
from raysv.models.core.specification import Specification
from raysv.models.registry import specification
from raysv.work import Batch, Plan, together

_ROUNDING = 1e-7  # of a log-likelihood
_SHORT_WINDOW = 750  # in fewer days, a few new ones can make another of several peaks the highest


class Maximum(NamedTuple):
    best: LocalMaximum
    profile: Sequence[LocalMaximum | None]  # the best start at each grid point
    optima: Optima[LocalMaximum] = Optima()
    model: Model | None = None  # at the maximum, where it has been built already


class _Nested(NamedTuple):
    loglik: float
    embedded: Values  # where the larger model is this fit
    seed: Values  # without restrictions and bounds, at which the added parameters may have no slope


def maximum(problem: Problem) -> Plan[Maximum]:
    if (known := _closed_form(problem)) is not None:
        return known
    points = grid_points(problem.grid) if problem.grid else [{}]
    if problem.previous is None:
        return (yield from _afresh(problem, points))
    batch = _batch(problem, "refit", points, [dict(problem.previous.model.params)], 1)
    refit = _highest((yield from multistart(batch)), len(points))
    rugged = (
        len(problem.data) < _SHORT_WINDOW and problem.specification.guide.default_starts(problem.data) > 1
    )
    if refit and refit.best.converged and not (rugged or refit.best.unrecoverable):
        return refit
    fresh = yield from _afresh(problem, points)
    return refit if refit and refit.best.cost < fresh.best.cost else fresh


def _afresh(problem: Problem, points: Sequence[Values]) -> Plan[Maximum]:
    family = problem.specification.capability(LocatesRivals)
    if not family or problem.start or problem.starts or problem.fixed or problem.grid:
        return (yield from _from_many_starts(problem, points))
    found = (yield from _with_rivals(problem)) if family.locates_rivals(problem.data) else None
    return (yield from _beyond_kinks(problem, found or (yield from _from_many_starts(problem, points))))


def _with_rivals(problem: Problem) -> Plan[Maximum | None]:
    """One search, and one more from each other peak that the model locates. None if that fails."""
    found = _highest((yield from multistart(_batch(problem, "start", [{}], [], 1))), 1)
    if found is None or not found.best.converged:
        return None
    found = found._replace(model=(model := _locator(problem, found)))
    if problem.specification.guide.default_starts(problem.data) == 1 and not _in_doubt(problem, found):
        return found
    if (seeds := model.rival_starts(problem.data)) is None:
        return None
    return (yield from _also_from(problem, "rival", seeds, found))


def _beyond_kinks(problem: Problem, found: Maximum) -> Plan[Maximum]:
    curvature = found.best.curvature
    if not found.best.converged or curvature is None:
        return found
    model = _locator(problem, found)
    seed = model.start_beyond_kinks(problem.data, curvature)
    return (
        yield from _also_from(problem, "beyond_kinks", [seed] if seed else [], found._replace(model=model))
    )


def _locator(problem: Problem, found: Maximum) -> LocatesRivals:
    model = found.model or problem.build(found.best.values)
    assert isinstance(model, LocatesRivals)
    return model


def _also_from(problem: Problem, name: str, seeds: Sequence[Values], found: Maximum) -> Plan[Maximum]:
    if not seeds:
        return found
    more = yield from multistart(_batch(problem, name, [{}], seeds, len(seeds)))
    return _highest(found.optima + more, 1) or found


def _from_many_starts(problem: Problem, points: Sequence[Values]) -> Plan[Maximum]:
    model, data, advice = problem.specification, problem.data, problem.specification.guide
    nests = model.nests if problem.estimated else ()
    first = advice.nested_models(data) if nests and model.has(GuidesSearch) else nests
    simpler = (yield from _best_nested(problem, first)) if first else None
    seeds = [seed for seed in (problem.start, simpler and simpler.seed) if seed]
    starts = (problem.starts or advice.default_starts(data)) if problem.estimated else 1
    optima = yield from multistart(_batch(problem, "start", points, seeds, starts))
    found = _highest(optima, len(points))

    if problem.estimated and not (problem.starts or problem.grid) and _in_doubt(problem, found):
        if (known := len(seeds) + 1 + len(advice.other_starts(data))) > starts:
            more = replace(_batch(problem, "start", points, seeds, known), indices=range(starts, known))
            optima += yield from multistart(more)
            found = _highest(optima, 1)
        if nests and not first:
            simpler = yield from _best_nested(problem, nests)
    if simpler and not problem.grid and (found is None or found.best.loglik < simpler.loglik - SAME_LOGLIK):
        optima += yield from multistart(_batch(problem, "from_nested", points, [simpler.embedded], 1))
        found = _highest(optima, 1)
    return found or Maximum(optima.required(f"{model.name} has no estimate"), [])


def _batch(
    problem: Problem, name: str, points: Sequence[Values], seeds: Sequence[Values], starts: int
) -> Batch[LocalMaximum]:
    units = range(len(points) * starts)
    return Batch(f"{problem.name}/{name}", search, (problem, points, seeds, starts), units, stage="searches")


def _highest(optima: Optima[LocalMaximum], points: int) -> Maximum | None:
    profile = [each.best(_ROUNDING) for each in optima.by_point(points)]
    best = max(filter(None, profile), key=lambda found: found.loglik, default=None)
    return None if best is None else Maximum(best, profile, optima)


def _in_doubt(problem: Problem, found: Maximum | None) -> bool:
    if found is None or not found.best.converged:
        return True
    on_bound = bool(found.best.not_interior or found.best.binding)
    return problem.specification.guide.suspects_other_peaks(found.best.values, on_bound, problem.data)


def _closed_form(problem: Problem) -> Maximum | None:
    if problem.fixed or problem.grid or not (family := problem.specification.capability(Likelihood)):
        return None
    if (values := family.closed_form_estimate(problem.data)) is None:
        return None
    try:
        model = problem.build(values)
    except InputError:  # outside the range, so the maximum lies on a bound
        return None
    terms = loglik_terms(model, problem.data)
    if not math.isfinite(loglik := float(terms.sum())):
        return None
    best = LocalMaximum(dict(values), loglik, len(terms), converged=True)
    return Maximum(best, [best], model=model)


def _best_nested(problem: Problem, names: Sequence[str]) -> Plan[_Nested | None]:
    models = [nested for nested in map(specification, names) if has_likelihood(nested)]
    if not models:
        return None
    fits = yield from together(_nested_fit(problem, nested) for nested in models)
    return max(filter(None, fits), key=lambda fit: fit.loglik, default=None)


def _nested_fit(problem: Problem, nested: Specification) -> Plan[_Nested | None]:
    shared = {parameter.name for parameter in nested.free_parameters()}
    known = {*MleOptions._fields, *nested.choices}
    simpler = replace(
        problem,
        specification=nested,
        data=nested.observed(problem.data),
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
    own = {parameter.name: parameter for parameter in problem.specification.free_parameters()}
    values = problem.specification.guide.embed(simpler.build(best.values))
    embedded = {name: value for name, value in values.items() if name in own}
    seed = {
        name: value
        for name, value in embedded.items()
        if name not in nested.restrictions and own[name].lower < value < own[name].upper
    }
    return _Nested(best.loglik, embedded, seed)
