"""The log-likelihood as a search sees it: a value at each point, and slopes where it stops.

Without second derivatives the curvature is the outer product of the daily scores (Berndt, Hall,
Hall and Hausman, 1974), which is free of scale and costs nothing beyond the gradient. Near the
maximum, BFGS updates from the latest steps correct it for a model that is not the true one.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from raysv.errors import InputError
from raysv.estimation.optimisers.differences import score_by_difference
from raysv.estimation.optimisers.newton import Slopes
from raysv.estimation.problem import Problem
from raysv.estimation.space import Space
from raysv.filtering.likelihood import loglik_terms
from raysv.models.core.base import Model
from raysv.models.core.estimable import Curvature, Scores
from raysv.models.core.staged import StagedCurvature, stages_of

_NUDGE = 2e-5  # of a difference, in standard errors given the other parameters
_LOCAL = 20.0  # a step that gains more says little about the curvature where it ends


class ExactLogLikelihood:
    """From a model's own first and second derivatives."""

    exact = True
    tolerance = 1e-11
    kinked = 0

    def __init__(self, problem: Problem, space: Space, values: Mapping[str, float]) -> None:
        model = problem.build(values)
        assert isinstance(model, Curvature)
        if isinstance(model, StagedCurvature):
            self.tolerance = 1e-8  # a further step would move no estimate by 0.0002 standard errors
            self.kinked = sum(position < model.kinked for position in space.positions)
        self._stages = stages_of(model, problem.data)
        self._moving = space.positions if space.held else None
        self._vector = np.array(list(model.params.values())) if space.held else np.empty(0)
        self.n = len(problem.data) - (problem.data.kind == "levels") - problem.specification.held_back

    def value(self, x: np.ndarray) -> float:
        if self._moving is not None:
            self._vector[self._moving] = x
            x = self._vector
        loglik, self._last_slopes = self._stages(x)
        return loglik if loglik < math.inf else -math.inf

    def slopes(self, x: np.ndarray) -> Slopes:
        """At the point whose value was asked last."""
        gradient, curvature, outer = self._last_slopes()
        if self._moving is None:
            return gradient, curvature, outer
        block = np.ix_(self._moving, self._moving)
        return gradient[self._moving], curvature[block], outer[block]

    def sharpen(self) -> bool:
        return False


class NumericalLogLikelihood:
    """From the daily log densities alone, or with a model's own scores."""

    exact = False
    tolerance = 1e-6
    kinked = 0

    def __init__(self, problem: Problem, space: Space) -> None:
        self._problem, self._space = problem, space
        self._recent: deque[tuple[bytes, np.ndarray]] = deque(maxlen=2)
        self._steps: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=2 * len(space.names) + 2)
        self._before: tuple[np.ndarray, np.ndarray] | None = None
        self._nudges = np.zeros(len(space.names))
        self._central = False
        self.n = 0

    def terms(self, x: np.ndarray) -> np.ndarray | None:
        """None where the model, or its likelihood, does not exist."""
        try:
            with np.errstate(all="ignore"):
                terms = self._terms_of(self._problem.build(self._space.values(x)))
                return terms if math.isfinite(terms.sum()) else None
        except (InputError, ArithmeticError):
            return None

    def _terms_of(self, model: Model) -> np.ndarray:
        return loglik_terms(model, self._problem.data)

    def value(self, x: np.ndarray) -> float:
        if (terms := self.terms(x)) is None:
            return -math.inf
        self._recent.append((x.tobytes(), terms))
        self.n = len(terms)
        return float(terms.sum())

    def slopes(self, x: np.ndarray) -> Slopes:
        scores, bias = self._scores(x)
        outer = np.einsum("in,jn->ij", scores, scores)
        return self._with_curvature(x, scores.sum(axis=1) + bias * np.diag(outer), outer)

    def _with_curvature(self, x: np.ndarray, gradient: np.ndarray, outer: np.ndarray) -> Slopes:
        if self._before is not None:
            step = x - self._before[0]
            if step @ self._before[1] > 2 * _LOCAL:
                self._steps.clear()
            elif step.any():
                self._steps.append((step, self._before[1] - gradient))
        self._before = x, gradient
        return gradient, self._corrected(outer), outer

    def sharpen(self) -> bool:
        """After a step that failed: forget the steps so far and take central differences, once."""
        if self._central and not self._steps:
            return False
        self._central, self._before = True, None
        self._steps.clear()
        return True

    def _corrected(self, curvature: np.ndarray) -> np.ndarray:
        for step, change in self._steps:
            expected = curvature @ step
            if (assumed := step @ expected) > 0:
                if (found := step @ change) < 0.2 * assumed:  # Powell's damping keeps it definite
                    share = 0.8 * assumed / (assumed - found)
                    change, found = share * change + (1 - share) * expected, 0.2 * assumed
                curvature = (
                    curvature + np.outer(change, change / found) - np.outer(expected, expected / assumed)
                )
        return curvature

    def _scores(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Daily scores, and half of each one-sided nudge, which times the curvature is its bias."""
        space, bias = self._space, np.zeros(len(x))
        model = self._problem.build(space.values(x))
        if isinstance(model, Scores):
            with np.errstate(all="ignore"):
                return model.scores(self._problem.data)[space.positions] * space.slopes(x)[:, None], bias
        centre = dict(self._recent).get(x.tobytes())
        centre = self.terms(x) if centre is None else centre
        assert centre is not None
        scores = np.zeros((len(x), len(centre)))
        for i in range(len(x)):
            longest = 1e-3 if i in space.mapped else 1e-3 * max(abs(x[i]), 1.0)
            nudge = self._nudges[i] or (1e-6 if i in space.mapped else 1e-6 * abs(x[i]) or 1e-8)
            for _ in range(4):
                scores[i], bias[i] = score_by_difference(self.terms, x, centre, i, nudge, self._central)
                size = math.sqrt(scores[i] @ scores[i])
                ideal = max(min(_NUDGE / size if size else math.inf, longest), 1e-13 * abs(x[i]))
                suitable, nudge = 0.01 < ideal / nudge < 100, ideal
                if suitable:
                    break
            self._nudges[i] = nudge
        return scores, bias
