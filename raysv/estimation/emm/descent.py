"""How Levenberg-Marquardt is run on EMM's objective: its trust region, and its Jacobian by differences.

The differences shrink with the trust region, so that early steps pass over the small bumps which rare
simulated days put into the objective. All of a Jacobian's points are simulated as one batch.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from raysv.estimation.emm.objective import PENALTY, EmmObjective, Points
from raysv.estimation.optimisers.box import LOWER, UPPER
from raysv.estimation.optimisers.levenberg_marquardt import (
    LeastSquaresResult,
    Rules,
    at_once,
    least_squares_plan,
)
from raysv.models.core.batch import SimulatesBatches
from raysv.work import Plan, run_here

Residuals: TypeAlias = Callable[[Points], Plan[np.ndarray]]

# All in units of `EmmObjective.scales`.
_LONGEST_STEP = 2.0
WIDE_DIFFERENCE = 0.1  # for a parameter that moves the simulation in jumps, such as a jump rate
_DIFFERENCE, _NARROWEST, _WIDEST = 0.02, 2e-4, 0.01  # a share of the trust region, and its limits


def minimise(
    objective: EmmObjective, x: np.ndarray, iterations: int, tolerance: float, radius: float = 1.0
) -> LeastSquaresResult:
    """In this process. It stops when no more than `tolerance` in chi-square is to be gained."""
    return run_here(descend(objective, here(objective), x, iterations, tolerance, radius))


def here(objective: EmmObjective) -> Residuals:
    return lambda points: at_once(objective.residuals(points))


def descend(
    objective: EmmObjective,
    residuals: Residuals,
    x: np.ndarray,
    iterations: int,
    tolerance: float,
    radius: float,
    cheaper: Residuals | None = None,
) -> Plan[LeastSquaresResult]:
    """With `cheaper`, the residuals of a shorter simulation, the Jacobian is taken from those."""
    space = objective.space

    def errors(at: np.ndarray) -> Plan[np.ndarray]:
        return (yield from residuals([at]))[0]

    def jacobian(at: np.ndarray, r: np.ndarray, trusted: float) -> Plan[np.ndarray]:
        widths = np.where(discontinuous, WIDE_DIFFERENCE, np.clip(_DIFFERENCE * trusted, _NARROWEST, _WIDEST))
        return _forward_slopes(
            cheaper or residuals, at, None if cheaper else r, widths * objective.scales(at)
        )

    def inside(at: np.ndarray) -> np.ndarray:
        return at if space.contains(at) else space.point(space.values(at))

    if len(x):
        discontinuous = discontinuous_coordinates(objective, x)
        rules = Rules(
            objective.scales,
            radius,
            _LONGEST_STEP,
            fine=_NARROWEST / _DIFFERENCE,
            damping=1e-9,
            negligible=tolerance,
            patience=3,
            to_bound=1.0,
            geodesic=False,  # its second difference would measure the Jacobian's error
            inside=inside,
        )
        bounds = space.box[LOWER], space.box[UPPER]
        end = yield from least_squares_plan(errors, jacobian, x, *bounds, iterations, rules)
    else:
        end = LeastSquaresResult(x, (yield from errors(x)), True)
    return end._replace(converged=end.converged and bool(end.residuals @ end.residuals < PENALTY))


def discontinuous_coordinates(objective: EmmObjective, x: np.ndarray) -> np.ndarray:
    """The coordinates in which a tiny change leaves a simulation as it was, unless the model names them."""
    if model := objective.problem.specification.capability(SimulatesBatches):
        return np.isin(objective.space.names, model.discontinuous)
    found = replace(objective, length=1024).residuals([x, *(x + 1e-8 * np.diag(objective.scales(x)))])
    return (found[1:] == found[0]).all(axis=1)


def _forward_slopes(
    residuals: Residuals, x: np.ndarray, r: np.ndarray | None, widths: np.ndarray
) -> Plan[np.ndarray]:
    """A row for each coordinate; backward where forward cannot be simulated."""
    if r is None:
        found = yield from residuals([x, *(x + np.diag(widths))])
        r, found = found[0], found[1:]
    else:
        found = yield from residuals(x + np.diag(widths))
    if (lost := ((found**2).sum(1) >= PENALTY) & (r @ r < PENALTY)).any():
        behind = yield from residuals(x - np.diag(widths)[lost])
        found[lost] = np.where((behind**2).sum(1, keepdims=True) < PENALTY, 2 * r - behind, r)
    return (found - r) / widths[:, None]
