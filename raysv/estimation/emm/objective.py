"""The EMM objective as a sum of squares (Chernov et al., 2002, equations 21 and 22):

    chi2 = n m' I^-1 m = r'r,        r = sqrt(n) I^(-1/2) m,

where m is the score generator's mean score over a simulation of the model, less that of the data. The
random numbers are the same at every evaluation and for every model. A long simulation is made in groups of
paths, each reduced to its scores before the next is drawn, so memory does not grow with its length.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysv.errors import EstimationError, InputError
from raysv.estimation.emm.generator import ScoreGenerator
from raysv.estimation.problem import Problem
from raysv.estimation.space import Space, space_of
from raysv.models.core.batch import PATHS, SimulatesBatches
from raysv.models.core.capabilities import Simulates
from raysv.numerics.random import stream
from raysv.work import Batch, Plan, cause_of, compute

Points: TypeAlias = Sequence[np.ndarray] | np.ndarray

PENALTY = 1e12  # the least chi-square of values that cannot be simulated
_LONGEST_GROUP = 80_000  # days


def split(length: int) -> tuple[int, int]:
    """The groups, and the days in each of their paths, that make up at least `length` days."""
    groups = math.ceil(length / _LONGEST_GROUP)
    return groups, math.ceil(length / (groups * PATHS))


@dataclass(frozen=True, eq=False)
class EmmObjective:
    """A function of the coordinates of `space`, in which the `held` parameters do not move."""

    problem: Problem
    generator: ScoreGenerator
    held: Mapping[str, float]
    length: int
    steps: int
    noise: str = ""  # names other random numbers than those of the estimate
    blur: float = 0.0  # see `Density`; it takes the narrow bumps out of raw scores

    @cached_property
    def space(self) -> Space:
        return space_of(self.problem, {**self.problem.fixed, **self.held})

    @cached_property
    def anchor(self) -> np.ndarray:
        """The model's usual start, toward which the penalty falls."""
        return self.space.point(self.problem.specification.start_values(self.problem.data))

    def scales(self, x: np.ndarray) -> np.ndarray:
        """A large change in each coordinate: 1 in a logarithm or logit, else the parameter's size."""
        scales = np.maximum(np.abs(x), np.abs(self.anchor))
        scales[scales == 0] = 0.1
        scales[self.space.mapped] = 1.0
        return scales

    @property
    def groups(self) -> range:
        return range(split(self.length)[0])

    def residuals(self, points: Points) -> np.ndarray:
        """One row for each point, always finite."""
        return self.residuals_of(points, (self.path_means(points, group).mean(1) for group in self.groups))

    def path_means(self, points: Points, group: int) -> np.ndarray:
        """The mean scores of one group, with shape (points, PATHS, scores). NaN without a simulation."""
        models, days = [self._model(x) for x in points], split(self.length)[1]
        valid = [i for i, model in enumerate(models) if model is not None]
        means = np.full((len(models), PATHS, len(self.generator.mean_score)), np.nan)
        with np.errstate(all="ignore"):
            drawn = (
                self._simulate([models[i] for i in valid], group, self.generator.burn_in, days)
                if valid
                else ()
            )
            for i, paths in zip(valid, drawn, strict=True):
                means[i] = self.generator.path_sums(paths, self.blur) / days
        return means

    def residuals_of(self, points: Points, means: Iterable[np.ndarray]) -> np.ndarray:
        """From each group's mean scores at these points."""
        with np.errstate(all="ignore"):
            rows = self.whitened(sum(means, np.zeros(())) / len(self.groups))
            for i in np.flatnonzero(~((rows**2).sum(1) < PENALTY)).tolist():
                distance = float(np.linalg.norm((points[i] - self.anchor) / self.scales(self.anchor)))
                rows[i] = math.sqrt(1.01 * PENALTY / self.generator.rank) * (1 + min(1e6, distance))
        return rows

    def whitened(self, means: np.ndarray) -> np.ndarray:
        """r for each row of mean scores. A matrix product's rounding would depend on the number of rows."""
        generator = self.generator
        return math.sqrt(generator.n) * ((means - generator.mean_score)[:, None] * generator.whitener).sum(2)

    def _model(self, x: np.ndarray) -> Simulates | None:
        try:
            model = self.problem.build(self.space.values(x))
            assert isinstance(model, Simulates)
            model.check_stationary()
        except (InputError, ArithmeticError):
            return None
        return model

    def _simulate(self, models: Sequence[Any], group: int, burn_in: int, days: int) -> Any:
        """For each model, PATHS rows of `burn_in + days` values."""
        problem = self.problem

        def rng() -> np.random.Generator:
            return stream(problem.seed, problem.scope, "emm", self.noise, group)

        def one_path_in_rows(model: Simulates) -> np.ndarray:
            try:
                path = model.draw(burn_in + PATHS * days, rng(), problem.data.dt).values
            except (InputError, ArithmeticError):
                return np.full((PATHS, burn_in + days), np.nan)
            return sliding_window_view(path, burn_in + days)[::days]

        if family := problem.specification.capability(SimulatesBatches):
            return family.draw_batch(models, burn_in + days, self.steps, rng())
        return map(one_path_in_rows, models)


class InUnits:
    """An objective's residuals as a plan, with a unit for each group, so that a cluster shortens it."""

    def __init__(self, objective: EmmObjective, name: str) -> None:
        self._objective, self._names = objective, (f"{objective.problem.name}/{name}-{k}" for k in count(1))
        self._shipped = replace(objective)  # without what it caches

    def __call__(self, points: Points) -> Plan[np.ndarray]:
        means = yield from self._computed(_group_means, points)
        return self._objective.residuals_of(points, means)

    def by_path(self, x: np.ndarray) -> Plan[np.ndarray]:
        """The residuals that each path would give alone."""
        means = yield from self._computed(_path_means, [x])
        with np.errstate(all="ignore"):
            return np.vstack([self._objective.whitened(group[0]) for group in means])

    def _computed(self, unit: Callable[..., np.ndarray], points: Points) -> Plan[list[np.ndarray]]:
        args = (self._shipped, np.array(points))
        batch = Batch(next(self._names), unit, args, self._objective.groups, "long simulations")
        outcomes = list((yield from compute(batch)))
        if failed := next((each.error for each in outcomes if each.error is not None), None):
            raise EstimationError(f"a simulation failed: {cause_of(failed)}")
        return [each.value for each in outcomes]


def _path_means(objective: EmmObjective, points: np.ndarray, index: int) -> np.ndarray:
    return objective.path_means(points, index)


def _group_means(objective: EmmObjective, points: np.ndarray, index: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        return objective.path_means(points, index).mean(1)
