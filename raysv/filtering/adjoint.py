"""The grid filter's log-likelihood, differentiated by one backward pass whatever the number of parameters.

With u_t the filtered probabilities, the recursion

    b_t(i) = sum_j K(j | i, y_t) beta_{t+1}(j),        gamma_t = u_t b_t,        beta_t = gamma_t / p_t

gives the log-likelihood's derivative in each day's log density (gamma_t), in its transition (u_t beta_{t+1}')
and in the first probabilities (beta_1). These are summed at the knots, and the transition's are turned into
derivatives in each normal component's mass, centre and spread. A nearby model then only has to give those.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.data.observations import Observations
from raysv.filtering.chain import Cubics, Pass, Trace, cubics, four
from raysv.filtering.tiles import HIGH, LOW, OFFSET, TILE, four_offsets, stored_rows
from raysv.models.core.latent import OneFactor
from raysv.models.core.lattice import Lattice, NormalBands
from raysv.numerics.jit import kernel
from raysv.numerics.lines import Lines
from raysv.numerics.vecmath import emit_fma

_PRUNED = 1e-10  # a smoothed probability
_UNVISITED = 1e-8  # days that a node is expected to spend beside a knot
_NUDGE = 1e-7  # of a centre or a spread, in spreads


class Sensitivity:
    """How the log-likelihood of a traced pass changes with the model, to first order."""

    def __init__(self, model: OneFactor, data: Observations, run: Pass, moves: NormalBands) -> None:
        chain, y = run.chain, np.require(data.values, np.float64, ("C", "W"))
        (spans, values), size = chain.tiles, chain.size
        self._run, self._to_first = run, np.zeros(len(run.first_weights))
        to_density, to_tiles = np.zeros((len(chain.log_peak), size)), np.zeros(len(values))
        visits = np.zeros((len(chain.transition_knots.returns), size))
        of_day = cubics(chain.density_knots, y), cubics(chain.transition_knots, y)
        _backward(spans, values, *of_day, run.trace, self._to_first, to_density, to_tiles, visits)

        visited = (visits if len(spans) > 1 else visits.sum(axis=0, keepdims=True)) > _UNVISITED
        nodes = np.flatnonzero(np.abs(to_density).sum(axis=0) > _UNVISITED)
        self._nodes = slice(nodes[0], nodes[-1] + 1)
        self._knots = np.flatnonzero(to_density.any(axis=1))
        self._to_density = to_density[self._knots, self._nodes]
        self._to_parts = _of_components(moves, visited, spans, to_tiles)[..., self._nodes]
        self._here = self._tables(model)

    @staticmethod
    def of(model: OneFactor, data: Observations, run: Pass) -> "Sensitivity | None":
        """None unless the model's transition is a mixture of normal components alone."""
        bands, lifted, _ = model.transition(run.lattice, run.chain.transition_knots.returns)
        return (
            Sensitivity(model, data, run, bands)
            if isinstance(bands, NormalBands) and lifted is None
            else None
        )

    def change(self, nearby: OneFactor) -> float:
        """NaN where that model's transition has another form, as when a rate of jumps leaves zero."""
        there, slopes = (
            self._tables(nearby),
            (self._to_first[: self._run.lattice.size], self._to_density, self._to_parts),
        )
        if any(new.shape != slope.shape for new, slope in zip(there, slopes, strict=True)):
            return np.nan
        return float(
            sum(
                (slope * (new - old)).sum() for slope, new, old in zip(slopes, there, self._here, strict=True)
            )
        )

    def _tables(self, model: OneFactor) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """On the pass's own nodes, stretched to this model's step."""
        own, chain, nodes = self._run.lattice, self._run.chain, self._nodes
        stretch = model.lattice(self._run.resolution).step / own.step
        lattice = Lattice(stretch * own.origin, stretch * own.step, own.size, stretch * own.bend)
        part = replace(
            lattice, origin=lattice.origin + nodes.start * lattice.step, size=nodes.stop - nodes.start
        )
        log_density = model.given(part.states[None]).log_density(chain.density_knots.returns[self._knots])
        bands, lifted, _ = model.transition(part, chain.transition_knots.returns)
        parts = np.empty(0)
        if isinstance(bands, NormalBands) and lifted is None:
            # Bands are the same when the lattice, the centres and the spreads all stretch together.
            parts = bands.parts
            parts[1:] /= stretch ** (2 if own.bend else 1)
        return model.first_weights(lattice), np.maximum(log_density, -1e100), parts


