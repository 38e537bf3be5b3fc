"""The inner loops of the Hong-Li estimate, in explicit vectors: Numba would not unroll loops so short.

`moments` holds, for each group of LINE columns, POWERS lines: the sums over pairs of x^k K(y), k = 0 to 4.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.numerics.vecmath import emit_fma

LINE, POWERS = 4, 5

_VECTOR, _LANE, _INDEX = ir.VectorType(ir.DoubleType(), LINE), ir.IntType(32), ir.IntType(64)


def _lines(context: Any, builder: Any, kind: Any, array: Any, first: Any) -> Any:
    """A pointer to line number `first` of a flat array."""
    start = builder.bitcast(context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer())
    return builder.gep(start, [first])


def _repeated(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), value, _LANE(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, LINE)(None))


@intrinsic
def add_pair(typing: Any, moments: Any, group: Any, groups: Any, x: Any, start: Any, slope: Any) -> Any:
    """Add x^k max(1 - u^2, 0)^2 to that many groups from `group` on, at u = start + slope column."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        x, start, slope = (_repeated(builder, value) for value in args[3:])
        square = builder.fmul(x, x)
        powers = [_VECTOR([1.0] * LINE), x, square, builder.fmul(square, x), builder.fmul(square, square)]
        first = _lines(context, builder, signature.args[0], args[0], builder.mul(args[1], _INDEX(POWERS)))
        with cgutils.for_range(builder, args[2]) as loop:
            column = _repeated(
                builder, builder.sitofp(builder.mul(loop.index, _INDEX(LINE)), ir.DoubleType())
            )
            column = builder.fadd(column, _VECTOR([float(k) for k in range(LINE)]))
            u = builder.fadd(builder.fmul(column, slope), start)
            root = emit_fma(builder, builder.fneg(u), u, powers[0])
            root = builder.select(builder.fcmp_ordered(">", root, _VECTOR(None)), root, _VECTOR(None))
            bump, lines = (
                builder.fmul(root, root),
                builder.gep(first, [builder.mul(loop.index, _INDEX(POWERS))]),
            )
            for k, power in enumerate(powers):
                line = builder.gep(lines, [_INDEX(k)])
                builder.store(emit_fma(builder, power, bump, builder.load(line, align=8)), line, align=8)

    whole, real = types.intp, types.float64
    return types.void(moments, whole, whole, real, real, real), generate


def _combined(builder: Any, moments: Any, group: Any, factors: list[Any], onto: Any) -> Any:
    lines = builder.gep(moments, [builder.mul(group, _INDEX(POWERS))])
    for k, factor in enumerate(factors):
        onto = emit_fma(builder, factor, builder.load(builder.gep(lines, [_INDEX(k)]), align=8), onto)
    return onto


@intrinsic
def add_to_row(typing: Any, rows: Any, line: Any, moments: Any, groups: Any, factors: Any) -> Any:
    """To the row that starts at this line, add the moments times their factors."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row = _lines(context, builder, signature.args[0], args[0], args[1])
        sums = _lines(context, builder, signature.args[2], args[2], _INDEX(0))
        by_power = [_repeated(builder, each) for each in cgutils.unpack_tuple(builder, args[4])]
        with cgutils.for_range(builder, args[3]) as loop:
            place = builder.gep(row, [loop.index])
            value = _combined(builder, sums, loop.index, by_power, builder.load(place, align=8))
            builder.store(value, place, align=8)

    return types.void(rows, types.intp, moments, types.intp, factors), generate


@intrinsic
def square_row(
    typing: Any, rows: Any, line: Any, moments: Any, groups: Any, factors: Any, weight: Any, columns: Any
) -> Any:
    """As `add_to_row`, but the row's weighted squares then go to `columns`, and the row is cleared."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        row = _lines(context, builder, signature.args[0], args[0], args[1])
        sums, squares = (_lines(context, builder, signature.args[k], args[k], _INDEX(0)) for k in (2, 6))
        by_power = [_repeated(builder, each) for each in cgutils.unpack_tuple(builder, args[4])]
        weights = _repeated(builder, args[5])
        with cgutils.for_range(builder, args[3]) as loop:
            place, out = builder.gep(row, [loop.index]), builder.gep(squares, [loop.index])
            value = _combined(builder, sums, loop.index, by_power, builder.load(place, align=8))
            added = emit_fma(builder, builder.fmul(weights, value), value, builder.load(out, align=8))
            builder.store(added, out, align=8)
            builder.store(_VECTOR(None), place, align=8)

    return types.void(rows, types.intp, moments, types.intp, factors, types.float64, columns), generate
