"""The squared distance from 1 of the kernel estimate of the density of (z[t], z[t-j]), for each lag j.

    g_j(x, y) = mean over t of K_h(x, z[t]) K_h(y, z[t-j]),    M(j) = integral of (g_j - 1)^2 on [0, 1]^2

K_h(x, z) is the quartic kernel over its own mass inside [0, 1] (Yun 2009, equation 2.4). The integral
is a midpoint rule with a fixed number of nodes under a kernel, its *reach*, so the accuracy does not
depend on h and a pair touches only reach^2 nodes. Pairs are added in order of x, a batch at a time, so
few rows of g are alive at once and they stay in the CPU's cache. Rows far from all data are never visited.
"""

import numpy as np

from raysv.evaluation.bump_tiles import LINE, ROWS, add_tile, fill_line, square_tile
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import dot, fma

_LEAST_REACH = 16
_BATCH = 64  # pairs
_BINS = 32  # to a bandwidth, for the histogram that finds ties

# Weights of the nodes 1.5 and 0.5 cells outside an edge, then 0.5 and 1.5 inside: the Euler-Maclaurin
# terms in the first and third derivatives, by central differences.
_EDGE_WEIGHTS = (-17 / 5760, 291 / 5760, 1 - 291 / 5760, 1 + 17 / 5760)


@inline
def _aligned_zeros(size: int) -> np.ndarray:
    block = np.zeros(size + LINE)
    skip = -(np.intp(block.ctypes.data) // 8) % LINE
    return block[skip : skip + size]


@inline
def _node_weights(depth: float, radius: float) -> tuple[float, float]:
    """A node's weight over the kernel's mass there, and over its square. `depth` is in cells from an edge."""
    if depth < -2.0:
        return 0.0, 0.0
    weight = _EDGE_WEIGHTS[int(depth + 2.0)] if depth < 2.0 else 1.0
    u = min(depth / radius, 1.0)
    mass = 0.5 + u * (15.0 - u * u * (10.0 - 3.0 * u * u)) / 16.0
    return weight / mass, weight / (mass * mass)


@inline
def _first_node(centre: float, reach: int) -> int:
    return int(centre) - reach // 2 + 1


@inline
def _fill_bump(bumps: np.ndarray, at: int, span: int, offset: float, inverse: float) -> None:
    """The kernel at `span` nodes, the first of which lies `offset` from its centre."""
    for k in range(0, span, LINE):
        fill_line(bumps, at + k, (offset + k) * inverse, inverse)


@inline
def _list_pairs(
    later: np.ndarray,
    earlier: np.ndarray,
    row: int,
    reach: int,
    inverse: float,
    bumps: np.ndarray,
    pairs: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Tabulate a batch's bumps, and list each pair for the strips of columns that it touches."""
    span = reach + LINE
    for place in range(len(later)):
        first, down = _first_node(earlier[place], reach) & -LINE, 2 * span * place
        _fill_bump(bumps, down, span, row - later[place], inverse)
        _fill_bump(bumps, down + span, span, first - earlier[place], inverse)
        for k in range(span // LINE):
            strip = np.uintp(first // LINE + k)
            entry = np.uintp(counts[strip])
            pairs[strip, entry, 0], pairs[strip, entry, 1] = down, down + span + k * LINE
            counts[strip] += 1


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
    n, margin = len(z), reach // 2
    cells = np.floor(margin / h)
    radius = h * cells
    skipped = np.floor(lowest * cells)
    origin = lowest * cells - skipped + (margin - 0.5)  # where the lowest transform lies, from node 0
    span = reach + LINE  # a bump, padded to whole lines
    width = (int((highest - lowest) * cells) + 2) // LINE * LINE + span

    linear, quadratic = np.empty(width), np.empty(width)
    for node in range(width):
        depth = skipped + (node - margin + 0.5)
        linear[node], quadratic[node] = _node_weights(min(depth, cells - depth), radius)

    position, mass, bump, inverse = np.empty(n), np.empty(n), np.empty(reach), 1.0 / radius
    for t in range(n):  # a bump's integral gives the term that is linear in g
        position[t] = fma(z[t] - lowest, cells, origin)
        node = _first_node(position[t], reach)
        _fill_bump(bump, 0, reach, node - position[t], inverse)
        mass[t] = dot(bump, linear[node : node + reach])

    _integrate_squares(position, quadratic, reach, inverse, out)
    for lag in range(1, len(out) + 1):
        scale = (15 / 16 * inverse) * (15 / 16 * inverse) / (n - lag)
        square = out[lag - 1] * (scale * cells) * (scale * cells)
        out[lag - 1] = square - 2.0 * scale * dot(mass[lag:], mass[: n - lag]) + 1.0


@inline
def _sorted_by_block(position: np.ndarray, reach: int, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """A counting sort by the block of ROWS nodes in which a bump starts, and where each block ends."""
    order, ends = np.empty(len(position), np.uintp), np.zeros(blocks + 1, np.intp)
    for centre in position:
        ends[_first_node(centre, reach) // ROWS + 1] += 1
    for block in range(blocks):
        ends[block + 1] += ends[block]
    for t in range(len(position)):
        block = _first_node(position[t], reach) // ROWS
        order[ends[block]] = t
        ends[block] += 1
    return order, ends


@inline
def _integrate_squares(
    position: np.ndarray, weights: np.ndarray, reach: int, inverse: float, out: np.ndarray
) -> None:
    """For each lag, the weighted sum over the nodes of (the sum of the pairs' bumps)^2."""
    width = len(weights)
    strips, alive, tile = width // LINE, reach // ROWS + 1, ROWS * LINE
    order, ends = _sorted_by_block(position, reach, width // ROWS)
    ring, bumps = _aligned_zeros(alive * strips * tile), _aligned_zeros(2 * (reach + LINE) * _BATCH)
    later, earlier, columns = np.empty(_BATCH), np.empty(_BATCH), np.empty(width)
    pairs, counts = np.empty((strips, _BATCH, 2), np.intp), np.zeros(strips, np.intp)
    for lag in range(1, len(out) + 1):
        columns[:] = 0.0
        taken = live_until = 0
        for block in range(width // ROWS):
            row, oldest = block * ROWS, block % alive
            for start in range(taken, ends[block], _BATCH):
                size, live_until = 0, block + alive
                for t in order[start : min(start + _BATCH, ends[block])]:
                    before = int(t) - lag
                    later[size], earlier[size] = position[t], position[max(before, 0)]
                    size += before >= 0
                if reach == _LEAST_REACH:  # the usual case, unrolled
                    _list_pairs(later[:size], earlier, row, _LEAST_REACH, inverse, bumps, pairs, counts)
                else:
                    _list_pairs(later[:size], earlier, row, reach, inverse, bumps, pairs, counts)
                for strip in range(strips):
                    bounds = strip * _BATCH, strip * _BATCH + counts[strip]
                    for i in range(alive if counts[strip] else 0):
                        slot = oldest + i - (alive if oldest + i >= alive else 0)
                        add_tile(ring, (slot * strips + strip) * tile, bumps, i * ROWS, pairs, bounds)
                    counts[strip] = 0
            taken = ends[block]
            for strip in range(strips if block < live_until else 0):  # no later pair reaches these rows
                square_tile(ring, (oldest * strips + strip) * tile, weights, row, columns, strip * LINE)
        out[lag - 1] = dot(columns, weights)
