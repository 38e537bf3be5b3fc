"""The squared distance from 1 of the kernel estimate of the density of (z[t], z[t-j]), for each lag j.

    g_j(x, y) = mean over t of K_h(x, z[t]) K_h(y, z[t-j]),    M(j) = integral of (g_j - 1)^2 on [0, 1]^2

K_h(x, z) is the quartic kernel over its own mass inside [0, 1] (Yun 2009, equation 2.4). The integral
is a midpoint rule with a fixed number of nodes under a kernel, its *reach*, so the accuracy does not
depend on h.

Within its radius the kernel is a polynomial in z[t]. So the pairs are taken in order of z[t], and only the
running sums of z[t]^k K_h(y, z[t-j]) are kept, for k up to 4. A row of g is a combination of those sums
when the last pair that reaches it has been added, less the same before the first. A pair then costs five
rows of arithmetic, and not one for each node that it reaches. Rows far from all data are never visited.
"""

import numpy as np

from raysv.evaluation.kernel_moments import LINE, POWERS, add_pair, add_to_row, square_row
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import dot, fma

_LEAST_REACH = 16
_BINS = 32  # to a bandwidth, for the histogram that finds ties
_FURTHEST = 8.0  # radii from the origin of the powers, beyond which their sums would lose digits

# Weights of the nodes 1.5 and 0.5 cells outside an edge, then 0.5 and 1.5 inside: the Euler-Maclaurin
# terms in the first and third derivatives, by central differences.
_EDGE_WEIGHTS = (-17 / 5760, 291 / 5760, 1 - 291 / 5760, 1 + 17 / 5760)


@inline
def _node_weights(depth: float, radius: float) -> tuple[float, float]:
    """A node's weight over the kernel's mass there, and over its square. `depth` is in cells from an edge."""
    if depth < -2.0:
        return 0.0, 0.0
    weight = _EDGE_WEIGHTS[int(depth + 2.0)] if depth < 2.0 else 1.0
    u = min(depth / radius, 1.0)
    mass = 0.5 + u * (15.0 - u * u * (10.0 - 3.0 * u * u)) / 16.0
    return weight / mass, weight / (mass * mass)


@kernel
def reach_needed(z: np.ndarray, lowest: float, highest: float, h: float) -> int:
    """16, 32 or 64. Ties make g ripple, and a ripple in step with the nodes is integrated badly.

    The roughness of a fine histogram is about 1 for a smooth density, and about the size of the
    ties otherwise. The error grows with it, and each doubling of the reach divides the error by 8.
    """
    counts = np.zeros(int((highest - lowest) * (_BINS / h)) + 1)
    for value in z:
        counts[int((value - lowest) * (_BINS / h))] += 1.0
    inner = counts[1:-1]  # a pile at either end, as a poor model gives, makes no ripple
    roughness = (dot(inner, inner) - dot(inner[1:], inner[:-1])) / len(z)
    return _LEAST_REACH * (1 if roughness < 20.0 else 2 if roughness < 200.0 else 4)


@kernel
def squared_distances(
    z: np.ndarray, lowest: float, highest: float, h: float, reach: int, out: np.ndarray
) -> None:
    """Fill `out` with M(1), M(2), ...  Lengths below are in cells of the quadrature."""
    n, lags, margin = len(z), len(out), reach // 2
    cells = np.floor(margin / h)
    radius = h * cells
    skipped = np.floor(lowest * cells)
    origin = lowest * cells - skipped + (margin - 0.5)  # where the lowest transform lies, from node 0
    width = (int((highest - lowest) * cells) + 2) // LINE * LINE + reach + 2 * LINE

    linear, quadratic = np.empty(width), np.empty(width)
    for node in range(width):
        depth = skipped + (node - margin + 0.5)
        linear[node], quadratic[node] = _node_weights(min(depth, cells - depth), radius)

    # As a pair's earlier transform: its first group of columns, and u there. The padding adds nothing.
    groups, starts = np.zeros(lags + n, np.intp), np.empty(lags + n)
    for t in range(lags):
        starts[t] = 1.0
    position, mass, bump, inverse = np.empty(n), np.empty(n), np.empty(reach), 1.0 / radius
    for t in range(n):
        position[t] = centre = fma(z[t] - lowest, cells, origin)
        node = int(centre) - margin + 1
        groups[lags + t], starts[lags + t] = node // LINE, (node // LINE * LINE - centre) * inverse
        for k in range(reach):
            u = (node + k - centre) * inverse
            root = max(fma(-u, u, 1.0), 0.0)
            bump[k] = root * root
        mass[t] = dot(bump, linear[node : node + reach])  # gives the term that is linear in g

    _integrate_squares(position, groups, starts, quadratic, reach, radius, out)
    for lag in range(1, lags + 1):
        scale = (15 / 16 * inverse) * (15 / 16 * inverse) / (n - lag)
        square = out[lag - 1] * (scale * cells) * (scale * cells)
        out[lag - 1] = square - 2.0 * scale * dot(mass[lag:], mass[: n - lag]) + 1.0


