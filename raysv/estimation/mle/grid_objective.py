"""The grid filter's log-likelihood as a search sees it, with the gradient of `filtering.adjoint`.

The daily scores cost a likelihood for each parameter, so their outer product is renewed only after a long
way, and where the search may end. Most of the way is made on a coarser lattice, at half the cost.
"""

import math
from collections import deque

import numpy as np

from raysv.errors import InputError
from raysv.estimation.mle.objective import NumericalLogLikelihood
from raysv.estimation.optimisers.newton import NewtonResult, Slopes, maximise
from raysv.estimation.problem import Problem
from raysv.estimation.space import Space
from raysv.filtering.adjoint import Sensitivity
from raysv.filtering.chain import Pass, widening_passes
from raysv.models.core.base import Model
from raysv.models.core.latent import OneFactor

_COARSE, _COARSE_TOLERANCE = 0.75, 5e-4  # the lattice's fineness, and the gain that may be left on it
_NEAR, _FAR = 1.0, 1000.0  # squared distances, in standard errors, from the last outer product
_ENDING = 0.01  # left to gain
_FINER = 0.05  # of a score's nudge: a table's difference has more curvature than the likelihood


class GridLogLikelihood(NumericalLogLikelihood):
    def __init__(self, problem: Problem, space: Space) -> None:
        super().__init__(problem, space)
        self._fineness, self._has_gradient, self._is_traced = 1.0, True, False
        self._passes: deque[tuple[OneFactor, Pass]] = deque(maxlen=2)
        self._renewed: tuple[np.ndarray, np.ndarray] | None = None  # a point, and the outer product there

    def search(self, x: np.ndarray, loglik: float, max_iterations: int) -> NewtonResult:
        """As `maximise`, and never to less than `loglik`, the value at x."""
        tolerance, steps = self.tolerance, 0
        self._change_lattice(_COARSE, _COARSE_TOLERANCE)
        coarse = (
            maximise(self, self._space, x, start, max_iterations // 2)
            if math.isfinite(start := self.value(x))
            else None
        )
        self._change_lattice(1.0, tolerance)
        if coarse and (higher := self.value(coarse.x)) > loglik:
            x, loglik, steps = coarse.x, higher, coarse.iterations
        found = maximise(self, self._space, x, loglik, max_iterations - steps)
        return found._replace(iterations=steps + found.iterations)

    def _change_lattice(self, fineness: float, tolerance: float) -> None:
        self._fineness, self.tolerance, self._before, self._central = fineness, tolerance, None, False
        self._recent.clear()
        self._passes.clear()

    def _terms_of(self, model: Model) -> np.ndarray:
        assert isinstance(model, OneFactor)
        run = widening_passes(model, self._problem.data, self._fineness, traced=self._is_traced)[-1]
        if self._is_traced:
            self._passes.append((model, run))
        return run.terms

    def value(self, x: np.ndarray) -> float:
        self._is_traced = self._has_gradient
        try:
            return super().value(x)
        finally:
            self._is_traced = False

    def slopes(self, x: np.ndarray) -> Slopes:
        if self._renewed and not self._central:
            (at, outer), before, steps = self._renewed, self._before, self._steps.copy()
            distance = (x - at) @ outer @ (x - at)
            if distance < _FAR and (gradient := self.gradient(x)) is not None:
                slopes = self._with_curvature(x, gradient, outer)
                if distance < _NEAR or _gain(slopes) > _ENDING:
                    return slopes
                self._before, self._steps = before, steps
        slopes = super().slopes(x)
        self._renewed = x, slopes[2]
        return slopes

    def gradient(self, x: np.ndarray) -> np.ndarray | None:
        """At one of the last two points whose values were asked, once there have been slopes."""
        params = self._model(x).params
        if not (found := next((each for each in self._passes if each[0].params == params), None)):
            return None
        model, run = found
        try:
            with np.errstate(all="ignore"):
                if (sensitivity := Sensitivity.of(model, self._problem.data, run)) is None:
                    self._has_gradient = False
                    return None
                moved = x + np.diag(_FINER * self._nudges)
                changes = np.array([sensitivity.change(self._model(each)) for each in moved])
                gradient: np.ndarray = changes / (moved.diagonal() - x)
        except (InputError, ArithmeticError):
            return None
        return gradient if np.isfinite(gradient).all() else None

    def _model(self, x: np.ndarray) -> OneFactor:
        model = self._problem.build(self._space.values(x))
        assert isinstance(model, OneFactor)
        return model


def _gain(slopes: Slopes) -> float:
    """Of a full Newton step, bounds aside."""
    gradient, curvature, _ = slopes
    return (
        0.5 * float(gradient @ np.linalg.lstsq(curvature, gradient)[0])
        if np.isfinite(curvature).all()
        else 0.0
    )
