"""Wald standard errors and score t-ratios at an estimate (Gallant and Tauchen, 1996).

With J the Jacobian of the residuals, the estimate's covariance is (1 + n/N) (J'J)^-1, and the
residuals' is the projection off the columns of J.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.estimation.emm.objective import PENALTY, EmmObjective
from raysv.estimation.emm.searches import BLUR, EmmSetting, Values
from raysv.estimation.emm.trust_region import WIDE_DIFFERENCE, discontinuous_coordinates
from raysv.estimation.optimisers.box import LOWER, UPPER
from raysv.models.core.parameter import Parameter

# Standard errors in units of `EmmObjective.scales`. At the first, the 95% interval of a positive
# parameter spans a factor of 50. Beyond the second, an error from a local slope means nothing.
WEAK, UNIDENTIFIED = 1.0, 10.0
_FIRST_WIDTH, _WIDEST = 0.01, 0.1


class Inference(NamedTuple):
    std_error: dict[str, float]
    status: dict[str, str]
    t_ratio: np.ndarray
    quasi_t_ratio: np.ndarray


def infer(setting: EmmSetting, values: Values, index: int) -> Inference:
    objective, generator = setting.objective(values), setting.generator
    space = objective.space
    x = space.point(values)
    [r] = objective.residuals([x])
    bounds = {"lower bound": x <= space.box[LOWER], "upper bound": x >= space.box[UPPER]}
    status = {space.names[i]: state for state, on in bounds.items() for i in np.flatnonzero(on)}
    moving = [i for i, name in enumerate(space.names) if name not in status]

    errors, explained = {}, np.zeros((len(r), 0))
    if moving:
        jacobian = _jacobian(replace(objective, blur=BLUR), x, moving)
        left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
        explained = left[:, sizes > 1e-8]
        # Each column is one standard error along an axis of the confidence region.
        axes = right.T / np.maximum(sizes, 1e-8) * math.sqrt(1 + generator.n / objective.length)
        natural = space.changes(x, np.diag(objective.scales(x))[:, moving]) @ axes
        for i, error in zip(moving, np.linalg.norm(axes, axis=1), strict=True):
            name, p = space.names[i], space.parameters[i]
            errors[name] = float(np.linalg.norm(natural[i]))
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
    return Inference(
        std_error=errors,
        status=status,
        t_ratio=root @ unexplained / np.sqrt(np.where(adjusted > 1e-9 * unadjusted, adjusted, math.nan)),
        quasi_t_ratio=root @ r / np.sqrt(unadjusted),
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
    units, [r] = np.diag(objective.scales(x))[moving], objective.residuals([x])
    discontinuous = discontinuous_coordinates(objective, x)[moving]
    slopes = _central(objective, x, r, units, np.where(discontinuous, 2 * WIDE_DIFFERENCE, _FIRST_WIDTH))
    if (smooth := ~discontinuous).any():
        _, sizes, axes = np.linalg.svd(slopes[:, smooth], full_matrices=False)
        widths = 0.5 / np.maximum(sizes, 0.5 / _WIDEST)
        slopes[:, smooth] = _central(objective, x, r, axes @ units[smooth], widths) @ axes
    return slopes


def _central(
    objective: EmmObjective, x: np.ndarray, r: np.ndarray, directions: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """A column for each direction. One-sided where a side cannot be simulated, and narrower where neither."""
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
