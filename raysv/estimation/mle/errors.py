"""Standard errors, from minus the Hessian H and the outer product G of the daily scores:

    hessian  H^-1        outer_product  G^-1        sandwich  H^-1 G H^-1

On a bound, exact second derivatives are used as they are if they are definite. Otherwise a parameter
on a bound has no error, and the others' are those given that it stays there.
"""

import math
from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from raysv.estimation.covariance import Covariance
from raysv.estimation.mle.grid_objective import GridLogLikelihood
from raysv.estimation.mle.likelihoods import log_likelihood
from raysv.estimation.mle.objective import NumericalLogLikelihood
from raysv.estimation.mle.options import ERRORS, options_of
from raysv.estimation.mle.wald import skews
from raysv.estimation.optimisers.box import LOWER, REACH, UPPER
from raysv.estimation.optimisers.cholesky import error_sizes
from raysv.estimation.problem import Problem
from raysv.estimation.space import Space, space_of

_AT_BOUND = 5e-3  # a distance in standard errors given the other parameters
_NEAR_BOUND = 0.01  # a share of the usual start's distance from the bound
_PROBE = 0.05  # of a second difference, in standard errors
_GRADIENT_PROBE, _ASYMMETRY = 0.002, 0.01
_SHORTENINGS = 12
_RIDGE = 1e-3  # an eigenvalue of the scores' correlations
_LOOSE = 0.3  # a standard error, over the distance from the lower bound
_TOO_STEEP = 1.25  # times the curvature that the outer product expects


class StandardErrors(NamedTuple):
    """Each kind by parameter. NaN where a matrix is not positive definite."""

    hessian: Mapping[str, float] = {}
    outer_product: Mapping[str, float] = {}
    sandwich: Mapping[str, float] = {}
    covariance: Covariance | None = None  # of the kind that the problem asks for
    skews: Mapping[str, float] = {}  # of the profiles; a first fit's speak for its refits


def statuses(
    problem: Problem, space: Space, x: np.ndarray, outer: np.ndarray
) -> tuple[dict[str, str], list[int]]:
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
            side, word = (LOWER, "lower bound") if below < above else (UPPER, "upper bound")
            # Along a flat direction every value is within a hair of a standard error from the bound.
            found[space.names[i]] = word if _has_reached(problem, space, x, i, side) else "no effect"
    slack = (space.limits - space.rows @ x).tolist() if space.constraints else []
    return found, [row for row, room in enumerate(slack) if room < 1e-9]


def _has_reached(problem: Problem, space: Space, x: np.ndarray, i: int, side: int) -> bool:
    if x[i] == space.box[side, i]:
        return True
    usual, p = problem.specification.start_values(problem.data), space.parameters[i]
    if i in space.mapped:
        value, start, bound = p.from_free(x[i]), usual[p.name], p.lower if side == LOWER else p.upper
    else:
        value, start, bound = x[i], space.point(usual)[i], space.box[side, i]
    return bool(abs(value - bound) <= _NEAR_BOUND * abs(start - bound) + 1e-12)


def confounded(space: Space, outer: np.ndarray | None, not_interior: Mapping[str, str]) -> list[str]:
    """The parameters that take part in a direction about which the scores say next to nothing."""
    if outer is None:
        return []
    free = [name not in not_interior for name in space.names]
    block = outer[np.ix_(free, free)]
    if not (block.size and np.isfinite(block).all()):
        return []
    sizes = np.sqrt(block.diagonal())
    strengths, axes = np.linalg.eigh(block / np.outer(sizes, sizes))
    return list(compress(compress(space.names, free), (np.abs(axes[:, 0]) > 0.1) & (strengths[0] < _RIDGE)))


def errors_at(
    problem: Problem, values: Mapping[str, float], held: Mapping[str, float], index: int
) -> StandardErrors:
    """The unit that differentiates afresh at an estimate."""
    space = space_of(problem, held)
    x = space.point(values)
    objective = log_likelihood(problem, space, x)
    objective.value(x)
    _, curvature, outer = objective.slopes(x)
    grid = objective if isinstance(objective, GridLogLikelihood) else None
    return standard_errors(problem, space, x, curvature if objective.exact else None, outer, grid)


