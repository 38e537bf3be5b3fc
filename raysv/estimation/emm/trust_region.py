"""Levenberg-Marquardt on the objective's residuals, in its trust-region form (More, 1978).

Each iteration simulates two batches: the Jacobian's differences, then steps of three lengths. The
differences shrink with the trust region, so that early steps pass over the small bumps which rare
simulated days put into the objective.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.estimation.emm.objective import PENALTY, EmmObjective
from raysv.estimation.optimisers.box import LOWER, UPPER
from raysv.models.core.batch import SimulatesBatches

_LONGEST_STEP, _SHORTEST_STEP = 2.0, 1e-3  # in units of `EmmObjective.scales`
_TRIALS = np.array([2.0, 0.7, 0.2])  # lengths tried, as multiples of the last good one
WIDE_DIFFERENCE = (
    0.1  # the difference for a parameter that moves the simulation in jumps, such as a jump rate
)
_PATIENCE = 4  # iterations over which a fall is measured
_DIFFERENCE = 0.03  # as a share of the trust region


class LeastSquaresResult(NamedTuple):
    x: np.ndarray
    residuals: np.ndarray
    converged: bool
    iterations: int


def minimise(
    objective: EmmObjective, x: np.ndarray, iterations: int, tolerance: float, radius: float = 0.5
) -> LeastSquaresResult:
    """Stop when the last iterations gained less than `tolerance` in chi-square, or no step gains at all."""
    space = objective.space
    [r] = objective.residuals([x])
    history, discontinuous = [r @ r], discontinuous_coordinates(objective, x)
    if not len(x):
        return LeastSquaresResult(x, r, bool(r @ r < PENALTY), 0)
    for iteration in range(1, iterations + 1):
        scales = objective.scales(x)
        slopes = _forward_slopes(
            objective, x, r, scales * np.where(discontinuous, WIDE_DIFFERENCE, _DIFFERENCE * radius)
        )
        downhill = -slopes.T @ r
        blocked = np.where(downhill < 0, x <= space.box[LOWER], x >= space.box[UPPER])
        slopes = slopes * scales * ~blocked

        steps = [trust_step(slopes, r, min(share * radius, _LONGEST_STEP)) for share in _TRIALS]
        trials = [_inside(objective, x + scales * step) for step in steps]
        found = objective.residuals(trials)
        best = int((found**2).sum(1).argmin())
        if found[best] @ found[best] < r @ r:
            x, r, radius = trials[best], found[best], max(float(np.linalg.norm(steps[best])), radius / 10)
        else:
            radius = float(np.linalg.norm(steps[-1])) / 6
        history.append(r @ r)
        slow = len(history) > _PATIENCE and history[-1 - _PATIENCE] - history[-1] < tolerance
        if slow or radius < _SHORTEST_STEP * tolerance:
            return LeastSquaresResult(x, r, bool(r @ r < PENALTY), iteration)
    return LeastSquaresResult(x, r, False, iterations)


def discontinuous_coordinates(objective: EmmObjective, x: np.ndarray) -> np.ndarray:
    """The coordinates in which a tiny change leaves a simulation as it was, unless the model names them."""
    if model := objective.problem.specification.capability(SimulatesBatches):
        return np.isin(objective.space.names, model.discontinuous)
    found = replace(objective, length=1024).residuals([x, *(x + 1e-8 * np.diag(objective.scales(x)))])
    return (found[1:] == found[0]).all(axis=1)


def trust_step(slopes: np.ndarray, r: np.ndarray, radius: float) -> np.ndarray:
    """The step, at most about `radius` long, that minimises |r + slopes @ step|."""
    left, sizes, right = np.linalg.svd(slopes, full_matrices=False)
    pull, damping = -sizes * (left.T @ r), 1e-16 * sizes[0] ** 2 + 1e-100
    for _ in range(30):
        step = pull / (sizes**2 + damping)
        length = np.linalg.norm(step)
        if length <= 1.05 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step**2 / (sizes**2 + damping)).sum()
    return right.T @ step


def _inside(objective: EmmObjective, x: np.ndarray) -> np.ndarray:
    space = objective.space
    return x if space.contains(x) else space.point(space.values(x))


def _forward_slopes(objective: EmmObjective, x: np.ndarray, r: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Columns for the coordinates whose width is not zero; backward where forward cannot be simulated."""
    slopes, waiting = np.zeros((len(r), len(x))), np.flatnonzero(widths)
    for signed in (widths, -widths):
        if len(waiting):
            found = objective.residuals(x + np.diag(signed)[waiting])
            usable = ((found**2).sum(1) < PENALTY) | (r @ r >= PENALTY)
            slopes[:, waiting[usable]] = (found[usable] - r).T / signed[waiting[usable]]
            waiting = waiting[~usable]
    return slopes
