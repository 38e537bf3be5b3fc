"""Banded transition matrices, stored so that a product with one is a run of vector instructions.

A *tile* holds the probabilities of moving to TILE adjacent nodes, from each node that can reach them.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.models.core.lattice import NEGLIGIBLE, Bands
from raysv.numerics.jit import inline, kernel
from raysv.numerics.lines import Lines
from raysv.numerics.vecmath import emit_fma

TILE = 8
LOW, HIGH, OFFSET = range(3)


class Tiles(NamedTuple):
    """After return r, node i moves to node TILE t + k with probability values[offset + TILE i + k].

    `spans[r, t]` holds that offset, and the range of i in which this matrix or the next three have entries.
    """

    spans: np.ndarray
    values: np.ndarray

    def dense(self, size: int) -> np.ndarray:
        """With shape (returns, from, to)."""
        out = np.zeros((len(self.spans), size, TILE * self.spans.shape[1]))
        _unpack(self.spans, self.values, out)
        return out[:, :, :size]


NO_TILES = Tiles(np.zeros((0, 0, 3), np.int64), np.zeros(0))


def pack(bands: Bands) -> Tiles:
    return Tiles(*_pack(*map(np.ascontiguousarray, bands)))


@kernel
def _pack(
    mass: np.ndarray, first: np.ndarray, width: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    parts, returns, size = mass.shape
    spans = np.zeros((returns, (size + TILE - 1) // TILE, 3), np.int64)
    for r in range(returns):
        for tile in range(spans.shape[1]):
            spans[r, tile, LOW] = size

    # For each band: its normalising factor, the nodes that it keeps, and where node 0 would lie in `values`.
    factors, kept = np.zeros(mass.size), np.zeros((mass.size, 3), np.int64)
    band = start = 0
    for part in range(parts):
        for r in range(returns):
            for i in range(size):
                low, offset = first[part, r, i], start - first[part, r, i]
                high, whole = min(low + width[part, r, i], size), 0.0
                for node in range(low, high):
                    whole += values[np.uint64(offset + node)]
                if mass[part, r, i] > NEGLIGIBLE and whole > 0.0:
                    factors[band] = factor = mass[part, r, i] / whole
                    while low < high - 1 and values[np.uint64(offset + low)] * factor < NEGLIGIBLE:
                        low += 1
                    while low < high - 1 and values[np.uint64(offset + high - 1)] * factor < NEGLIGIBLE:
                        high -= 1
                    kept[band, LOW], kept[band, HIGH], kept[band, OFFSET] = low, high, offset
                    for tile in range(low >> 3, ((high - 1) >> 3) + 1):
                        spans[r, tile, LOW] = min(spans[r, tile, LOW], i)
                        spans[r, tile, HIGH] = max(spans[r, tile, HIGH], i + 1)
                band, start = band + 1, start + width[part, r, i]

    room = np.zeros(_lay_out(spans) + TILE)
    packed = room[(-room.ctypes.data % 64) // 8 :]  # a tile's row then lies in one cache line
    for band in range(mass.size):
        r, i, factor, offset = band // size % returns, band % size, factors[band], kept[band, OFFSET]
        for node in range(kept[band, LOW], kept[band, HIGH]):
            place = spans[np.uint64(r), np.uint64(node >> 3), OFFSET] + TILE * i + (node & 7)
            packed[np.uint64(place)] += factor * values[np.uint64(offset + node)]
    return spans, packed


@inline
def stored_rows(spans: np.ndarray, r: int, tile: int) -> tuple[int, int]:
    earliest = max(r - 3, 0)
    return min(spans[r, tile, LOW], spans[earliest, tile, LOW]), max(
        spans[r, tile, HIGH], spans[earliest, tile, HIGH]
    )


@inline
def _lay_out(spans: np.ndarray) -> int:
    """Widen each range to serve four matrices, and store each matrix wherever it may be read."""
    returns, used = len(spans), 0
    for tile in range(spans.shape[1]):
        for r in range(returns):
            for later in range(r + 1, min(r + 4, returns)):
                spans[r, tile, LOW] = min(spans[r, tile, LOW], spans[later, tile, LOW])
                spans[r, tile, HIGH] = max(spans[r, tile, HIGH], spans[later, tile, HIGH])
        for r in range(returns):
            low, high = stored_rows(spans, r, tile)
            spans[r, tile, OFFSET] = used - TILE * low
            used += TILE * max(high - low, 0)
    return used


@kernel
def _unpack(spans: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for r in range(len(spans)):
        for tile in range(spans.shape[1]):
            for i in range(spans[r, tile, LOW], spans[r, tile, HIGH]):
                for k in range(TILE):
                    out[r, i, TILE * tile + k] = values[spans[r, tile, OFFSET] + TILE * i + k]


@intrinsic
def _add_tile(
    typing: Any, out: Any, at: Any, factors: Any, weights: Any, low: Any, high: Any, values: Any, offsets: Any
) -> Any:
    """out[at + k] += factor * weights[i] * values[offset + TILE i + k], summed over the pairs of factor
    and offset, and over i from low up to high.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Lines(context, builder, signature, args, TILE)
        tiles = [emit.line(6, offset) for offset in cgutils.unpack_tuple(builder, args[7])]
        sums = [cgutils.alloca_once_value(builder, emit.zero) for _ in tiles]
        with cgutils.for_range(builder, args[5], start=args[4]) as loop:
            weight = emit.repeated(builder.load(emit.address(3, loop.index)))
            for tile, so_far in zip(tiles, sums, strict=True):
                row = builder.load(builder.gep(tile, [loop.index]), align=8)
                builder.store(emit_fma(builder, weight, row, builder.load(so_far)), so_far)
        target = emit.line(0, args[1])
        result = builder.load(target, align=8)
        for factor, so_far in zip(cgutils.unpack_tuple(builder, args[2]), sums, strict=True):
            result = emit_fma(builder, emit.repeated(factor), builder.load(so_far), result)
        builder.store(result, target, align=8)
        return context.get_dummy_value()

    whole = types.intp
    return types.void(out, whole, factors, weights, whole, whole, values, offsets), generate


@inline
def four_offsets(spans: np.ndarray, r: int, tile: int) -> tuple[int, int, int, int]:
    return (
        spans[r, tile, OFFSET],
        spans[r + 1, tile, OFFSET],
        spans[r + 2, tile, OFFSET],
        spans[r + 3, tile, OFFSET],
    )


@inline
def add_product(
    out: np.ndarray,
    weights: np.ndarray,
    low: int,
    high: int,
    spans: np.ndarray,
    values: np.ndarray,
    r: int,
    factors: tuple[float, float, float, float],
) -> tuple[int, int]:
    """out += weights[low:high] @ (the sum of the factors times the matrices from r on).

    A single matrix stands for all. Gives the range of `out` that it has added to.
    """
    r, first, last = r if len(spans) > 1 else 0, len(out), 0
    for tile in range(spans.shape[1]):
        start, stop = max(spans[r, tile, LOW], low), min(spans[r, tile, HIGH], high)
        if start >= stop:
            continue
        offset, first, last = spans[r, tile, OFFSET], min(first, TILE * tile), TILE * (tile + 1)
        if len(spans) > 1:
            _add_tile(out, TILE * tile, factors, weights, start, stop, values, four_offsets(spans, r, tile))
        else:
            factor = factors[0] + factors[1] + factors[2] + factors[3]
            _add_tile(out, TILE * tile, (factor,), weights, start, stop, values, (offset,))
    return first, last
