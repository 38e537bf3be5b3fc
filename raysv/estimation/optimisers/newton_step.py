"""One step of a constrained Newton search: the d that maximises

    g'd - d'Bd / 2    within the bounds and the linear constraints.

With B = LL' and u = L'd this projects L^-1 g onto a polyhedron, which an active-set method does
exactly (Nocedal and Wright, 2006, section 16.5).
"""

import math

import numpy as np

from raysv.estimation.optimisers.box import LOWER, LOWER_CLOSED, REACH, UPPER, UPPER_CLOSED
from raysv.estimation.optimisers.cholesky import BACKWARD, FORWARD, factorise, inner, solve
from raysv.numerics.jit import kernel

_TOWARD_BOUND = 0.9  # the share of the way to a bound that one step may go
_NEAR_BOUND = 0.5  # within this many standard errors, a step may land on a closed bound
_STIFFNESS = 1e3
_ROUNDING = 1e-10


@kernel
def _project(goal: np.ndarray, normals: np.ndarray, slack: np.ndarray, binding: np.ndarray) -> np.ndarray:
    """The point nearest to `goal` with normals @ u <= slack. Marks the rows that bind there."""
    k = len(goal)
    u, move, prices, gram = np.zeros(k), np.zeros(k), np.zeros(k), np.zeros((k, k))
    working, size = np.zeros(k, np.int64), np.int64(0)
    for _ in range(10 * len(slack)):
        for i in range(size):
            prices[i] = inner(normals[working[i]], goal) - slack[working[i]]
            for j in range(i + 1):
                gram[i, j] = inner(normals[working[i]], normals[working[j]])
        if not factorise(gram, size):
            break
        solve(gram, size, prices, FORWARD | BACKWARD)
        for j in range(k):
            move[j] = goal[j] - u[j]
            for i in range(size):
                move[j] -= prices[i] * normals[working[i], j]
        share, blocker, length = 1.0, -1, inner(move, move)
        for row in range(len(slack) if size < k else 0):
            rate = inner(normals[row], move)
            if not binding[row] and rate > 1e-10 * math.sqrt(length * inner(normals[row], normals[row])):
                room = max(slack[row] - inner(normals[row], u), 0.0)
                if room < share * rate:
                    share, blocker = room / rate, row
        for j in range(k):
            u[j] += share * move[j]
        if blocker >= 0:
            working[size], binding[blocker] = blocker, 1.0
            size += 1
            continue
        cheapest = 0
        for i in range(size):
            cheapest = i if prices[i] < prices[cheapest] else cheapest
        if size == 0 or prices[cheapest] >= 0.0:
            break
        size -= 1
        binding[working[cheapest]], working[cheapest] = 0.0, working[size]
    return u


@kernel
def newton_step(
    x: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
    outer: np.ndarray,
    damping: float,
    box: np.ndarray,
    rows: np.ndarray,
    limits: np.ndarray,
    trial: np.ndarray,
) -> tuple[float, float]:
    """Write x + d to `trial`. Returns the gain that the quadratic promises, and g'd.

    B is `curvature`, moved toward `outer` as far as it takes to be positive definite, with its
    diagonal raised by the share `damping`.
    """
    k, count = len(x), 2 * len(x) + len(limits)
    normals, slack, binding = np.zeros((count, k)), np.zeros(count), np.zeros(count)
    for i in range(k):
        for side in (LOWER, UPPER):
            room = abs(box[side, i] - x[i])
            closed = box[LOWER_CLOSED if side == LOWER else UPPER_CLOSED, i]
            lands = closed and room * math.sqrt(outer[i, i]) < _NEAR_BOUND
            normals[2 * i + side, i] = 2.0 * side - 1.0
            slack[2 * i + side] = min(room if lands else _TOWARD_BOUND * room, box[REACH, i])
    for row in range(len(limits)):
        slack[2 * k + row] = max(limits[row] - inner(rows[row], x), 0.0)
        for i in range(k):
            normals[2 * k + row, i] = rows[row, i]

    # At a constrained maximum the Hessian need be definite only along the constraints, so from the
    # second attempt on those that the gradient presses against are made stiff.
    factor, stiff = np.zeros((k, k)), np.zeros((k, k))
    for row in range(count):
        spread = pressure = 0.0
        for i in range(k):
            if normals[row, i] != 0.0:
                spread += normals[row, i] ** 2 / outer[i, i]
                pressure += normals[row, i] * gradient[i] / outer[i, i]
        if pressure > 0.0 and slack[row] < 1e-4 * math.sqrt(spread) < np.inf:
            for i in range(k):
                for j in range(k):
                    stiff[i, j] += _STIFFNESS * normals[row, i] * normals[row, j] / spread
    for attempt in range(18):
        blend = 0.0 if attempt < 2 else 0.2 if attempt == 2 else 0.6 if attempt == 3 else 1.0
        ridge = damping + (1e-13 * 10.0 ** (attempt - 4) if attempt > 4 else 0.0)
        for i in range(k):
            for j in range(i + 1):
                factor[i, j] = (
                    outer[i, j] if blend == 1.0 else (1 - blend) * curvature[i, j] + blend * outer[i, j]
                )
                factor[i, j] += stiff[i, j] if attempt == 1 else 0.0
            factor[i, i] += ridge * outer[i, i] if outer[i, i] > 0.0 else 1.0
        if factorise(factor, k):
            break
    else:
        return np.nan, np.nan

    goal = gradient.copy()
    solve(factor, k, goal, FORWARD)
    for row in range(count):
        solve(factor, k, normals[row], FORWARD)
    step = _project(goal, normals, slack, binding)
    slope = inner(goal, step)
    gain = slope - 0.5 * inner(step, step)
    solve(factor, k, step, BACKWARD)
    for i in range(k):
        trial[i] = x[i] + min(max(step[i], -slack[2 * i]), slack[2 * i + 1])
        for side in (LOWER, UPPER):
            if binding[2 * i + side] and slack[2 * i + side] == abs(box[side, i] - x[i]):
                trial[i] = box[side, i]
    # With a nearly singular B, rounding can carry the step across a constraint.
    for row in range(len(limits)):
        before, after = inner(rows[row], x), inner(rows[row], trial)
        if after > max(before, limits[row] + _ROUNDING):
            for i in range(k):
                trial[i] = x[i] + (trial[i] - x[i]) * max(limits[row] - before, 0.0) / (after - before)
    return gain, slope
