"""A one-factor model as a hidden Markov chain on its lattice, and the forward recursion

    w_t(i) = p_t(i) f(y_t | x_i) / L_t,        p_{t+1}(j) = sum_i w_t(i) K(j | i, y_t)

where L_t is the day's likelihood. Both log f and K are smooth in the return, so they are tabulated
at returns evenly spaced in asinh(y / scale) and interpolated by cubics. A day then costs the same
whatever the model. The cubic is exact for a normal log density, and for the first three moments of
a transition whose centre is linear in the return.
"""

import math
from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.tiles import NO_TILES, TILE, Tiles, add_product, pack
from raysv.models.core.latent import OneFactor
from raysv.models.core.lattice import Lattice, Resolution
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import exp, fma, log, log_of_positive, total

_TRANSITION_STEP = 0.2  # in asinh(y / scale)
_DENSITY_STEP = 0.05
_SCALE_DAYS = 32
_PRUNED = 1e-18  # nodes at either end with less weight than this are skipped
_EDGE_WEIGHT = 1e-6  # more than this at an end of the lattice calls for a wider one
_REACHES = (1.0, 1.6, 2.5, 4.0)

Four = tuple[float, float, float, float]
Cubics = tuple[np.ndarray, np.ndarray]


class Knots(NamedTuple):
    """The returns scale * sinh(step * (first + k)), and the denominators of Lagrange's cubics."""

    scale: float
    step: float
    first: int
    returns: np.ndarray
    inverses: np.ndarray


class MarkovChain(NamedTuple):
    """What the forward recursion reads. Arrays over nodes are padded to whole tiles."""

    size: int
    reaches_zero: bool
    density_knots: Knots
    log_density: np.ndarray  # less its peak over the nodes
    log_peak: np.ndarray
    transition_knots: Knots
    tiles: Tiles
    lifted: Tiles
    lift: np.ndarray  # see `_lift_shares`


class Trace(NamedTuple):
    """Each day's range of nodes that have weight, and their probabilities before and after its return."""

    ranges: np.ndarray
    before: np.ndarray  # one day after another
    after: np.ndarray


def _room_to_trace(days: int, nodes: int) -> Trace:
    return Trace(np.empty((days, 2), np.int64), np.empty(days * nodes), np.empty(days * nodes))


NO_TRACE = _room_to_trace(0, 0)


class Pass(NamedTuple):
    """A chain run over the series, and each day's log likelihood."""

    lattice: Lattice
    chain: MarkovChain
    first_weights: np.ndarray
    last_weights: np.ndarray  # for the day after the data end
    terms: np.ndarray
    holds: int  # the number of days before one pushes the state to an end of the lattice
    resolution: Resolution
    trace: Trace


def forward_pass(model: OneFactor, data: Observations, fineness: float = 1.0, reach: float = 1.0) -> Pass:
    """The pass on a lattice that is wide enough for the whole series."""
    return widening_passes(model, data, fineness, reach)[-1]


def widening_passes(
    model: OneFactor, data: Observations, fineness: float, reach: float = 1.0, traced: bool = False
) -> list[Pass]:
    """Passes on wider and wider lattices, until one holds every day or there is no wider one."""
    y = np.require(data.values, np.float64, ("C", "W"))
    scale = _ordinary_size(data)
    passes: list[Pass] = []
    for widening in _REACHES:
        resolution = Resolution(scale, fineness, reach * widening)
        if (lattice := model.lattice(resolution)) in [each.lattice for each in passes]:
            break
        chain = _tabulate(model, lattice, y, resolution)
        first = np.zeros(chain.log_density.shape[1])
        first[: lattice.size] = np.maximum(model.first_weights(lattice), 1e-300)
        last, terms = first.copy(), np.empty(len(y))
        trace = _room_to_trace(len(y), lattice.size) if traced else NO_TRACE
        holds = forward(chain, y, last, terms, np.empty((0, 0)), trace)
        passes.append(Pass(lattice, chain, first, last, terms, holds, resolution, trace))
        if passes[-1].holds == len(y):
            break
    return passes


