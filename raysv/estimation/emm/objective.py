"""The EMM objective as a sum of squares (Chernov et al., 2002, equations 21 and 22):

    chi2 = n m' I^-1 m = r'r,        r = sqrt(n) I^(-1/2) m,

where m is the score generator's mean score over a simulation of the model. The random numbers are
the same at every evaluation and for every model. A long simulation is made in groups of paths, each
reduced to its scores before the next is drawn, so memory does not grow with its length.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysv.errors import InputError
from raysv.estimation.emm.generator import ScoreGenerator
from raysv.estimation.problem import Problem
from raysv.estimation.space import Space, space_of
from raysv.models.core.batch import PATHS, SimulatesBatches
from raysv.models.core.capabilities import Simulates
from raysv.numerics.random import stream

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
    blur: float = 0.0  # see `Density`; it takes the narrow bumps out of the objective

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

    def residuals(self, points: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """One row for each point, always finite."""
        models = [self._model(x) for x in points]
        valid = [i for i, model in enumerate(models) if model is not None]
        rows = np.full((len(models), self.generator.rank), np.nan)
        with np.errstate(all="ignore"):
            if valid:
                means = self.mean_scores([models[i] for i in valid]) - self.generator.mean_score
                # Not a matrix product, whose rounding would depend on the size of the batch.
                rows[valid] = math.sqrt(self.generator.n) * (means[:, None] * self.generator.whitener).sum(2)
            for i in np.flatnonzero(~((rows**2).sum(1) < PENALTY)).tolist():
                distance = float(np.linalg.norm((points[i] - self.anchor) / self.scales(self.anchor)))
                rows[i] = math.sqrt(1.01 * PENALTY / self.generator.rank) * (1 + min(1e6, distance))
        return rows

    def mean_scores(self, models: Sequence[Any]) -> np.ndarray:
        groups, days = split(self.length)
        density, burn_in = replace(self.generator.density, blur=self.blur), self.generator.burn_in
        sums = np.zeros((len(models), len(density.theta)))
        for group in range(groups):
            sums += [
                density.score_sum(paths, burn_in) for paths in self._simulate(models, group, burn_in, days)
            ]
        return sums / (groups * PATHS * days)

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
                return np.full((1, burn_in + days), np.nan)
            return sliding_window_view(path, burn_in + days)[::days]

        if family := problem.specification.capability(SimulatesBatches):
            return family.draw_batch(models, burn_in + days, self.steps, rng())
        return map(one_path_in_rows, models)
