"""The squared distance from 1 of the kernel estimate of the density of (z[t], z[t-j]), for each lag j.

    g_j(x, y) = mean over t of K_h(x, z[t]) K_h(y, z[t-j]),    M(j) = integral of (g_j - 1)^2 on [0, 1]^2

K_h(x, z) is the quartic kernel over its own mass inside [0, 1] (Yun 2009, equation 2.4). The integral
is a midpoint rule with eight nodes to a bandwidth, so its accuracy does not depend on h, and a pair
reaches only 16 by 16 nodes. Pairs are added in order of x: only 16 rows of g are alive at a time, in
a ring that stays in the first-level cache. Only nodes within reach of the data are ever visited.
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

_REACH = 16  # nodes under one kernel
_LINE = 8  # doubles in a cache line
_SPAN = _REACH + _LINE  # a kernel's values, padded with zeros to whole lines
_MARGIN = _REACH // 2  # nodes before the cell of the lowest transform

# Weights of the nodes 1.5 and 0.5 cells outside an edge, then 0.5 and 1.5 inside: the Euler-Maclaurin
# terms in the first and third derivatives, by central differences.
_EDGE_WEIGHTS = (-17 / 5760, 291 / 5760, 1 - 291 / 5760, 1 + 17 / 5760)


@intrinsic
def _add_outer(
    typing: Any, ring: Any, width: Any, row: Any, column: Any, table: Any, left: Any, right: Any
) -> Any:
    """ring[(row + i) % _REACH, column + k] += table[left + i] * table[right + k], for i < _REACH, k < _SPAN.

    Written in vectors because LLVM cannot tell that the ring and the table do not overlap.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        index, line = context.get_value_type(types.intp), ir.VectorType(ir.DoubleType(), _LINE)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(line, [line] * 3), f"llvm.fma.v{_LINE}f64"
        )
        sums, values = (context.make_array(signature.args[i])(context, builder, args[i]).data for i in (0, 4))

        def lines(start: Any) -> list[Any]:
            first = builder.bitcast(start, line.as_pointer())
            return [builder.gep(first, [index(k)]) for k in range(_SPAN // _LINE)]

        across = [builder.load(place, align=8) for place in lines(builder.gep(values, [args[6]]))]
        corner, down = builder.gep(sums, [args[3]]), builder.gep(values, [args[5]])
        for i in range(_REACH):
            factor = builder.load(builder.gep(down, [index(i)]))
            factor = builder.insert_element(line(None), factor, ir.IntType(32)(0))
            factor = builder.shuffle_vector(factor, factor, ir.VectorType(ir.IntType(32), _LINE)(None))
            slot = builder.and_(builder.add(args[2], index(i)), index(_REACH - 1))
            places = lines(builder.gep(corner, [builder.mul(slot, args[1])]))
            for place, value in zip(places, across, strict=True):
                added = builder.call(fused, [factor, value, builder.load(place, align=8)])
                builder.store(added, place, align=8)

    return types.void(ring, types.intp, types.intp, types.intp, table, types.intp, types.intp), generate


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
def squared_distances(z: np.ndarray, lowest: float, highest: float, h: float, out: np.ndarray) -> None:
    """Fill `out` with M(1), M(2), ...  Lengths below are in cells of the quadrature."""
    n = len(z)
    cells = np.floor(_REACH / 2 / h)
    radius = h * cells
    skipped = np.floor(lowest * cells)
    origin = lowest * cells - skipped + (_MARGIN - 0.5)  # where the lowest transform lies, from node 0
    width = (int((highest - lowest) * cells) + _SPAN + 2 + _LINE) // _LINE * _LINE

    linear, quadratic = np.empty(width), np.empty(width)
    for node in range(width):
        depth = skipped + (node - _MARGIN + 0.5)
        linear[node], quadratic[node] = _node_weights(min(depth, cells - depth), radius)

    table, mass = _aligned_zeros(n * _SPAN), np.empty(n)
    first, ends = np.empty(n, np.intp), np.zeros(width + 1, np.intp)
    inverse = 1.0 / radius
    for t in range(n):
        position = fma(z[t] - lowest, cells, origin)
        first[t] = node = math.floor(position) - (_MARGIN - 1)
        ends[node + 1] += 1
        start = t * _SPAN + (node & (_LINE - 1))
        values = table[start : start + _REACH]
        for i in range(_REACH):
            u = (node - position + i) * inverse
            bump = max(fma(-u, u, 1.0), 0.0)
            values[i] = 15 / 16 * inverse * bump * bump
    for t in range(n):
        start = t * _SPAN + (first[t] & (_LINE - 1))
        mass[t] = dot(table[start : start + _REACH], linear[first[t] : first[t] + _REACH])

    order = np.empty(n, np.intp)  # a counting sort by first node
    for node in range(width):
        ends[node + 1] += ends[node]
    for t in range(n):
        order[ends[first[t]]] = t
        ends[first[t]] += 1

    ring, columns = _aligned_zeros(_REACH * width), np.empty(width)
    for lag in range(1, len(out) + 1):
        columns[:] = 0.0
        taken, live_until = 0, 0
        for node in range(width):
            for place in range(taken, ends[node]):
                t = order[place]
                if t >= lag:
                    left = t * _SPAN + (node & (_LINE - 1))
                    _add_outer(ring, width, node, first[t - lag] & -_LINE, table, left, (t - lag) * _SPAN)
                    live_until = node + _REACH
            taken = ends[node]
            if node < live_until:  # no later pair reaches this row: square it, and free its place
                row, weight = ring[(node & (_REACH - 1)) * width :], quadratic[node]
                for i in range(width):
                    columns[i] = fma(weight * row[i], row[i], columns[i])
                    row[i] = 0.0
        pairs = n - lag
        square = dot(columns, quadratic) * (cells / pairs) * (cells / pairs)
        out[lag - 1] = square - 2.0 * dot(mass[lag:], mass[:pairs]) / pairs + 1.0
