"""From the minima of one simulation to those that belong to the data.

Unless `length` is given, the simulation grows until the check finds its noise small. The minima, and the
best at each point of the grid, are then searched again on the longer one, which has new random numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.emm.check import Check, checked
from raysv.estimation.emm.descent import descend
from raysv.estimation.emm.objective import PENALTY, InUnits
from raysv.estimation.emm.options import first_length, options_of
from raysv.estimation.emm.rounds import SAME_BASIN, SAME_MINIMUM, distinct
from raysv.estimation.emm.searches import EmmSetting, LocalMinimum
from raysv.work import Plan, together

MOST_GROWTH = 40  # times the first length
_ROUNDS = 3  # of growth
_TOLERATED, _MARGIN = 1.3, 1.1  # on the shortfall, which is itself measured with noise
_MOST_MINIMA = 6
_RIVAL = 6.0  # points of chi-square by which a second minimum may yet overtake the first
_ROUGH_ITERATIONS, _ROUGH_TOLERANCE = 10, 0.2
_FINAL_ITERATIONS, _FINAL_TOLERANCE = 25, 0.05
_RADIUS = 0.3
_WORTH_A_ROUGH_SEARCH = 5  # times the first length


class CandidateMinimum(NamedTuple):
    end: LocalMinimum
    point: int  # of the grid
    searches: int  # that ended there
    stayed: bool = True  # near where it was, on new random numbers


class Verified(NamedTuple):
    setting: EmmSetting  # with the final simulation
    by_point: list[LocalMinimum | None]
    minima: list[CandidateMinimum]  # at the best point, the best first
    check: Check


def verified(setting: EmmSetting, ends: Sequence[Sequence[LocalMinimum]]) -> Plan[Verified]:
    """`ends` are those of the searches at each point of the grid, the best first."""
    first, given = setting.length, options_of(setting.problem).length
    candidates, length = _candidates(ends), given or first
    for _ in range(_ROUNDS + 1):
        if length > setting.length:
            setting = replace(setting, length=length, noise="long")
            candidates = yield from _lengthened(setting, candidates)
        check = yield from checked(setting, candidates[0].end)
        length = first * min(math.ceil(_MARGIN * check.shortfall * setting.length / first), MOST_GROWTH)
        if given or check.shortfall <= _TOLERATED or length <= setting.length:
            break
    minima = [each for each in candidates if each.point == candidates[0].point]
    if setting.length == first and len(minima) > 1:
        again = yield from _searched_again(replace(setting, noise="other"), minima)
        minima = _survivors(
            [old._replace(stayed=new.stayed) for old, new in zip(minima, again, strict=True)], again
        )
    else:
        minima = _survivors(minima, minima)
    by_point = [next((each.end for each in candidates if each.point == at), None) for at in range(len(ends))]
    return Verified(setting, by_point, minima if check.passed else minima[1:], check)


def _candidates(ends: Sequence[Sequence[LocalMinimum]]) -> list[CandidateMinimum]:
    """The best point's distinct minima, and the best of each other point with its rival. The best first."""
    least, candidates = min(found[0].chi2 for found in ends if found), []
    for at, found in enumerate(ends):
        # A search cut short is at no minimum.
        groups = distinct([end for rank, end in enumerate(found) if end.converged or not rank])
        if found and found[0].chi2 > least:
            groups = [group for group in groups[:2] if group[0].chi2 < found[0].chi2 + _RIVAL]
        candidates += [CandidateMinimum(group[0], at, len(group)) for group in groups[:_MOST_MINIMA]]
    return sorted(candidates, key=lambda each: each.end.chi2)


def _lengthened(setting: EmmSetting, candidates: list[CandidateMinimum]) -> Plan[list[CandidateMinimum]]:
    """All are searched with a Jacobian from a short simulation, and then the best with one from the long."""
    if len(candidates) > 1 or setting.length > _WORTH_A_ROUGH_SEARCH * first_length(setting.problem):
        candidates = sorted((yield from _searched_again(setting, candidates)), key=lambda each: each.end.chi2)
    best = yield from _moved(
        setting, candidates[0].end, f"{setting.noise}-{setting.length}/best", rough=False
    )
    if best.chi2 >= PENALTY:
        raise EstimationError(f"every minimum explodes in a simulation of {setting.length:,} days")
    return [candidates[0]._replace(end=best), *(each for each in candidates[1:] if each.end.chi2 < PENALTY)]


def _searched_again(
    setting: EmmSetting, candidates: Sequence[CandidateMinimum]
) -> Plan[list[CandidateMinimum]]:
    name, generator = f"{setting.noise}-{setting.length}", setting.generator
    ends = yield from together(
        _moved(setting, each.end, f"{name}/minimum-{rank}", rough=True)
        for rank, each in enumerate(candidates, 1)
    )
    near = SAME_BASIN + math.sqrt(generator.rank * generator.n / first_length(setting.problem))
    return [
        old._replace(end=end, stayed=old.stayed and math.dist(old.end.residuals, end.residuals) < near)
        for old, end in zip(candidates, ends, strict=True)
    ]


def _moved(setting: EmmSetting, start: LocalMinimum, name: str, rough: bool) -> Plan[LocalMinimum]:
    objective, first = setting.objective(start.values), first_length(setting.problem)
    cheaper = (
        InUnits(replace(objective, length=first), f"{name}/slopes")
        if rough and first < setting.length
        else None
    )
    iterations, tolerance = (
        (_ROUGH_ITERATIONS, _ROUGH_TOLERANCE) if rough else (_FINAL_ITERATIONS, _FINAL_TOLERANCE)
    )
    most = options_of(setting.problem).max_iterations
    x, r, converged = yield from descend(
        objective,
        InUnits(objective, f"{name}/step"),
        objective.space.point(start.values),
        min(most, max(iterations, 0 if rough else most // 4)),
        tolerance,
        _RADIUS,
        cheaper,
    )
    return LocalMinimum(objective.space.values(x), r, float(r @ r), converged or (rough and start.converged))


def _survivors(
    minima: Sequence[CandidateMinimum], on_new_numbers: Sequence[CandidateMinimum]
) -> list[CandidateMinimum]:
    """The first, and those that neither slid away nor ran into a better one, which gets their searches."""
    kept: list[tuple[np.ndarray, CandidateMinimum]] = []
    for each, new in zip(minima, on_new_numbers, strict=True):
        same = (at for at, (r, _) in enumerate(kept) if math.dist(r, new.end.residuals) < SAME_MINIMUM)
        if (at := next(same, None)) is not None:
            r, better = kept[at]
            kept[at] = r, better._replace(searches=better.searches + each.searches)
        elif not kept or (each.stayed and each.end.converged):
            kept.append((new.end.residuals, each))
    return [each for _, each in kept]