def _of_components(
    moves: NormalBands, visited: np.ndarray, spans: np.ndarray, to_tiles: np.ndarray
) -> np.ndarray:
    """The derivatives in `moves.parts`. Rows are independent, so one difference serves all of them."""
    mass, centre, spread = moves.parts
    mass, nudge = mass * visited, _NUDGE * np.abs(spread) + 1e-12 * np.abs(centre) + 1e-300

    def means(centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
        _, first, width, values = moves._replace(parts=np.array([mass, centre, spread])).tabulated()
        return _band_means(first, width, values, spans, to_tiles)

    here = means(centre, spread)
    moved = means(centre + nudge, spread), means(centre, spread + nudge)
    return np.array([here, *(mass * (each - here) / nudge for each in moved)])


@kernel
def _band_means(
    first: np.ndarray, width: np.ndarray, values: np.ndarray, spans: np.ndarray, to_tiles: np.ndarray
) -> np.ndarray:
    """The mean of `to_tiles` under each band."""
    parts, returns, size = first.shape
    means, start = np.zeros((parts, returns, size)), 0
    for part in range(parts):
        for r in range(returns):
            for i in range(size):
                low, offset = first[part, r, i], start - first[part, r, i]
                high, whole, weighted = min(low + width[part, r, i], size), 0.0, 0.0
                for tile in range(low >> 3, (high + TILE - 1) >> 3 if high > low else 0):
                    stored, row = stored_rows(spans, r, tile), spans[r, tile, OFFSET] + TILE * (i - tile)
                    for node in range(max(low, TILE * tile), min(high, TILE * tile + TILE)):
                        value = values[np.uint64(offset + node)]
                        whole += value
                        if stored[0] <= i < stored[1]:
                            weighted += value * to_tiles[np.uint64(row + node)]
                means[part, r, i] = weighted / whole if whole > 0.0 else 0.0
                start += width[part, r, i]
    return means


@intrinsic
def _back_through_tile(
    typing: Any,
    beta: Any,
    at: Any,
    factors: Any,
    u: Any,
    first: Any,
    rows: Any,
    values: Any,
    offsets: Any,
    to_tiles: Any,
    sums: Any,
) -> Any:
    """For i in the range `rows`, and each pair of factor and offset, with place = offset + TILE i + k:

    sums[TILE i + k] += factor beta[at + k] values[place]
    to_tiles[place] += factor beta[at + k] u[first + i]
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit = Lines(context, builder, signature, args, TILE)
        low, high = cgutils.unpack_tuple(builder, args[5])
        later = emit.load(emit.line(0, args[1]))
        scaled = [builder.fmul(emit.repeated(each), later) for each in cgutils.unpack_tuple(builder, args[2])]
        with cgutils.for_range(builder, high, start=low) as loop:
            row, weight = (
                emit.times(loop.index, TILE),
                builder.load(emit.address(3, builder.add(args[4], loop.index))),
            )
            so_far = emit.load(emit.line(9, row))
            for factor, offset in zip(scaled, cgutils.unpack_tuple(builder, args[7]), strict=True):
                place = builder.add(offset, row)
                so_far = emit_fma(builder, factor, emit.load(emit.line(6, place)), so_far)
                emit.add_product(emit.line(8, place), factor, emit.repeated(weight))
            emit.store(emit.line(9, row), so_far)

    whole = types.intp
    return types.void(beta, whole, factors, u, whole, rows, values, offsets, to_tiles, sums), generate


@kernel
def _backward(
    spans: np.ndarray,
    values: np.ndarray,
    of_density: Cubics,
    of_transition: Cubics,
    trace: Trace,
    beta: np.ndarray,
    to_density: np.ndarray,
    to_tiles: np.ndarray,
    visits: np.ndarray,
) -> None:
    (rows, row_weights), (matrices, matrix_weights), (ranges, before, after) = (
        of_density,
        of_transition,
        trace,
    )
    sums, gamma, used = np.zeros(TILE * len(beta)), np.zeros(len(beta)), 0
    for day in range(len(ranges)):
        used += ranges[day, 1] - ranges[day, 0]
    low = high = 0  # beta is zero outside that range
    for day in range(len(ranges) - 1, -1, -1):
        used -= ranges[day, 1] - ranges[day, 0]
        first, k, c = used - ranges[day, 0], matrices[day], four(matrix_weights, day, 1.0)
        r, start, stop = k if len(spans) > 1 else 0, len(beta), 0
        for tile in range(low >> 3, (high + TILE - 1) >> 3):
            reached = max(spans[r, tile, LOW], ranges[day, 0]), min(spans[r, tile, HIGH], ranges[day, 1])
            if reached[0] >= reached[1]:
                continue
            start, stop, at = min(start, reached[0]), max(stop, reached[1]), spans[r, tile, OFFSET]
            if len(spans) > 1:
                offsets = four_offsets(spans, r, tile)
                _back_through_tile(
                    beta, TILE * tile, c, after, first, reached, values, offsets, to_tiles, sums
                )
            else:
                _back_through_tile(
                    beta, TILE * tile, (1.0,), after, first, reached, values, (at,), to_tiles, sums
                )
        for i in range(np.uint64(low), np.uint64(high)):
            beta[i] = 0.0
        is_last = day == len(ranges) - 1
        low, high = (ranges[day, 0], ranges[day, 1]) if is_last else (start, max(start, stop))
        for i in range(low, high):
            b = 1.0 if is_last else 0.0
            for lane in range(TILE):
                b += sums[np.uint64(TILE * i + lane)]
                sums[np.uint64(TILE * i + lane)] = 0.0
            gamma[np.uint64(i)] = b * after[np.uint64(first + i)]
        while low < high and abs(gamma[low]) < _PRUNED:
            low += 1
        while high > low and abs(gamma[high - 1]) < _PRUNED:
            high -= 1
        for i in range(np.uint64(low), np.uint64(high)):
            beta[i] = gamma[i] / max(before[np.uint64(first) + i], 1e-300)
        for a in range(4):
            row, weight, knot = np.uint64(rows[day] + a), row_weights[day, a], np.uint64(k + a)
            for i in range(np.uint64(low), np.uint64(high)):
                to_density[row, i] += weight * gamma[i]
                visits[knot, i] += abs(gamma[i])