def standard_errors(
    problem: Problem,
    space: Space,
    x: np.ndarray,
    curvature: np.ndarray | None,
    outer: np.ndarray,
    grid: GridLogLikelihood | None = None,
) -> StandardErrors:
    kind = options_of(problem).wald_kind
    if curvature is not None:
        errors = error_sizes(curvature, outer, np.eye(len(x))).tolist()
        if math.isfinite(errors[-1][0]):
            hessian, product, sandwich = (dict(zip(space.names, row, strict=True)) for row in errors)
            covariance = Covariance(space.names, _covariance(kind, curvature, outer))
            found = StandardErrors(hessian, product, sandwich, covariance)
            if problem.previous or not _is_loose(space, x, errors[0]):
                return found
            inverse = Covariance(space.names, np.linalg.inv(curvature))
            return found._replace(skews=skews(problem, space.values(x), inverse))
    not_interior, binding = statuses(problem, space, x, outer)
    free = [name not in not_interior for name in space.names]
    sizes = np.full((len(ERRORS), len(x)), np.nan)
    matrices = dict.fromkeys(ERRORS, np.full((len(x), len(x)), np.nan))
    if (basis := _free_directions(space, outer, free, binding)) is not None:
        if curvature is not None:
            block = basis.T @ curvature @ basis
        elif not grid or (block := _gradient_differences(grid, space, x, basis)) is None:
            block = _second_differences(NumericalLogLikelihood(problem, space), space, x, basis)
        loadings, identity = np.ascontiguousarray(space.changes(x, basis)), np.eye(len(block))
        sizes = error_sizes(block, identity, loadings)
        for each in compress(ERRORS, np.isfinite(sizes).all(axis=1)):
            matrices[each] = loadings @ _covariance(each, block, identity) @ loadings.T
    hessian, product, sandwich = (
        {name: error for name, error in compress(zip(space.names, row, strict=True), free) if error}
        for row in sizes.tolist()
    )
    kept = [name in product for name in space.names]
    asked, inverse = (Covariance(list(product), matrices[k][np.ix_(kept, kept)]) for k in (kind, "hessian"))
    lopsided = {} if problem.previous else skews(problem, space.values(x), inverse)
    return StandardErrors(hessian, product, sandwich, asked, lopsided)


def _is_loose(space: Space, x: np.ndarray, errors: list[float]) -> bool:
    """Whether some scale, such as omega or nu, is so uncertain that its profile may be lopsided.

    With exact derivatives the skews would cost more than the fit.
    """
    return any(
        p.upper == math.inf and error > _LOOSE * (value - p.lower)
        for p, value, error in zip(space.parameters, x.tolist(), errors, strict=True)
    )


def _covariance(kind: str, hessian: np.ndarray, outer: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(outer if kind == "outer_product" else hessian)
    return inverse @ outer @ inverse if kind == "sandwich" else inverse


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


def _reach(space: Space, x: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """How far a probe may go along each column."""
    room = np.minimum(np.minimum(x - space.box[LOWER], space.box[UPPER] - x), space.box[REACH])
    with np.errstate(all="ignore"):
        return np.where(basis == 0, np.inf, 0.05 * room[:, None] / np.abs(basis)).min(axis=0)


def _gradient_differences(
    grid: GridLogLikelihood, space: Space, x: np.ndarray, basis: np.ndarray
) -> np.ndarray | None:
    """Minus the Hessian in the coordinates of `basis`, from k + 1 gradients. None unless it is symmetric."""
    gradients, lengths = [], np.minimum(_GRADIENT_PROBE, _reach(space, x, basis))
    for point in (x, *(x + (basis * lengths).T)):
        if (point is not x and math.isinf(grid.value(point))) or (gradient := grid.gradient(point)) is None:
            return None
        gradients.append(gradient @ basis)
    hessian = (gradients[0] - np.array(gradients[1:])) / lengths[:, None]
    symmetric = 0.5 * (hessian + hessian.T)
    if not np.isfinite(hessian).all():
        return None
    # Its errors are as large as its asymmetry, and matter most where the likelihood is flattest.
    flattest = np.linalg.eigvalsh(symmetric)[0]
    return symmetric if np.abs(hessian - symmetric).max() < _ASYMMETRY * flattest else None


def _second_differences(
    objective: NumericalLogLikelihood, space: Space, x: np.ndarray, basis: np.ndarray
) -> np.ndarray:
    """Minus the Hessian in the coordinates of `basis`, from k (k + 1) values of the likelihood."""
    centre = objective.value(x)

    def drop(direction: np.ndarray) -> float:
        for share in (1.0, 0.2, 0.02, 0.002):
            step = share * direction
            if math.isfinite(fall := 2 * centre - objective.value(x + step) - objective.value(x - step)):
                return fall / share**2
        return math.nan

    def probed(direction: np.ndarray, length: float) -> tuple[float, float]:
        """A length over which the likelihood is quadratic, and the drop there.

        The outer product can make it far too long: it misses a jump's size where one day has a jump,
        and a straight probe leaves a curved ridge.
        """
        fall = drop(length * direction)
        for _ in range(_SHORTENINGS):
            if not fall > _TOO_STEEP * length**2:
                break
            nearer = drop(0.2 * length * direction)
            if fall < 10 * _PROBE**2 and not 1e-9 < nearer < 0.9 * 0.2**2 * fall:
                break
            length, fall = 0.2 * length, nearer
        return length, fall if fall < 1 else math.nan  # at a step in the likelihood no length serves

    lengths, falls = np.transpose(list(map(probed, basis.T, np.minimum(_PROBE, _reach(space, x, basis)))))
    probes = (basis * lengths).T
    hessian = np.diag(falls)
    for i in range(len(probes)):
        for j in range(i):
            hessian[i, j] = hessian[j, i] = 0.5 * (
                drop(probes[i] + probes[j]) - hessian[i, i] - hessian[j, j]
            )
    return hessian / np.outer(lengths, lengths)
