"""Standard errors, from minus the Hessian H and the outer product G of the daily scores:

    hessian  H^-1        outer_product  G^-1        sandwich  H^-1 G H^-1

On a bound, exact second derivatives are used as they are if they are definite. Otherwise a parameter
on a bound has no error, and the others' are those given that it stays there.
"""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from raysv.estimation.mle.cholesky import error_sizes
from raysv.estimation.mle.options import ERRORS
from raysv.estimation.mle.space import Space, space_of
from raysv.estimation.mle.step import LOWER, REACH, UPPER
from raysv.estimation.mle.surface import ScoreSurface, surface_of
from raysv.estimation.problem import Problem

_AT_BOUND = 5e-3  # a distance in standard errors given the other parameters
_PROBE = 0.05  # of a second difference, in standard errors


def statuses(space: Space, x: np.ndarray, outer: np.ndarray) -> tuple[dict[str, str], list[int]]:
    """The parameters that are not inside their range, and the constraints that bind."""
    found = {}
    lowers, uppers = space.box[:2].tolist()
    for i, (value, information) in enumerate(zip(x.tolist(), outer.diagonal().tolist(), strict=True)):
        below, above = value - lowers[i], uppers[i] - value
        if i in space.mapped:  # the bound is one unit away, on the side to which the value has run
            p = space.parameters[i]
            low = math.isinf(p.upper) or (math.isfinite(p.lower) and value < 0)
            below, above = (1.0, math.inf) if low else (math.inf, 1.0)
        if min(below, above) > 0 and not information > 0:
            found[space.names[i]] = "no effect"
        elif min(below, above) * math.sqrt(information) < _AT_BOUND:
            found[space.names[i]] = "lower bound" if below < above else "upper bound"
    slack = (space.limits - space.rows @ x).tolist() if space.constraints else []
    return found, [row for row, room in enumerate(slack) if room < 1e-9]


def errors_at(problem: Problem, values: Mapping[str, float], held: Mapping[str, float], index: int) -> Any:
    """The unit that differentiates afresh at an estimate."""
    space = space_of(problem, held)
    x = space.point(values)
    surface = surface_of(problem, space, x)
    surface.value(x)
    _, curvature, outer = surface.slopes(x)
    return standard_errors(problem, space, x, curvature if surface.exact else None, outer)


def standard_errors(
    problem: Problem, space: Space, x: np.ndarray, curvature: np.ndarray | None, outer: np.ndarray
) -> dict[str, dict[str, float]]:
    """By kind and parameter. NaN where a matrix is not positive definite."""
    if curvature is not None:
        errors = error_sizes(curvature, outer, np.eye(len(x))).tolist()
        if math.isfinite(errors[-1][0]):
            return {
                kind: dict(zip(space.names, row, strict=True))
                for kind, row in zip(ERRORS, errors, strict=True)
            }
    stuck, binding = statuses(space, x, outer)
    free = [name not in stuck for name in space.names]
    sizes = np.full((len(ERRORS), len(x)), np.nan)
    if (basis := _free_directions(space, outer, free, binding)) is not None:
        if curvature is None:
            hessian = _second_differences(ScoreSurface(problem, space), space, x, basis)
        else:
            hessian = basis.T @ curvature @ basis
        sizes = error_sizes(hessian, np.eye(len(hessian)), np.ascontiguousarray(space.changes(x, basis)))
    return {
        kind: {name: error for name, error in compress(zip(space.names, row, strict=True), free) if error}
        for kind, row in zip(ERRORS, sizes.tolist(), strict=True)
    }


def _free_directions(
    space: Space, outer: np.ndarray, free: list[bool], binding: list[int]
) -> np.ndarray | None:
    """Columns that span the ways in which the estimate can move, and make G the identity."""
    if not (any(free) and np.isfinite(outer).all()):
        return None
    basis = np.eye(len(free))[:, free] / np.sqrt(outer.diagonal()[free])
    if binding:
        _, sizes, axes = np.linalg.svd(space.rows[binding] @ basis)
        basis = basis @ axes[np.count_nonzero(sizes > 1e-12) :].T
    sizes, axes = np.linalg.eigh(basis.T @ outer @ basis)
    return basis @ (axes / np.sqrt(sizes)) if len(sizes) and sizes[0] > 1e-13 else None


def _second_differences(surface: ScoreSurface, space: Space, x: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Minus the Hessian in the coordinates of `basis`, from k (k + 1) values of the likelihood."""
    centre = surface.value(x)

    def drop(direction: np.ndarray) -> float:
        for share in (1.0, 0.2, 0.02, 0.002):
            step = share * direction
            if math.isfinite(fall := 2 * centre - surface.value(x + step) - surface.value(x - step)):
                return fall / share**2
        return math.nan

    room = np.minimum(np.minimum(x - space.box[LOWER], space.box[UPPER] - x), space.box[REACH])
    with np.errstate(all="ignore"):
        reach = np.where(basis == 0, np.inf, 0.05 * room[:, None] / np.abs(basis)).min(axis=0)
    lengths = np.minimum(_PROBE, reach)
    probes = (basis * lengths).T
    hessian = np.diag([drop(probe) for probe in probes])
    for i in range(len(probes)):
        for j in range(i):
            hessian[i, j] = hessian[j, i] = 0.5 * (
                drop(probes[i] + probes[j]) - hessian[i, i] - hessian[j, j]
            )
    return hessian / np.outer(lengths, lengths)
