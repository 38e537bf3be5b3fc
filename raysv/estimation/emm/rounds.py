"""The search for the objective's minima on the first simulation, in rounds of independent searches.

0. The nested models are searched first, on the same random numbers.
1. Many short searches run at each point of the grid.
2. The best of them that differ from each other are refined, as are the nested models' estimates.
3. A few more searches start near the best estimate.
4. On a grid, each point is searched again from the best estimates at the others.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.emm.options import refusal
from raysv.estimation.emm.searches import EmmSetting, LocalMinimum, Values, explore, hop, refine, usual_starts
from raysv.estimation.grid import grid_points
from raysv.estimation.optimisers.multistart import multistart
from raysv.estimation.problem import Problem
from raysv.models.core.batch import SimulatesBatches
from raysv.models.registry import specification
from raysv.work import Batch, Plan, together

# Two fits are told apart by the distance between their residuals, in standard errors of the scores.
# Parameter values would not do: weakly identified ones differ widely within one minimum.
SAME_MINIMUM = 2.5
SAME_BASIN = 4.0  # for short searches, which end further from their minimum
_REFINED_SHARE = 4  # one short search in this many is refined
_HOP_SHARE = 8  # and there is one search near the best for this many


def search(setting: EmmSetting) -> Plan[list[list[LocalMinimum]]]:
    """The ends of the refined searches at each point of the grid, the best first."""
    problem = setting.problem
    points = grid_points(problem.grid)
    starts = problem.starts or _usual_count(problem, len(points))
    errors: list[str] = []

    def run(name: str, unit: Callable[..., LocalMinimum], count: int, *args: Any) -> Plan[list[LocalMinimum]]:
        stage = "short searches" if unit is explore else "refined searches"
        optima = yield from multistart(
            Batch(f"{problem.name}/{name}", unit, (setting, *args), range(count), stage)
        )
        errors.extend(optima.errors)
        return optima.found

    ends: list[LocalMinimum] = []
    if problem.previous is not None:
        warm = [{**problem.previous.model.params, **point} for point in points]
        ends = yield from run("warm", refine, len(warm), warm)
    if not ends:
        plans: list[Plan[Any]] = [run("short", explore, starts * len(points), points)]
        plans += [_nested_estimates(setting, points, name) for name in _nested(problem)]
        explored, *nested = yield from together(plans)
        chosen: list[Values] = []
        for at, found in enumerate(_by_point(points, explored)):
            seeds = [each.values for each in _diverse(found, math.ceil(starts / _REFINED_SHARE))]
            seeds += [each for inner in nested if inner for each in (inner[at], _opened(problem, inner[at]))]
            seeds += usual_starts(problem)[: bool(problem.start)]
            chosen += [{**values, **points[at]} for values in seeds]
        ends = (yield from run("refine", refine, len(chosen), chosen)) if chosen else []
        if not ends:
            raise EstimationError(f"every search for {problem.specification.name} failed: {errors[0]}")
        if hops := min(starts * len(points) // _HOP_SHARE, starts):
            ends += yield from run("hop", hop, hops, min(ends, key=lambda end: end.chi2).values)
    if len(points) > 1:
        borrowed = _borrowed(points, _by_point(points, ends))
        ends += yield from run("cross", refine, len(borrowed), borrowed)
    return _by_point(points, ends)


def distinct(ends: Sequence[LocalMinimum], distance: float = SAME_MINIMUM) -> list[list[LocalMinimum]]:
    """Groups of searches, each headed by its best, from ends sorted best first."""
    groups: list[list[LocalMinimum]] = []
    for end in ends:
        near = (g for g in groups if np.linalg.norm(g[0].residuals - end.residuals) < distance)
        if (group := next(near, None)) is None:
            groups.append([end])
        else:
            group.append(end)
    return groups


def _usual_count(problem: Problem, points: int) -> int:
    """Starts at each grid point. The points lend each other their estimates, so each needs fewer."""
    total = 24 if problem.specification.has(SimulatesBatches) else 8
    return max(math.ceil(total / points), total // 4)


def _by_point(points: Sequence[Values], ends: Sequence[LocalMinimum]) -> list[list[LocalMinimum]]:
    sorted_ends: dict[tuple[float, ...], list[LocalMinimum]] = {tuple(point.values()): [] for point in points}
    for end in sorted(ends, key=lambda each: each.chi2):
        sorted_ends[tuple(end.values[name] for name in points[0])].append(end)
    return [sorted_ends[tuple(point.values())] for point in points]


def _diverse(ends: Sequence[LocalMinimum], count: int) -> list[LocalMinimum]:
    """Half for being the best, and half for being the best of another basin."""
    best = list(ends[: math.ceil(count / 2)])
    heads = [group[0] for group in distinct(ends, SAME_BASIN)]
    return list({id(end): end for end in (*best, *heads, *ends)}.values())[:count]


def _borrowed(points: Sequence[Values], ends: Sequence[Sequence[LocalMinimum]]) -> list[Values]:
    """For each point, the best estimate of all and the better of its neighbours', moved to that point."""
    chi2 = {at: found[0].chi2 for at, found in enumerate(ends) if found}
    best = min(chi2, key=chi2.__getitem__)
    starts: list[Values] = []
    for at, point in enumerate(points):
        neighbour = min(
            (each for each in (at - 1, at + 1) if each in chi2), key=chi2.__getitem__, default=best
        )
        starts += [{**ends[lender][0].values, **point} for lender in sorted({best, neighbour} - {at})]
    return starts


def _nested(problem: Problem) -> list[str]:
    names = problem.specification.nests if problem.estimated else ()
    return [name for name in names if refusal(specification(name)) is None]


def _nested_estimates(setting: EmmSetting, points: Sequence[Values], name: str) -> Plan[list[Values] | None]:
    """For each grid point, the values at which this model is the nested one at its best."""
    problem, model = setting.problem, specification(name)
    free = {p.name for p in model.free_parameters()}
    inner = replace(
        problem,
        specification=model,
        start={},
        fixed={name: value for name, value in problem.fixed.items() if name in free},
        grid={name: values for name, values in problem.grid.items() if name in free},
        previous=None,
    )
    try:
        ends = [end for found in (yield from search(replace(setting, problem=inner))) for end in found]
    except EstimationError:
        return None
    usual, embedded = problem.specification.start_values(problem.data), []
    for point in points:
        here = [end for end in ends if all(end.values[name] == point[name] for name in inner.grid)] or ends
        values = problem.specification.guide.embed(inner.build(min(here, key=lambda end: end.chi2).values))
        inside = {
            p.name: values[p.name] for p in problem.estimated if p.contains(values.get(p.name, math.nan))
        }
        embedded.append({**usual, **inside})
    return list(embedded)


def _opened(problem: Problem, embedded: Values) -> Values:
    """A nested estimate with the features that it lacks switched on, since at zero they may have no slope."""
    usual = problem.specification.start_values(problem.data)
    return {name: value or usual[name] for name, value in embedded.items()}
