"""Levenberg-Marquardt within bounds, with the geodesic correction of Transtrum and Sethna (2012).

    (J'J + damping D) step = -J'r

SciPy's solvers spend longer on an iteration than a chain takes to price, creep along the curved
valleys of GARCH models, which the correction follows, and cannot hand their evaluations to a cluster.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raysv.numerics.jit import kernel
from raysv.work import Plan, run_here

_TOLERANCE = 1e-10  # relative, on the fall in the sum of squares that a further step promises
_STALLED = 1e-7  # relative fall of a step, several times in a row
_PROBE = 0.1
_STALE = 3.0  # times that the trust region may shrink on one Jacobian


class Rules(NamedTuple):
    """How to step and when to stop. The defaults suit smooth residuals with an accurate Jacobian.

    With `scales`, D is not Marquardt's diagonal of J'J, and steps stay within a trust region (More,
    1978), which keeps a parameter that has little effect from leaping.
    """

    scales: Callable[[np.ndarray], np.ndarray] | None = None  # a large change in each coordinate
    radius: float = math.inf  # of the first trust region, in those units
    widest: float = math.inf  # and of any
    fine: float = math.inf  # from a wider region, a Jacobian is taken again once refused steps have shrunk it
    damping: float = 1e-3  # at first
    negligible: float = 0.0  # a fall in the sum of squares that is not worth more iterations
    patience: int = 5  # steps in a row that gain next to nothing, which end the search
    to_bound: float = 0.9  # of the way: below 1, no iterate lies on a bound that it did not start on
    geodesic: bool = True
    inside: Callable[[np.ndarray], np.ndarray] | None = None  # brings a point within further constraints


class LeastSquaresResult(NamedTuple):
    x: np.ndarray
    residuals: np.ndarray
    converged: bool


def least_squares(
    errors: Callable[[np.ndarray], np.ndarray],
    jacobian: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    max_iterations: int,
) -> tuple[np.ndarray, float, bool]:
    """The point, its sum of squares, and whether it is a minimum. `jacobian` has a row for each parameter.

    `errors` is NaN where there is no model; a step there is refused like any other bad step.
    """
    functions = (lambda at: at_once(errors(at))), (lambda at, *_: at_once(jacobian(at)))
    x, residuals, converged = run_here(
        least_squares_plan(*functions, x, lower, upper, max_iterations, Rules())
    )
    return x, float(residuals @ residuals), converged


def at_once(value: np.ndarray) -> Plan[np.ndarray]:
    """The plan of a value that needs no units."""
    yield from ()
    return value


def least_squares_plan(
    errors: Callable[[np.ndarray], Plan[np.ndarray]],
    jacobian: Callable[[np.ndarray, np.ndarray, float], Plan[np.ndarray]],
    x: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    max_iterations: int,
    rules: Rules,
) -> Plan[LeastSquaresResult]:
    """The search, with evaluations that are plans. `jacobian` gets the point, its errors and the radius."""
    residual = yield from errors(x)
    cost, damping, radius, curved, stalls = float(residual @ residual), rules.damping, rules.radius, False, 0
    weights, units = np.zeros(len(x)), np.ones(len(x))
    for _ in range(max_iterations):
        slopes = yield from jacobian(x, residual, radius)
        curvature, gradient = slopes @ slopes.T, slopes @ residual
        if rules.scales:
            units = rules.scales(x)
            weights = (curvature.diagonal() * units**2).max() / units**2
        else:
            # The weights fall slowly, so that a parameter whose effect fades does not run off.
            weights = np.maximum(0.5 * weights, curvature.diagonal())
        least, most = rules.to_bound * (lower - x), rules.to_bound * (upper - x)
        enough = max(_TOLERANCE * cost, rules.negligible)
        if not cost or _step(curvature, gradient, 1e-12 * weights, least, most)[1] <= enough:
            return LeastSquaresResult(x, residual, True)
        growth, refused, stale = 2.0, False, radius / _STALE if radius > rules.fine else 0.0
        while radius >= stale:
            step, promised = _step(curvature, gradient, damping * weights, least, most)
            futile = refused and not stale and 0 <= promised < rules.negligible / 10
            if np.abs(step).max() < 1e-11 or damping > 1e12 or futile:
                return LeastSquaresResult(x, residual, True)
            length = float(np.linalg.norm(step / units)) if rules.scales else 0.0
            if length > radius:
                damping *= 2
                continue
            if curved and rules.geodesic:
                probe = yield from errors(x + _PROBE * step)
                bend = ((probe - residual) / _PROBE - step @ slopes) / _PROBE
                turn = _step(curvature, slopes @ bend, damping * weights, least - step, most - step)[0]
                step = step + turn if weights @ turn**2 < 0.25 * (weights @ step**2) else step
            moved = rules.inside(x + step) if rules.inside else x + step
            tried = yield from errors(moved)
            fall = cost - float(tried @ tried)
            if fall > 0 and promised > 0:
                break
            damping, growth, radius, curved, refused = damping * growth, 2 * growth, length / 2, True, True
        else:
            damping = rules.damping
            continue
        ratio = fall / promised
        curved |= ratio < 0.5
        damping = max(damping * max(0.1, 1 - (2 * min(ratio, 1.0) - 1) ** 3), 1e-14)
        radius = min(max(length * (3.0 if ratio > 0.5 else 1.2), radius / 3), rules.widest)
        x, residual, cost = moved, tried, float(tried @ tried)
        stalls = stalls + 1 if fall < max(_STALLED * cost, rules.negligible / rules.patience) else 0
        if stalls == rules.patience:
            return LeastSquaresResult(x, residual, True)
    return LeastSquaresResult(x, residual, False)


@kernel
def _step(
    curvature: np.ndarray, gradient: np.ndarray, ridge: np.ndarray, least: np.ndarray, most: np.ndarray
) -> tuple[np.ndarray, float]:
    """The damped step within its limits, and the fall in the sum of squares that it promises.

    It walks towards the free solution until a limit stops one coordinate, holds that one, and solves again.
    """
    count = len(gradient)
    step, held, system = np.zeros(count), np.zeros(count, np.bool_), np.empty((count, count + 1))
    for _ in range(count):
        for i in range(count):
            for j in range(count):
                system[i, j] = 0.0 if held[i] else curvature[i, j]
            system[i, i] = 1.0 if held[i] else curvature[i, i] + ridge[i] + 1e-300
            system[i, count] = step[i] if held[i] else -gradient[i]
        for pivot in range(count):
            for i in range(count):
                factor = 0.0 if i == pivot else system[i, pivot] / system[pivot, pivot]
                for j in range(pivot, count + 1):
                    system[i, j] -= factor * system[pivot, j]
        share, stopped = 1.0, -1
        for i in range(count):
            system[i, count] = move = 0.0 if held[i] else system[i, count] / system[i, i] - step[i]
            room = (most[i] if move > 0.0 else least[i]) - step[i]
            if abs(room) < share * abs(move):
                share, stopped = abs(room / move), i
        for i in range(count):
            step[i] += share * system[i, count]
        if stopped < 0:
            break
        held[stopped] = True
    promised = 0.0
    for i in range(count):
        promised -= 2.0 * gradient[i] * step[i]
        for j in range(count):
            promised -= step[i] * curvature[i, j] * step[j]
    return step, promised if math.isfinite(promised) else math.inf