@inline
def _rows_reached(centre: float, radius: float) -> tuple[int, int]:
    return int(centre - radius + 1.0), int(centre + radius)


@inline
def _factors(row: float, sign: float) -> tuple[float, float, float, float, float]:
    """Of the powers of x in (1 - (x - row)^2)^2."""
    rest = 1.0 - row * row
    return sign * rest * rest, sign * 4.0 * row * rest, sign * (4.0 - 6.0 * rest), sign * -4.0 * row, sign


@inline
def _integrate_squares(
    position: np.ndarray,
    groups: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    reach: int,
    radius: float,
    out: np.ndarray,
) -> None:
    """For each lag, the weighted sum over the nodes of (the sum of the pairs' bumps)^2."""
    n, lags, width, inverse = len(position), len(out), len(weights), 1.0 / radius

    # A counting sort into runs of transforms that reach the same rows.
    order, ends = np.empty(n, np.intp), np.zeros(2 * width + 1, np.intp)
    for t in range(n):
        first, last = _rows_reached(position[t], radius)
        ends[first + last + 1] += 1
    for run in range(2 * width):
        ends[run + 1] += ends[run]
    ordered = np.empty(n)
    for t in range(n):
        first, last = _rows_reached(position[t], radius)
        order[ends[first + last]], ordered[ends[first + last]] = t, position[t]
        ends[first + last] += 1

    across, slots = width // LINE, reach + 1  # rows that are open at once take turns in that many
    block = np.zeros((POWERS + slots + 1) * width + LINE)
    columns = block[-(np.intp(block.ctypes.data) // 8) % LINE :][:width]  # aligned, as are the next two
    moments = block[-(np.intp(block.ctypes.data) // 8) % LINE + width :]
    rows = moments[POWERS * width :]
    for lag in range(1, lags + 1):
        for column in range(width):
            columns[column] = 0.0
        taken = closed = opened = 0  # the rows from `closed` up to `opened` are open
        zero = -np.inf  # the origin of the powers
        while taken < n or closed < opened:
            first, last = _rows_reached(ordered[taken], radius) if taken < n else (opened, opened)
            while closed < min(first, opened):
                factors, line = _factors((closed - zero) * inverse, 1.0), closed % slots * across
                square_row(rows, line, moments, across, factors, weights[closed], columns)
                closed += 1
            if taken == n:
                break
            closed, opened = first, max(opened, first)
            if ordered[taken] - zero > _FURTHEST * radius:
                for row in range(closed, opened):
                    factors = _factors((row - zero) * inverse, 1.0)
                    add_to_row(rows, row % slots * across, moments, across, factors)
                for k in range(POWERS * width):
                    moments[k] = 0.0
                zero = ordered[taken] + (_FURTHEST - 1.0) * radius
            while opened <= last:
                factors = _factors((opened - zero) * inverse, -1.0)
                add_to_row(rows, opened % slots * across, moments, across, factors)
                opened += 1
            for i in range(np.uintp(taken), np.uintp(ends[first + last])):
                before, x = np.uintp(order[i] + lags - lag), (ordered[i] - zero) * inverse
                if reach == _LEAST_REACH:  # the usual case, unrolled
                    add_pair(moments, groups[before], _LEAST_REACH // LINE + 1, x, starts[before], inverse)
                else:
                    add_pair(moments, groups[before], reach // LINE + 1, x, starts[before], inverse)
            taken = ends[first + last]
        out[lag - 1] = dot(columns, weights)