def _ordinary_size(data: Observations) -> float:
    """From the first days alone, so that adding days leaves earlier forecasts as they were."""
    values = data.training_values
    moves = values[:_SCALE_DAYS]
    if not moves.all():
        moves = values[values != 0][:_SCALE_DAYS]
    return float(np.sort(np.abs(moves))[len(moves) // 2]) if len(moves) else 1.0


def _tabulate(model: OneFactor, lattice: Lattice, y: np.ndarray, resolution: Resolution) -> MarkovChain:
    low, high = (float(y.min()), float(y.max())) if len(y) else (0.0, 0.0)
    # A variance that can fall to zero tells small returns apart, so the knots close up there too.
    scale = resolution.scale * (0.2 if lattice.bend else 1.0)
    for_density, for_transition = (
        Knots(*_knots(low, high, scale, step / resolution.fineness))
        for step in (_DENSITY_STEP, _TRANSITION_STEP)
    )
    exact = model.given(lattice.states[None]).log_density(for_density.returns)
    log_peak = exact.max(axis=1)
    log_density = np.zeros((len(exact), -(-lattice.size // TILE) * TILE))
    np.maximum(exact - log_peak[:, None], -1e100, out=log_density[:, : lattice.size])
    bands, lifted, lift = model.transition(lattice, for_transition.returns)
    return MarkovChain(
        lattice.size,
        lattice.reaches_zero,
        for_density,
        log_density,
        log_peak,
        for_transition,
        pack(bands.tabulated()),
        NO_TILES if lifted is None else pack(lifted.tabulated()),
        np.empty((0, 0)) if lifted is None else _lift_shares(lattice.states, lift),
    )


def _lift_shares(states: np.ndarray, mean: float) -> np.ndarray:
    """Of an exponential jump that has come as far as a node: the shares that end on it, on the next
    node, and beyond. A jump that ends between two nodes is split between them so as to keep its mean.
    """
    gaps = np.diff(states) / max(mean, 1e-100)
    beyond, average = np.exp(-gaps), -np.expm1(-gaps) / gaps
    return np.array([np.append(1 - average, 1.0), np.append(average - beyond, 0.0), np.append(beyond, 0.0)])


@kernel
def _knots(
    low: float, high: float, scale: float, step: float
) -> tuple[float, float, int, np.ndarray, np.ndarray]:
    first = math.floor(_asinh(low / scale) / step) - 1
    returns = np.empty(math.floor(_asinh(high / scale) / step) + 3 - first)
    for k in range(len(returns)):
        returns[k] = 0.5 * scale * (exp(step * (first + k)) - exp(-step * (first + k)))
    inverses = np.ones((len(returns) - 3, 4))
    for k in range(len(inverses)):
        for a in range(4):
            for b in range(4):
                if a != b:
                    inverses[k, a] /= (returns[k + a] - returns[k + b]) / scale
    return scale, step, first, returns, inverses


@inline
def _asinh(x: float) -> float:
    size = min(abs(x), 1e100)
    return math.copysign(log_of_positive(size + math.sqrt(fma(size, size, 1.0))), x)


@inline
def cubic(knots: Knots, y: float) -> tuple[int, Four]:
    """The first of the four knots around y, and their weights."""
    k = math.floor(_asinh(y / knots.scale) / knots.step) - 1 - knots.first
    k = min(max(k, 0), len(knots.inverses) - 1)
    returns, inverses, unit = knots.returns, knots.inverses, 1.0 / knots.scale
    a, b = (y - returns[k]) * unit, (y - returns[k + 1]) * unit
    c, d = (y - returns[k + 2]) * unit, (y - returns[k + 3]) * unit
    return k, (
        b * c * d * inverses[k, 0],
        a * c * d * inverses[k, 1],
        a * b * d * inverses[k, 2],
        a * b * c * inverses[k, 3],
    )


@kernel
def cubics(knots: Knots, y: np.ndarray) -> Cubics:
    """For all days at once: inside the recursion, each would wait for its logarithm."""
    firsts, weights = np.empty(len(y), np.int64), np.empty((len(y), 4))
    for day in range(len(y)):
        firsts[day], c = cubic(knots, y[day])
        weights[day, 0], weights[day, 1], weights[day, 2], weights[day, 3] = c
    return firsts, weights


@inline
def four(weights: np.ndarray, day: int, factor: float) -> Four:
    return (
        factor * weights[day, 0],
        factor * weights[day, 1],
        factor * weights[day, 2],
        factor * weights[day, 3],
    )


@inline
def _mixed(table: np.ndarray, k: int, c: Four, i: int | np.uint64) -> float:
    row = np.uint64(k)
    one = np.uint64(1)
    near = fma(c[1], table[row + one, i], c[2] * table[row + one + one, i])
    return fma(c[0], table[row, i], fma(c[3], table[row + one + one + one, i], near))


def forward(
    chain: MarkovChain,
    y: np.ndarray,
    p: np.ndarray,
    terms: np.ndarray,
    predicted: np.ndarray,
    trace: Trace = NO_TRACE,
) -> int:
    """Advance the probabilities `p` through the returns, writing each day's log likelihood and, if
    `predicted` has rows, the day's `p`. Gives `Pass.holds`.
    """
    of_density, of_transition = cubics(chain.density_knots, y), cubics(chain.transition_knots, y)
    return _forward(chain, of_density, of_transition, p, terms, predicted, trace)


@kernel
def _forward(
    chain: MarkovChain,
    of_density: Cubics,
    of_transition: Cubics,
    p: np.ndarray,
    terms: np.ndarray,
    predicted: np.ndarray,
    trace: Trace,
) -> int:
    size, table, peak, lift = chain.size, chain.log_density, chain.log_peak, chain.lift
    (spans, values), (lifted_spans, lifted_values) = chain.tiles, chain.lifted
    (rows, row_weights), (matrices, matrix_weights) = of_density, of_transition
    w, jumped, shifts = np.zeros(len(p)), np.zeros(len(p)), np.empty(len(terms))
    holds, low, high = len(terms), 0, size  # p is zero outside that range
    (ranges, before, after), used = trace, 0
    for day in range(len(terms)):
        if len(predicted):
            for i in range(size):
                predicted[day, i] = p[i]
        while low < size - 1 and not p[low] > 0.0:
            low += 1
        while high > low + 1 and not p[high - 1] > 0.0:
            high -= 1
        start, stop = low & -TILE, (max(high, low + 1) + TILE - 1) & -TILE

        k, c = rows[day], four(row_weights, day, 1.0)
        shift, likelihood = 0.0, 0.0
        for attempt in range(2):
            for i in range(np.uint64(start), np.uint64(stop)):
                w[i] = p[i] * exp(min(_mixed(table, k, c, i) - shift, 700.0))
            likelihood = total(w[start:stop])
            if likelihood > 1e-200 or attempt:
                break
            shift = -np.inf  # only nodes out of reach explain this return
            for i in range(low, high):
                if p[i] > 0.0:
                    shift = max(shift, _mixed(table, k, c, np.uint64(i)))
        terms[day], shifts[day] = likelihood, shift

        least = _PRUNED * likelihood
        while low < high - 1 and w[low] < least:
            low += 1
        while high > low + 1 and w[high - 1] < least:
            high -= 1
        if day >= _SCALE_DAYS // 4:  # before that, a vague first state may lie anywhere
            top_weight = w[size - 1] if high == size else 0.0
            bottom_weight = w[0] if low == 0 and not chain.reaches_zero else 0.0
            if max(top_weight, bottom_weight) > _EDGE_WEIGHT * likelihood:
                holds = min(holds, day)

        if len(ranges):
            ranges[day, 0], ranges[day, 1], unit = low, high, 1.0 / likelihood
            for i in range(np.uint64(high - low)):
                place, node = np.uint64(used) + i, np.uint64(low) + i
                before[place], after[place] = p[node], w[node] * unit
            used += high - low

        for i in range(np.uint64(start), np.uint64(stop)):
            p[i] = 0.0
        k, c = matrices[day], four(matrix_weights, day, 1.0 / likelihood)
        start, stop = add_product(p, w, low, high, spans, values, k, c)
        if len(lift):
            add_product(jumped, w, low, high, lifted_spans, lifted_values, k, c)
            flying, landing, start, stop = 0.0, 0.0, 0, len(p)
            for i in range(size):
                flying += jumped[i]
                p[i] += fma(flying, lift[0, i], landing)
                landing, flying, jumped[i] = flying * lift[1, i], flying * lift[2, i], 0.0
        for i in range(np.uint64(start), np.uint64(stop)):
            p[i] = max(p[i], 0.0)  # a cubic may dip below zero far in a tail
        low, high = min(start, size - 1), min(stop, size)
    for day in range(len(terms)):
        k, c = rows[day], four(row_weights, day, 1.0)
        top = c[0] * peak[k] + c[1] * peak[k + 1] + c[2] * peak[k + 2] + c[3] * peak[k + 3]
        terms[day] = log(terms[day]) + shifts[day] + top
    return holds
