"""Wald standard errors and score t-ratios at an estimate (Gallant and Tauchen, 1996).

With J the Jacobian of the residuals, and S the covariance that the simulation adds to them, the estimate's
covariance is (J'J)^-1 J' (1 + S) J (J'J)^-1. The residuals' is the projection off the columns of J.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.estimation.emm.descent import WIDE_DIFFERENCE, discontinuous_coordinates
from raysv.estimation.emm.objective import PENALTY, EmmObjective
from raysv.estimation.emm.options import first_length
from raysv.estimation.emm.searches import BLUR, EmmSetting, LocalMinimum
from raysv.estimation.optimisers.box import LOWER, UPPER
from raysv.models.core.parameter import Parameter

# Standard errors in units of `EmmObjective.scales`. At the first, the 95% interval of a positive
# parameter spans a factor of 50. Beyond the second, an error from a local slope means nothing.
WEAK, UNIDENTIFIED = 1.0, 10.0
_FIRST_WIDTH, _WIDEST = 0.01, 0.1
_LONGEST_JACOBIAN = 4  # times the length of the search


class Inference(NamedTuple):
    std_error: dict[str, float]
    status: dict[str, str]
    t_ratio: np.ndarray
    quasi_t_ratio: np.ndarray
    covariance: np.ndarray  # of the parameters in `std_error`


def infer(setting: EmmSetting, end: LocalMinimum, noise: np.ndarray, index: int) -> Inference:
    """The unit. `noise` is S."""
    values, r = end.values, end.residuals
    objective, generator = setting.objective(values), setting.generator
    space = objective.space
    x = space.point(values)
    bounds = {"lower bound": x <= space.box[LOWER], "upper bound": x >= space.box[UPPER]}
    status = {space.names[i]: state for state, on in bounds.items() for i in np.flatnonzero(on)}
    moving = [i for i, name in enumerate(space.names) if name not in status]

    errors, loadings, explained = {}, {}, np.zeros((len(r), 0))
    if moving:
        jacobian = _jacobian(replace(objective, blur=BLUR), x, moving)
        left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
        explained = left[:, sizes > 1e-8]
        # Each column is the estimate's response to one of the independent errors in the residuals.
        axes = right.T / np.maximum(sizes, 1e-8) @ left.T @ np.linalg.cholesky(np.eye(len(r)) + noise)
        natural = space.changes(x, np.diag(objective.scales(x))[:, moving]) @ axes
        for i, error in zip(moving, np.linalg.norm(axes, axis=1), strict=True):
            name, p = space.names[i], space.parameters[i]
            errors[name], loadings[name] = float(np.linalg.norm(natural[i])), natural[i]
            # A mean or a correlation near zero has no size to measure its error against.
            signed = p.lower < 0 < p.upper and i not in space.mapped
            if error > (UNIDENTIFIED**3 if signed else UNIDENTIFIED):
                status[name] = _reached_bound(p, values[name]) or "not identified"
                del errors[name]
            elif error > (UNIDENTIFIED if signed else WEAK):
                status[name] = "weak"

    # At the bottom of a bump the residuals keep a small part along J, which a t-ratio would magnify.
    unexplained, root = r - explained @ (explained.T @ r), generator.root
    unadjusted = (root**2).sum(1)
    adjusted = unadjusted - ((root @ explained) ** 2).sum(1)
    kept = np.array([loadings[name] for name in errors]).reshape(len(errors), len(r))
    return Inference(
        std_error=errors,
        status=status,
        t_ratio=root @ unexplained / np.sqrt(np.where(adjusted > 1e-9 * unadjusted, adjusted, math.nan)),
        quasi_t_ratio=root @ r / np.sqrt(unadjusted),
        covariance=kept @ kept.T,
    )


def _reached_bound(parameter: Parameter, value: float) -> str | None:
    """An open bound is never touched, and the objective only goes flat on the way to it."""
    bounds = {"lower bound": parameter.lower, "upper bound": parameter.upper}
    return next((name for name, at in bounds.items() if abs(value - at) < 0.01 * abs(at) < math.inf), None)


def _jacobian(objective: EmmObjective, x: np.ndarray, moving: list[int]) -> np.ndarray:
    """By the coordinates in units of their scales.

    A narrow difference would measure the simulation's bumps, and make flat directions look steep.
    So a first Jacobian only gives the axes of the confidence region, and the second spans half a
    standard error along each.
    """
    first = first_length(objective.problem)
    short, long = (
        replace(objective, length=min(objective.length, k * first)) for k in (1, _LONGEST_JACOBIAN)
    )
    units, discontinuous = (
        np.diag(objective.scales(x))[moving],
        discontinuous_coordinates(objective, x)[moving],
    )
    axes, widths = np.eye(len(moving)), np.full(len(moving), 2 * WIDE_DIFFERENCE)
    if (smooth := ~discontinuous).any():
        slopes = _central(short, x, units[smooth], np.full(smooth.sum(), _FIRST_WIDTH))
        _, sizes, axes[np.ix_(smooth, smooth)] = np.linalg.svd(slopes, full_matrices=False)
        widths[smooth] = 0.5 / np.maximum(sizes, 0.5 / _WIDEST)
    return _central(long, x, axes @ units, widths) @ axes


def _central(
    objective: EmmObjective, x: np.ndarray, directions: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """A column for each direction. One-sided where a side cannot be simulated, and narrower where neither."""
    [r] = objective.residuals([x])
    slopes, waiting = np.zeros((len(r), len(directions))), np.arange(len(directions))
    for share in (1.0, 0.1, 0.001):
        steps = share * widths[waiting, None] * directions[waiting]
        sides = np.array([objective.residuals(x + steps), objective.residuals(x - steps)])
        usable = (sides**2).sum(2) < PENALTY
        ahead, behind = np.where(usable[..., None], sides, r)
        slopes[:, waiting] = (ahead - behind).T / (share * widths[waiting] * np.maximum(usable.sum(0), 1))
        if not len(waiting := waiting[~usable.any(0)]):
            break
    return slopes
