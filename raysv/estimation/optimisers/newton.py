"""A local maximiser: constrained Newton steps, each shortened until the likelihood rises."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from raysv.estimation.optimisers.box import LOWER, UPPER
from raysv.estimation.optimisers.newton_step import newton_step

# Where rounding or a kink stops a search, it has converged if no more than this seemed left to gain.
_NEGLIGIBLE = 2e-3
_SHORTENINGS = 10
_STALLS = 4
# Far from the maximum, or beside an outlier, the outer product can make a step very much too short.
_BOLDNESS = (2.0, 4.0, 8.0, *(32.0 * 8**power for power in range(16)))


Slopes = tuple[np.ndarray, np.ndarray, np.ndarray]  # gradient, curvature, outer product of the scores


class Objective(Protocol):
    """A sum of `n` log densities."""

    exact: bool  # whether the curvature is the true one
    tolerance: float
    n: int

    def value(self, x: np.ndarray) -> float: ...

    def slopes(self, x: np.ndarray) -> Slopes:
        """At the point whose value was asked last."""

    def sharpen(self) -> bool:
        """Make the slopes more exact, if that can be done."""


class Region(Protocol):
    """The bounds in `box`, and `rows @ x <= limits`."""

    box: np.ndarray
    rows: np.ndarray
    limits: np.ndarray


class NewtonResult(NamedTuple):
    x: np.ndarray
    loglik: float
    slopes: Slopes
    converged: bool
    iterations: int


def maximise(
    objective: Objective, space: Region, x: np.ndarray, loglik: float, max_iterations: int, kinked: int = 0
) -> NewtonResult:
    """`loglik` is the value at `x`, the last that the objective was asked for.

    The first `kinked` coordinates can come to rest on a kink, where every step is cut short. They are
    then held, so that the others still converge.
    """
    bounds = space.box, space.rows, space.limits
    slopes, damping, crawling = objective.slopes(x), 0.0, 0
    stalls = 0
    for iteration in range(max_iterations):
        trial = np.empty(len(x))
        gain, slope = newton_step(x, *slopes, 0.0, *bounds, trial)
        if not gain >= objective.tolerance:
            return NewtonResult(x, loglik, slopes, not math.isnan(gain), iteration)
        if damping:
            _, slope = newton_step(x, *slopes, damping, *bounds, trial)
        trial, value, share = _shorten(objective, x, trial, loglik, slope)
        if share == 1 and not objective.exact:
            trial, value = _lengthen(objective, space, x, slopes, damping, trial, value, loglik, slope)
        if share == 1:
            damping = 0.1 * damping if damping > 1e-7 else 0.0
        elif share < 0.2 and gain > _NEGLIGIBLE:
            damping = min(max(30 * damping, 1e-5), 10.0)
        rise = value - loglik
        crawling = crawling + 1 if rise < max(1e-7, objective.tolerance) else 0
        if share:
            x, loglik = trial, value
            slopes = objective.slopes(x)
        if kinked and share < 1 and rise < _NEGLIGIBLE:
            stalls += 1
            if stalls == _STALLS or not share or crawling:
                box = space.box.copy()
                box[LOWER, :kinked] = box[UPPER, :kinked] = x[:kinked]
                bounds, kinked, damping, crawling = (box, *bounds[1:]), 0, 0.0, 0
            continue
        if crawling >= (2 if gain < _NEGLIGIBLE else 6) or not (share or gain > _NEGLIGIBLE):
            return NewtonResult(x, loglik, slopes, gain < _NEGLIGIBLE, iteration + 1)
        if not share and objective.sharpen():
            slopes = objective.slopes(x)
    return NewtonResult(x, loglik, slopes, False, max_iterations)


def _shorten(
    objective: Objective, x: np.ndarray, full: np.ndarray, loglik: float, slope: float
) -> tuple[np.ndarray, float, float]:
    """The first point toward `full` that is high enough, its value, and its share of the way (0: none)."""
    trial, share, rounding = full, 1.0, 1e-14 * (abs(loglik) + objective.n)
    for _ in range(_SHORTENINGS):
        rise = (value := objective.value(trial)) - loglik
        if rise >= 1e-3 * share * slope - rounding:
            return trial, value, share
        # The top of the parabola through the value and slope at x and the value at the trial.
        top = 0.5 * share * slope / (share * slope - rise) if math.isfinite(rise) else 0.3
        share *= min(max(top, 0.1), 0.5)
        if share * slope < max(1e-8, 0.1 * objective.tolerance):
            break
        trial = x + share * (full - x)
    return x, loglik, 0.0


def _lengthen(
    objective: Objective,
    space: Region,
    x: np.ndarray,
    slopes: Slopes,
    damping: float,
    trial: np.ndarray,
    value: float,
    loglik: float,
    slope: float,
) -> tuple[np.ndarray, float]:
    """Go further while the rise is nearly straight: a value costs far less than a gradient."""
    gradient, curvature, outer = slopes
    for boldness in _BOLDNESS:
        if value - loglik < 0.7 * slope:
            break
        further = np.empty(len(x))
        newton_step(
            x, boldness * gradient, curvature, outer, damping, space.box, space.rows, space.limits, further
        )
        if np.array_equal(further, trial) or (higher := objective.value(further)) <= value:
            break
        trial, value, slope = further, higher, float(gradient @ (further - x))
    return trial, value
