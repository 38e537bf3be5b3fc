"""The search for the objective's minima, in rounds of independent searches.

0. The nested models are searched first, on the same random numbers.
1. Many short searches run at each point of the grid.
2. The best of them that differ from each other are refined, as are the nested models' estimates.
3. A few more searches start near the best estimate.
4. On a grid, each point is searched again from the best estimates at the others.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.emm.options import refusal
from raysv.estimation.emm.searches import Found, Setting, Values, explore, hop, refine, usual_starts
from raysv.estimation.mle.profile import grid_points
from raysv.estimation.problem import Problem
from raysv.models.batch import SimulatesBatches
from raysv.models.estimable import guide
from raysv.models.registry import model_class
from raysv.work import Batch, Outcome, Plan, together

# Two fits are told apart by the distance between their residuals, in standard errors of the scores.
# Parameter values would not do: weakly identified ones differ widely within one minimum.
SAME_MINIMUM = 2.5
_SAME_BASIN = 4.0  # for short searches, which end further from their minimum
_REFINED_SHARE = 4  # one short search in this many is refined
_HOP_SHARE = 8  # and there is one search near the best for this many


def search(setting: Setting) -> Plan[list[list[Found]]]:
    """The ends of the refined searches at each point of the grid, the best first."""
    problem = setting.problem
    points = grid_points(problem.grid)
    ends: list[Found] = []
    errors: list[str] = []

    def refined(name: str, starts: Sequence[Values]) -> Plan[None]:
        batch = Batch(
            f"{problem.key}/{name}", refine, (setting, starts), range(len(starts)), "refined searches"
        )
        [outcomes] = yield [batch]
        ends.extend(_successes(outcomes, errors))

    if problem.previous is not None:
        yield from refined("warm", [{**problem.previous.model.params, **point} for point in points])
    if not ends:
        nested = yield from together(_nested_estimates(setting, points, name) for name in _nested(problem))
        embedded = [[each[at] for each in nested if each] for at in range(len(points))]
        starts = problem.starts or _usual_count(problem, len(points))
        first, *others = usual_starts(problem)
        seeds = [[first, *(_opened(problem, each) for each in here), *others] for here in embedded]
        indices = range(starts * len(points))
        [outcomes] = yield [
            Batch(f"{problem.key}/short", explore, (setting, points, seeds), indices, "short searches")
        ]
        chosen: list[Values] = []
        for point, found, exact in zip(
            points, _by_point(points, _successes(outcomes, errors)), embedded, strict=True
        ):
            best = [each["values"] for each in _diverse(found, math.ceil(starts / _REFINED_SHARE))]
            chosen += [{**values, **point} for values in (*best, *exact, *([first] if problem.start else []))]
        yield from refined("refine", chosen)
        if ends and (hops := len(indices) // _HOP_SHARE):
            args = (setting, min(ends, key=lambda end: end["chi2"])["values"])
            [outcomes] = yield [Batch(f"{problem.key}/hop", hop, args, range(hops), "refined searches")]
            ends += _successes(outcomes, errors)
    if not ends:
        raise EstimationError(f"every search for {problem.model.name} failed: {errors[0]}")
    if len(points) > 1:
        yield from refined("cross", _borrowed(points, _by_point(points, ends)))
    return _by_point(points, ends)


def distinct(ends: Sequence[Found], distance: float = SAME_MINIMUM) -> list[list[Found]]:
    """Groups of searches, each headed by its best, from ends sorted best first."""
    groups: list[list[Found]] = []
    for end in ends:
        near = (g for g in groups if np.linalg.norm(g[0]["residuals"] - end["residuals"]) < distance)
        if (group := next(near, None)) is None:
            groups.append([end])
        else:
            group.append(end)
    return groups


def _usual_count(problem: Problem, points: int) -> int:
    """Starts at each grid point. The points lend each other their estimates, so each needs fewer."""
    total = 24 if issubclass(problem.model, SimulatesBatches) else 8
    return max(math.ceil(total / points), total // 4)


def _successes(outcomes: Iterable[Outcome], errors: list[str]) -> list[Found]:
    listed = list(outcomes)
    errors += [outcome.error for outcome in listed if outcome.error is not None]
    return [outcome.value for outcome in listed if outcome.error is None]


def _by_point(points: Sequence[Values], ends: Sequence[Found]) -> list[list[Found]]:
    sorted_ends: dict[tuple[float, ...], list[Found]] = {tuple(point.values()): [] for point in points}
    for end in sorted(ends, key=lambda each: each["chi2"]):
        sorted_ends[tuple(end["values"][name] for name in points[0])].append(end)
    return [sorted_ends[tuple(point.values())] for point in points]


def _diverse(ends: Sequence[Found], count: int) -> list[Found]:
    """Half for being the best, and half for being the best of another basin."""
    best = list(ends[: math.ceil(count / 2)])
    heads = [group[0] for group in distinct(ends, _SAME_BASIN)]
    return list({id(end): end for end in (*best, *heads, *ends)}.values())[:count]


def _borrowed(points: Sequence[Values], ends: Sequence[Sequence[Found]]) -> list[Values]:
    """For each point, the best estimate of all and the better of its neighbours', moved to that point."""
    chi2 = {at: found[0]["chi2"] for at, found in enumerate(ends) if found}
    best, starts = min(chi2, key=chi2.__getitem__), []
    for at, point in enumerate(points):
        neighbour = min(
            (each for each in (at - 1, at + 1) if each in chi2), key=chi2.__getitem__, default=best
        )
        starts += [{**ends[lender][0]["values"], **point} for lender in sorted({best, neighbour} - {at})]
    return starts


def _nested(problem: Problem) -> list[str]:
    names = guide(problem.model).nested_models(problem.data) if problem.estimated else ()
    return [name for name in names if refusal(model_class(name)) is None]


def _nested_estimates(setting: Setting, points: Sequence[Values], name: str) -> Plan[list[Values] | None]:
    """For each grid point, the values at which this model is the nested one at its best."""
    problem, model = setting.problem, model_class(name)
    free = {p.name for p in model.free_parameters()}
    inner = replace(
        problem,
        model=model,
        start={},
        fixed={name: value for name, value in problem.fixed.items() if name in free},
        grid={name: values for name, values in problem.grid.items() if name in free},
        previous=None,
    )
    try:
        ends = [end for found in (yield from search(replace(setting, problem=inner))) for end in found]
    except EstimationError:
        return None
    usual, embedded = problem.model.start_values(problem.data), []
    for point in points:
        here = [end for end in ends if all(end["values"][name] == point[name] for name in inner.grid)] or ends
        values = guide(problem.model).embed(inner.build(min(here, key=lambda end: end["chi2"])["values"]))
        inside = {
            p.name: values[p.name] for p in problem.estimated if p.contains(values.get(p.name, math.nan))
        }
        embedded.append({**usual, **inside})
    return [*embedded]


def _opened(problem: Problem, embedded: Values) -> Values:
    """A nested estimate with the features that it lacks switched on, since at zero they may have no slope."""
    usual = problem.model.start_values(problem.data)
    return {name: value or usual[name] for name, value in embedded.items()}
