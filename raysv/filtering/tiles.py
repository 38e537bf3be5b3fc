"""Banded transition matrices, stored so that a product with one is a run of vector instructions.

A *tile* holds the probabilities of moving to TILE adjacent nodes, from each node that can reach them.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.models.lattice import Bands
from raysv.numerics.jit import inline, kernel

TILE = 8
LOW, HIGH, OFFSET = range(3)
_NEGLIGIBLE = 1e-13


class Tiles(NamedTuple):
    """After return r, node i moves to node TILE t + k with probability values[index[r, t, OFFSET] + TILE i + k],
    for i from index[r, t, LOW] up to index[r, t, HIGH].
    """

    index: np.ndarray  # type: ignore[assignment]
    values: np.ndarray

    def dense(self, size: int) -> np.ndarray:
        """With shape (returns, from, to)."""
        out = np.zeros((len(self.index), size, TILE * self.index.shape[1]))
        _unpack(self.index, self.values, out)
        return out[:, :, :size]


NO_TILES = Tiles(np.zeros((0, 0, 3), np.int64), np.zeros(0))


def pack(bands: Bands) -> Tiles:
    return Tiles(*_pack(*map(np.ascontiguousarray, bands)))


@kernel
def _pack(mass: np.ndarray, first: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    width, parts, returns, size = values.shape
    tiles = (size + TILE - 1) // TILE
    index = np.zeros((returns, tiles, 3), np.int64)
    factor = np.zeros((parts, returns, size))
    spans = np.zeros((parts, returns, size, 2), np.int64)
    used = 0
    for r in range(returns):
        for tile in range(tiles):
            index[r, tile, LOW] = size
        for part in range(parts):
            sums, starts = factor[part, r], first[part, r]
            for offset in range(width):
                row = values[offset, part, r]
                for i in range(size):
                    sums[i] += row[i] if 0 <= starts[i] + offset < size else 0.0
            for i in range(size):
                if not (mass[part, r, i] > _NEGLIGIBLE and sums[i] > 0.0):
                    continue
                sums[i] = mass[part, r, i] / sums[i]
                low, high = max(-starts[i], 0), min(size - starts[i], width)
                while low < high - 1 and values[low, part, r, i] * sums[i] < _NEGLIGIBLE:
                    low += 1
                while low < high - 1 and values[high - 1, part, r, i] * sums[i] < _NEGLIGIBLE:
                    high -= 1
                spans[part, r, i, 0], spans[part, r, i, 1] = low, high
                for tile in range((starts[i] + low) >> 3, ((starts[i] + high - 1) >> 3) + 1):
                    index[r, tile, LOW] = min(index[r, tile, LOW], i)
                    index[r, tile, HIGH] = max(index[r, tile, HIGH], i + 1)
        for tile in range(tiles):
            index[r, tile, OFFSET] = used - TILE * index[r, tile, LOW]
            used += TILE * max(index[r, tile, HIGH] - index[r, tile, LOW], 0)
    room = np.zeros(used + TILE)
    packed = room[(-room.ctypes.data % 64) // 8 :]  # a tile's row then lies in one cache line
    for r in range(returns):
        for part in range(parts):
            for i in range(size):
                start, scale = first[part, r, i], factor[part, r, i]
                for offset in range(spans[part, r, i, 0], spans[part, r, i, 1]):
                    to = np.uint64(start + offset)
                    place = index[r, to >> np.uint64(3), OFFSET] + TILE * i + ((start + offset) & 7)
                    packed[np.uint64(place)] += scale * values[np.uint64(offset), part, r, i]
    return index, packed


@kernel
def _unpack(index: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for r in range(len(index)):
        for tile in range(index.shape[1]):
            for i in range(index[r, tile, LOW], index[r, tile, HIGH]):
                for k in range(TILE):
                    out[r, i, TILE * tile + k] = values[index[r, tile, OFFSET] + TILE * i + k]


@intrinsic
def _add_tile(
    typing: Any, out: Any, at: Any, factor: Any, weights: Any, low: Any, high: Any, values: Any, offset: Any
) -> Any:
    """out[at + k] += factor * sum(weights[i] * values[offset + TILE i + k] for i in range(low, high))."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), TILE)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fma.v{TILE}f64"
        )

        def address(position: int, index: Any) -> Any:
            array = context.make_array(signature.args[position])(context, builder, args[position])
            return builder.gep(array.data, [index])

        def broadcast(value: Any) -> Any:
            lane = builder.insert_element(ir.Constant(vector, ir.Undefined), value, ir.IntType(32)(0))
            return builder.shuffle_vector(lane, lane, ir.Constant(ir.VectorType(ir.IntType(32), TILE), None))

        rows = builder.bitcast(address(6, args[7]), vector.as_pointer())
        sums = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, args[5], start=args[4]) as loop:
            row = builder.load(builder.gep(rows, [loop.index]), align=8)
            weight = broadcast(builder.load(address(3, loop.index)))
            builder.store(builder.call(fused, [weight, row, builder.load(sums)]), sums)
        target = builder.bitcast(address(0, args[1]), vector.as_pointer())
        added = builder.call(fused, [broadcast(args[2]), builder.load(sums), builder.load(target, align=8)])
        builder.store(added, target, align=8)
        return context.get_dummy_value()

    whole = types.intp
    return types.void(out, whole, types.float64, weights, whole, whole, values, whole), generate


@inline
def add_product(
    out: np.ndarray, factor: float, weights: np.ndarray, low: int, high: int, tiles: Tiles, r: int
) -> None:
    """out += factor * weights[low:high] @ (the matrix after return r)."""
    index, values = tiles
    for tile in range(index.shape[1]):
        start, stop = max(index[r, tile, LOW], low), min(index[r, tile, HIGH], high)
        if start < stop:
            _add_tile(out, TILE * tile, factor, weights, start, stop, values, index[r, tile, OFFSET])
