"""For intrinsics that work on explicit vectors, where Numba would not vectorise a short loop."""

from typing import Any

from llvmlite import ir

from raysv.numerics.vecmath import emit_fma

_LANE = ir.IntType(32)


class Lines:
    """Emits operations on `width` adjacent doubles of an intrinsic's array arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any, width: int) -> None:
        self._context, self._kinds, self.builder, self.args = context, signature.args, builder, args
        self.vector = ir.VectorType(ir.DoubleType(), width)
        self.zero = self.vector(None)

    def address(self, position: int, index: Any) -> Any:
        """Of an entry of the array that is argument number `position`."""
        array = self._context.make_array(self._kinds[position])(
            self._context, self.builder, self.args[position]
        )
        return self.builder.gep(array.data, [index])

    def line(self, position: int, index: Any) -> Any:
        """A pointer to the vector that starts at that entry."""
        return self.builder.bitcast(self.address(position, index), self.vector.as_pointer())

    def times(self, index: Any, factor: int) -> Any:
        return self.builder.mul(index, index.type(factor))

    def repeated(self, value: Any) -> Any:
        first = self.builder.insert_element(self.zero, value, _LANE(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_LANE, self.vector.count)(None))

    def load(self, line: Any) -> Any:
        return self.builder.load(line, align=8)

    def store(self, line: Any, value: Any) -> None:
        self.builder.store(value, line, align=8)

    def add_product(self, line: Any, a: Any, b: Any) -> None:
        self.store(line, emit_fma(self.builder, a, b, self.load(line)))
