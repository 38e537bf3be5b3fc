"""The inner loops of the Hong-Li estimate, in explicit vectors: Numba would not unroll loops so short.

`moments` holds, for each group of LINE columns, POWERS lines: the sums over pairs of x^k K(y), k = 0 to 4.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.numerics.lines import Lines
from raysv.numerics.vecmath import emit_fma

LINE, POWERS = 4, 5


@intrinsic
def add_pair(typing: Any, moments: Any, group: Any, groups: Any, x: Any, start: Any, slope: Any) -> Any:
    """Add x^k max(1 - u^2, 0)^2 to that many groups from `group` on, at u = start + slope column."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit = Lines(context, builder, signature, args, LINE)
        x, start, slope = map(emit.repeated, args[3:])
        square = builder.fmul(x, x)
        powers = [emit.vector([1.0] * LINE), x, square, builder.fmul(square, x), builder.fmul(square, square)]
        with cgutils.for_range(builder, args[2]) as loop:
            first = emit.repeated(builder.sitofp(emit.times(loop.index, LINE), ir.DoubleType()))
            columns = builder.fadd(first, emit.vector([float(k) for k in range(LINE)]))
            u = builder.fadd(builder.fmul(columns, slope), start)
            root = emit_fma(builder, builder.fneg(u), u, powers[0])
            root = builder.select(builder.fcmp_ordered(">", root, emit.zero), root, emit.zero)
            bump = builder.fmul(root, root)
            for power, line in zip(powers, _of_group(emit, 0, builder.add(args[1], loop.index)), strict=True):
                emit.add_product(line, power, bump)

    whole, real = types.intp, types.float64
    return types.void(moments, whole, whole, real, real, real), generate


def _of_group(emit: Lines, position: int, group: Any) -> list[Any]:
    first = emit.line(position, emit.times(group, POWERS * LINE))
    return [emit.builder.gep(first, [group.type(k)]) for k in range(POWERS)]


def _combined(emit: Lines, group: Any) -> tuple[Any, Any]:
    """A line of the row, and its value with the moments added. The arguments are those of `add_to_row`."""
    builder, args = emit.builder, emit.args
    place = emit.line(0, emit.times(builder.add(args[1], group), LINE))
    value = emit.load(place)
    for factor, line in zip(cgutils.unpack_tuple(builder, args[4]), _of_group(emit, 2, group), strict=True):
        value = emit_fma(builder, emit.repeated(factor), emit.load(line), value)
    return place, value


@intrinsic
def add_to_row(typing: Any, rows: Any, line: Any, moments: Any, groups: Any, factors: Any) -> Any:
    """To the row that starts at this line, add the moments times their factors."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit = Lines(context, builder, signature, args, LINE)
        with cgutils.for_range(builder, args[3]) as loop:
            emit.store(*_combined(emit, loop.index))

    return types.void(rows, types.intp, moments, types.intp, factors), generate


@intrinsic
def square_row(
    typing: Any, rows: Any, line: Any, moments: Any, groups: Any, factors: Any, weight: Any, columns: Any
) -> Any:
    """As `add_to_row`, but the row's weighted squares then go to `columns`, and the row is cleared."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit = Lines(context, builder, signature, args, LINE)
        with cgutils.for_range(builder, args[3]) as loop:
            place, value = _combined(emit, loop.index)
            weighted = builder.fmul(emit.repeated(args[5]), value)
            emit.add_product(emit.line(6, emit.times(loop.index, LINE)), weighted, value)
            emit.store(place, emit.zero)

    return types.void(rows, types.intp, moments, types.intp, factors, types.float64, columns), generate
