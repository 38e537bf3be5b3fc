"""The squared distance from 1 of the kernel estimate of the density of (z[t], z[t-j]), for each lag j.

    g_j(x, y) = mean over t of K_h(x, z[t]) K_h(y, z[t-j]),    M(j) = integral of (g_j - 1)^2 on [0, 1]^2

K_h(x, z) is the quartic kernel over its own mass inside [0, 1] (Yun 2009, equation 2.4). The integral
is a midpoint rule with a fixed number of nodes under a kernel, its *reach*, so the accuracy does not
depend on h and a pair touches only reach^2 nodes. Pairs are added in order of x: only `reach` rows of
g are alive at a time, in a ring that stays in the CPU's cache. Nodes far from all data are never visited.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import dot, fma

_LINE = 8  # doubles in a cache line
_ROWS, _COLUMNS = 16, 24  # the tile that is added at once: the least reach, and that padded to whole lines
_BINS = 32  # to a bandwidth, for the histogram that finds ties

# Weights of the nodes 1.5 and 0.5 cells outside an edge, then 0.5 and 1.5 inside: the Euler-Maclaurin
# terms in the first and third derivatives, by central differences.
_EDGE_WEIGHTS = (-17 / 5760, 291 / 5760, 1 - 291 / 5760, 1 + 17 / 5760)


@intrinsic
def _add_tile(typing: Any, ring: Any, corner: Any, shape: Any, table: Any, starts: Any) -> Any:
    """ring[(row + i) % reach, column + k] += table[down + i] * table[across + k], over one tile.

    The pairs are corner = (row, column), shape = (reach, width) and starts = (down, across).
    Written in vectors because LLVM cannot tell that the ring and the table do not overlap.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        index, line = context.get_value_type(types.intp), ir.VectorType(ir.DoubleType(), _LINE)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(line, [line] * 3), f"llvm.fma.v{_LINE}f64"
        )
        sums, values = (context.make_array(signature.args[i])(context, builder, args[i]).data for i in (0, 3))
        (row, column), (reach, width), starts = (cgutils.unpack_tuple(builder, args[i]) for i in (1, 2, 4))
        down, across = (builder.gep(values, [start]) for start in starts)
        top, mask = builder.gep(sums, [column]), builder.sub(reach, index(1))

        def lines(start: Any) -> list[Any]:
            first = builder.bitcast(start, line.as_pointer())
            return [builder.gep(first, [index(k)]) for k in range(_COLUMNS // _LINE)]

        vectors = [builder.load(place, align=8) for place in lines(across)]
        for i in range(_ROWS):
            factor = builder.load(builder.gep(down, [index(i)]))
            factor = builder.insert_element(line(None), factor, ir.IntType(32)(0))
            factor = builder.shuffle_vector(factor, factor, ir.VectorType(ir.IntType(32), _LINE)(None))
            slot = builder.and_(builder.add(row, index(i)), mask)
            places = lines(builder.gep(top, [builder.mul(slot, width)]))
            for place, vector in zip(places, vectors, strict=True):
                added = builder.call(fused, [factor, vector, builder.load(place, align=8)])
                builder.store(added, place, align=8)

    pair = types.UniTuple(types.intp, 2)
    return types.void(ring, pair, pair, table, pair), generate


@inline
def _aligned_zeros(size: int) -> np.ndarray:
    block = np.zeros(size + _LINE)
    skip = -(np.intp(block.ctypes.data) // 8) % _LINE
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


@kernel
def reach_needed(z: np.ndarray, lowest: float, highest: float, h: float) -> int:
    """16, 32 or 64. Ties make g ripple, and a ripple in step with the nodes is integrated badly.

    The roughness of a fine histogram is about 1 for a smooth density, and about the size of the
    ties otherwise. The error grows with it, and each doubling of the reach divides the error by 8.
    """
    counts = np.zeros(int((highest - lowest) * (_BINS / h)) + 2)
    for value in z:
        counts[int((value - lowest) * (_BINS / h))] += 1.0
    roughness = (dot(counts, counts) - dot(counts[1:], counts[:-1])) / len(z)
    return _ROWS if roughness < 20.0 else 2 * _ROWS if roughness < 200.0 else 4 * _ROWS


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
    span = (reach + _LINE + _COLUMNS - 1) // _COLUMNS * _COLUMNS
    width = (int((highest - lowest) * cells) + 2) // _LINE * _LINE + span

    linear, quadratic = np.empty(width), np.empty(width)
    for node in range(width):
        depth = skipped + (node - margin + 0.5)
        linear[node], quadratic[node] = _node_weights(min(depth, cells - depth), radius)

    # Each transform's kernel, from its first node, shifted so that it lines up with the ring's lines.
    table, mass = _aligned_zeros(n * span), np.empty(n)
    first, ends = np.empty(n, np.intp), np.zeros(width + 1, np.intp)
    inverse, steps = 1.0 / radius, np.arange(0.0, reach)
    for t in range(n):
        position = fma(z[t] - lowest, cells, origin)
        first[t] = node = math.floor(position) - (margin - 1)
        ends[node + 1] += 1
        start = np.uintp(t * span + (node & (_LINE - 1)))
        for i in range(reach):
            u = (node - position + steps[i]) * inverse
            bump = max(fma(-u, u, 1.0), 0.0)
            table[start + np.uintp(i)] = 15 / 16 * inverse * bump * bump
    for t in range(n):
        at = t * span + (first[t] & (_LINE - 1))
        mass[t] = dot(table[at : at + reach], linear[first[t] : first[t] + reach])

    order = np.empty(n, np.intp)  # a counting sort by first node
    for node in range(width):
        ends[node + 1] += ends[node]
    for t in range(n):
        order[ends[first[t]]] = t
        ends[first[t]] += 1

    ring, columns, shape = _aligned_zeros(reach * width), np.empty(width), (reach, width)
    for lag in range(1, len(out) + 1):
        columns[:] = 0.0
        taken, live_until = 0, 0
        for node in range(width):
            for place in range(taken, ends[node]):
                t = order[place]
                if t < lag:
                    continue
                column, live_until = first[t - lag] & -_LINE, node + reach
                down, across = t * span + (node & (_LINE - 1)), (t - lag) * span
                if reach == _ROWS:  # the usual case, spared the cost of the loops
                    _add_tile(ring, (node, column), (_ROWS, width), table, (down, across))
                    continue
                for i in range(0, reach, _ROWS):
                    for k in range(0, span, _COLUMNS):
                        _add_tile(ring, (node + i, column + k), shape, table, (down + i, across + k))
            taken = ends[node]
            if node < live_until:  # no later pair reaches this row: square it, and free its place
                row, weight = ring[(node & (reach - 1)) * width :], quadratic[node]
                for i in range(width):
                    columns[i] = fma(weight * row[i], row[i], columns[i])
                    row[i] = 0.0
        pairs = n - lag
        square = dot(columns, quadratic) * (cells / pairs) * (cells / pairs)
        out[lag - 1] = square - 2.0 * dot(mass[lag:], mass[:pairs]) / pairs + 1.0
