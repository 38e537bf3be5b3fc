"""Levenberg-Marquardt within bounds, with the geodesic correction of Transtrum and Sethna (2012).

    (J'J + damping D) step = -J'r

SciPy's solvers spend longer on an iteration than a chain takes to price, and creep along the curved
valleys of GARCH models, which the correction follows.
"""

import math
from collections.abc import Callable

import numpy as np

from raysv.numerics.jit import kernel

_TOLERANCE = 1e-10  # relative, on the fall in the sum of squares that a further step promises
_STALLED = 1e-7  # relative fall of a step, several times in a row
_MOST_OF_THE_WAY = 0.9  # to a bound, so that no iterate lies on one that it did not start on
_PROBE = 0.1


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
    residual = errors(x)
    cost, damping, curved, stalls = float(residual @ residual), 1e-3, False, 0
    weights = np.zeros(len(x))
    for _ in range(max_iterations):
        slopes = jacobian(x)
        curvature, gradient = slopes @ slopes.T, slopes @ residual
        # The weights fall slowly, so that a parameter whose effect fades does not run off.
        weights = np.maximum(0.5 * weights, curvature.diagonal())
        least, most = _MOST_OF_THE_WAY * (lower - x), _MOST_OF_THE_WAY * (upper - x)
        if not cost or _step(curvature, gradient, 1e-12 * weights, least, most)[1] <= _TOLERANCE * cost:
            return x, cost, True
        growth = 2.0
        while True:
            step, promised = _step(curvature, gradient, damping * weights, least, most)
            if np.abs(step).max() < 1e-11 or damping > 1e12:
                return x, cost, True
            if curved:
                bend = ((errors(x + _PROBE * step) - residual) / _PROBE - step @ slopes) / _PROBE
                turn = _step(curvature, slopes @ bend, damping * weights, least - step, most - step)[0]
                step = step + turn if weights @ turn**2 < 0.25 * (weights @ step**2) else step
            tried = errors(x + step)
            fall = cost - float(tried @ tried)
            if fall > 0 and promised > 0:
                break
            damping, growth, curved = damping * growth, 2 * growth, True
        ratio = fall / promised
        curved |= ratio < 0.5
        damping = max(damping * max(0.1, 1 - (2 * min(ratio, 1.0) - 1) ** 3), 1e-14)
        x, residual, cost = x + step, tried, float(tried @ tried)
        stalls = stalls + 1 if fall < _STALLED * cost else 0
        if stalls == 5:
            return x, cost, True
    return x, cost, False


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
