"""EMM's units of work: one search each, from one start, at one point of the grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.emm.descent import minimise
from raysv.estimation.emm.generator import ScoreGenerator
from raysv.estimation.emm.objective import PENALTY, EmmObjective
from raysv.estimation.emm.options import options_of
from raysv.estimation.problem import Problem
from raysv.models.core.batch import SimulatesBatches

Values: TypeAlias = Mapping[str, float]

_SHORT_SHARE, _SHORTEST = 4, 6400  # a short simulation is a quarter of the full one, within reason
_SHORT_ITERATIONS, _SHORT_TOLERANCE = 12, 1.0
_SETTLING_ITERATIONS = {"bounded": 1, "raw": 4}
_TOLERANCE = 0.1  # in chi-square
_POLISH_ITERATIONS, _POLISH_RADIUS = 12, 0.05
_WORST_START = 2000.0  # in chi-square, beyond that of the point scattered around
BLUR = 0.1  # of raw scores; twice this in the short searches


class LocalMinimum(NamedTuple):
    values: Values
    residuals: np.ndarray
    chi2: float
    converged: bool

    @property
    def cost(self) -> float:
        return self.chi2


@dataclass(frozen=True, eq=False)
class EmmSetting:
    """What all of a problem's searches share."""

    problem: Problem
    generator: ScoreGenerator
    length: int
    homogeneous: ScoreGenerator | None = None  # the generator without state dependence, if it has any
    noise: str = ""  # as in `EmmObjective`

    def objective(self, values: Values) -> EmmObjective:
        """At the full length, and at the grid point of these values."""
        problem = self.problem
        held = {name: values[name] for name in problem.grid}
        return EmmObjective(problem, self.generator, held, self.length, options_of(problem).steps, self.noise)


def explore(setting: EmmSetting, points: Sequence[Values], index: int) -> LocalMinimum:
    """A short search on a short simulation of its own, and a few steps on the full one.

    The starts at each grid point are the usual ones, then random ones. Every other search first
    descends on the homogeneous score, which weighs the tails less and so has other basins.
    """
    number, point = divmod(index, len(points))
    full = setting.objective(points[point])
    short = replace(
        full,
        length=min(full.length, max(full.length // _SHORT_SHARE, _SHORTEST)),
        noise=str(index),
        blur=2 * BLUR,
    )
    if number < len(usual := usual_starts(setting.problem)):
        x = full.space.point(usual[number])
    else:
        x = _random_start(full, setting.problem.stream("start", index))
    if setting.homogeneous and number % 2:
        x = minimise(
            replace(short, generator=setting.homogeneous), x, _SHORT_ITERATIONS // 2, _SHORT_TOLERANCE
        ).x
    x = minimise(short, x, _SHORT_ITERATIONS, _SHORT_TOLERANCE).x
    # A short simulation's rare days pull its minimum aside, which would spoil the ranking of starts.
    settling = _SETTLING_ITERATIONS[options_of(setting.problem).scores]
    end = minimise(replace(full, blur=BLUR), x, settling, _SHORT_TOLERANCE)
    return minimum_at(full, end.x, end.residuals, converged=False)


def refine(setting: EmmSetting, starts: Sequence[Values], index: int) -> LocalMinimum:
    """A search to convergence on the full simulation. Raw scores are blurred at first, and then exact.

    It never ends above its start, so that no model fits worse than one nested in it.
    """
    objective = setting.objective(starts[index])
    x = objective.space.point(starts[index])
    smooth = minimise(
        replace(objective, blur=BLUR), x, options_of(setting.problem).max_iterations, _TOLERANCE
    )
    if setting.generator.bound is not None:
        return minimum_at(objective, *smooth)
    x = (x, smooth.x)[int((objective.residuals([x, smooth.x]) ** 2).sum(1).argmin())]
    end = minimise(objective, x, _POLISH_ITERATIONS, _TOLERANCE, _POLISH_RADIUS)
    return minimum_at(objective, end.x, end.residuals, smooth.converged)


def hop(setting: EmmSetting, best: Values, index: int) -> LocalMinimum:
    """`refine` from a random point near the best so far, to cross the ripples along a flat valley."""
    objective = setting.objective(best)
    x = _scattered(objective, best, 0.3, setting.problem.stream("hop", index))
    return refine(setting, [objective.space.values(x)], 0)


def usual_starts(problem: Problem) -> list[Values]:
    usual = problem.specification.start_values(problem.data)
    others = problem.specification.guide.other_starts(problem.data)
    return [{**usual, **changes} for changes in (problem.start, *others)]


def _random_start(objective: EmmObjective, rng: np.random.Generator) -> np.ndarray:
    problem, space = objective.problem, objective.space
    if (family := problem.specification.capability(SimulatesBatches)) and not (
        problem.start and rng.random() < 0.5
    ):
        return space.point(family.random_start(problem.data, rng))
    return _scattered(objective, usual_starts(problem)[0], 0.5, rng)


def _scattered(
    objective: EmmObjective, values: Values, spread: float, rng: np.random.Generator
) -> np.ndarray:
    """A random point near these values, drawn in to where the model can be simulated and is not absurd."""
    space = objective.space
    x = space.point(values)
    shift = spread * objective.scales(x) * rng.standard_normal(len(x))
    points = [space.point(space.values(x + share * shift)) for share in (1.0, 0.4, 0.15, 0.05, 0.0)]
    chi2 = (replace(objective, length=min(objective.length, _SHORTEST)).residuals(points) ** 2).sum(1)
    return points[int(np.argmax(chi2 <= min(_WORST_START + 2 * chi2[-1], PENALTY)))]


def minimum_at(
    objective: EmmObjective, x: np.ndarray, residuals: np.ndarray, converged: bool
) -> LocalMinimum:
    if (chi2 := float(residuals @ residuals)) >= PENALTY:
        raise EstimationError("the search found no values at which the model is stationary and finite")
    return LocalMinimum(objective.space.values(x), residuals, chi2, converged)
