"""The squared distance from 1 of the kernel estimate of the density of (z[t], z[t-j]), for each lag j.

    g_j(x, y) = mean over t of K_h(x, z[t]) K_h(y, z[t-j]),    M(j) = integral of (g_j - 1)^2 on [0, 1]^2

K_h(x, z) is the quartic kernel over its own mass inside [0, 1] (Yun 2009, equation 2.4). The integral
is a midpoint rule with a fixed number of nodes under a kernel, its *reach*, so the accuracy does not
depend on h and a pair touches only reach^2 nodes. Pairs are added in order of x: only `reach` rows of
g are alive at a time, in a ring that stays in the CPU's cache. Nodes far from all data are never visited.
"""

from collections.abc import Iterator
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
def _add_tile(typing: Any, ring: Any, corner: Any, shape: Any, pair: Any, inverse: Any) -> Any:
    """ring[i % reach, k] += bump((i - x) * inverse) * bump((k - y) * inverse), over one tile.

    The tile starts at `corner`, shape = (reach, width) and pair = (x, y). Explicit vectors keep the
    bumps in registers, where a table of them would outgrow the cache on a long series.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        index, lane = context.get_value_type(types.intp), ir.IntType(32)
        line = ir.VectorType(ir.DoubleType(), _LINE)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(line, [line] * 3), f"llvm.fma.v{_LINE}f64"
        )
        (row, column), (reach, width), (x, y) = (cgutils.unpack_tuple(builder, arg) for arg in args[1:4])

        def repeated(vector: Any, place: int) -> Any:
            return builder.shuffle_vector(vector, vector, ir.VectorType(lane, _LINE)([place] * _LINE))

        def spread(value: Any) -> Any:
            return repeated(builder.insert_element(line(None), value, lane(0)), 0)

        def bumps(first: Any, centre: Any, count: int) -> Iterator[Any]:
            offset = builder.fsub(builder.sitofp(first, ir.DoubleType()), centre)
            start, slope = spread(builder.fmul(offset, args[4])), spread(args[4])
            for node in range(0, count, _LINE):
                u = builder.call(fused, [line([float(node + k) for k in range(_LINE)]), slope, start])
                root = builder.call(fused, [builder.fneg(u), u, line([1.0] * _LINE)])
                root = builder.select(builder.fcmp_ordered(">", root, line(None)), root, line(None))
                yield builder.fmul(root, root)

        down, across = list(bumps(row, x, _ROWS)), list(bumps(column, y, _COLUMNS))
        top = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [column])
        for i in range(_ROWS):
            factor = repeated(down[i // _LINE], i % _LINE)
            slot = builder.and_(builder.add(row, index(i)), builder.sub(reach, index(1)))
            lines = builder.bitcast(builder.gep(top, [builder.mul(slot, width)]), line.as_pointer())
            for k, vector in enumerate(across):
                place = builder.gep(lines, [index(k)])
                added = builder.call(fused, [factor, vector, builder.load(place, align=8)])
                builder.store(added, place, align=8)

    nodes = types.UniTuple(types.intp, 2)
    return types.void(ring, nodes, nodes, types.UniTuple(types.float64, 2), types.float64), generate


@inline
def _bump(u: float) -> float:
    """The quartic kernel, without its factor 15/16."""
    root = max(fma(-u, u, 1.0), 0.0)
    return root * root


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
    counts = np.zeros(int((highest - lowest) * (_BINS / h)) + 1)
    for value in z:
        counts[int((value - lowest) * (_BINS / h))] += 1.0
    inner = counts[1:-1]  # a pile at either end, as a poor model gives, makes no ripple
    roughness = (dot(inner, inner) - dot(inner[1:], inner[:-1])) / len(z)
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

    # A kernel starts at node int(position) - margin + 1. Its integral gives the term linear in g.
    position, mass, values = np.empty(n), np.empty(n), np.empty(reach)
    ends, inverse = np.zeros(width + 1, np.intp), 1.0 / radius
    for t in range(n):
        position[t] = centre = fma(z[t] - lowest, cells, origin)
        node = int(centre) - margin + 1
        ends[node + 1] += 1
        for i in range(reach):
            values[i] = _bump((node - centre + i) * inverse)
        mass[t] = dot(values, linear[node : node + reach])

    order, later, earlier = np.empty(n, np.intp), np.empty(n), np.empty(n)  # a counting sort by first node
    for node in range(width):
        ends[node + 1] += ends[node]
    for t in range(n):
        node = int(position[t]) - margin + 1
        order[ends[node]], later[ends[node]] = t, position[t]
        ends[node] += 1

    ring, columns, shape = _aligned_zeros(reach * width), np.empty(width), (reach, width)
    for lag in range(1, len(out) + 1):
        for place in range(n):  # in a loop of their own, these scattered reads overlap
            earlier[place] = position[max(order[place] - lag, 0)]
        columns[:] = 0.0
        taken, live_until = 0, 0
        for node in range(width):
            for place in range(taken, ends[node]):
                if order[place] < lag:
                    continue
                pair = later[place], earlier[place]
                column, live_until = (int(pair[1]) - margin + 1) & -_LINE, node + reach
                if reach == _ROWS:  # the usual case, spared the cost of the loops
                    _add_tile(ring, (node, column), (_ROWS, width), pair, inverse)
                    continue
                for i in range(node, node + reach, _ROWS):
                    for k in range(column, column + span, _COLUMNS):
                        _add_tile(ring, (i, k), shape, pair, inverse)
            taken = ends[node]
            if node < live_until:  # no later pair reaches this row: square it, and free its place
                row, weight = ring[(node & (reach - 1)) * width :], quadratic[node]
                for i in range(width):
                    columns[i] = fma(weight * row[i], row[i], columns[i])
                    row[i] = 0.0
        scale = (15 / 16 * inverse) * (15 / 16 * inverse) / (n - lag)
        square = dot(columns, quadratic) * (scale * cells) * (scale * cells)
        out[lag - 1] = square - 2.0 * scale * dot(mass[lag:], mass[: n - lag]) + 1.0
