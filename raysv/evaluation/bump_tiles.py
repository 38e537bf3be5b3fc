"""The inner loops of the Hong-Li estimate, in explicit vectors: Numba would not keep a tile in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.numerics.vecmath import emit_fma

ROWS, LINE = 4, 8  # a tile's shape; its columns fill one cache line

_VECTOR, _LANE = ir.VectorType(ir.DoubleType(), LINE), ir.IntType(32)


def _entry(context: Any, builder: Any, kind: Any, array: Any, *offsets: Any) -> Any:
    pointer = context.make_array(kind)(context, builder, array).data
    for offset in offsets:
        pointer = builder.gep(pointer, [offset])
    return pointer


def _line(builder: Any, pointer: Any) -> Any:
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), value, _LANE(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, LINE)(None))


@intrinsic
def fill_line(typing: Any, bumps: Any, at: Any, start: Any, slope: Any) -> Any:
    """bumps[at + k] = max(1 - u^2, 0)^2 at u = start + k slope: the quartic kernel, without its 15/16."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start, slope = (_repeated(builder, value) for value in args[2:])
        u = emit_fma(builder, _VECTOR([float(k) for k in range(LINE)]), slope, start)
        root = emit_fma(builder, builder.fneg(u), u, _VECTOR([1.0] * LINE))
        root = builder.select(builder.fcmp_ordered(">", root, _VECTOR(None)), root, _VECTOR(None))
        out = _entry(context, builder, signature.args[0], *args[:2])
        builder.store(builder.fmul(root, root), _line(builder, out), align=8)

    return types.void(bumps, types.intp, types.float64, types.float64), generate


@intrinsic
def add_tile(typing: Any, g: Any, corner: Any, bumps: Any, shift: Any, pairs: Any, bounds: Any) -> Any:
    """g[corner + i LINE + k] += bumps[down + shift + i] bumps[across + k], summed over pairs[bounds].

    A pair is (down, across). The tile is stored once, not once for each pair.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        index = context.get_value_type(types.intp)
        g, bumps, pairs = ((context, builder, signature.args[k], args[k]) for k in (0, 2, 4))
        first, stop = cgutils.unpack_tuple(builder, args[5])
        rows = [_line(builder, _entry(*g, args[1], index(i * LINE))) for i in range(ROWS)]
        tile = [cgutils.alloca_once_value(builder, builder.load(row, align=8)) for row in rows]
        with cgutils.for_range(builder, stop, first) as loop:
            down, across = (
                _entry(*bumps, shift, builder.load(_entry(*pairs, loop.index, loop.index, index(k))))
                for k, shift in enumerate((args[3], index(0)))
            )
            line = builder.load(_line(builder, across), align=8)
            for i, sums in enumerate(tile):
                factor = _repeated(builder, builder.load(builder.gep(down, [index(i)])))
                builder.store(emit_fma(builder, factor, line, builder.load(sums)), sums)
        for row, sums in zip(rows, tile, strict=True):
            builder.store(builder.load(sums), row, align=8)

    return types.void(g, types.intp, bumps, types.intp, pairs, types.UniTuple(types.intp, 2)), generate


@intrinsic
def square_tile(typing: Any, g: Any, corner: Any, weights: Any, row: Any, sums: Any, column: Any) -> Any:
    """sums[column + k] += weights[row + i] g[corner + i LINE + k]^2, and the tile is cleared."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        index = context.get_value_type(types.intp)
        g, weights, sums = ((context, builder, signature.args[k], *args[k : k + 2]) for k in (0, 2, 4))
        out = _line(builder, _entry(*sums))
        squares = builder.load(out, align=8)
        for i in range(ROWS):
            place = _line(builder, _entry(*g, index(i * LINE)))
            line = builder.load(place, align=8)
            weight = _repeated(builder, builder.load(_entry(*weights, index(i))))
            squares = emit_fma(builder, builder.fmul(weight, line), line, squares)
            builder.store(_VECTOR(None), place, align=8)
        builder.store(squares, out, align=8)

    return types.void(g, types.intp, weights, types.intp, sums, types.intp), generate
