"""The latent state given the whole series, by a backward pass over the grid filter's weights w:

    P(x_t = i, x_{t+1} = j | all) = w_t(i) K(j | i, y_t) P(x_{t+1} = j | all) / sum_k w_t(k) K(j | k, y_t)

With leverage, tomorrow's state says something about today's jump, so jumps are averaged over pairs.
"""

from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.chain import Knots, MarkovChain, cubic, forward_pass
from raysv.filtering.grid import predictions, updated
from raysv.models.core.latent import OneFactor
from raysv.models.core.lattice import Lattice
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import total

_BLOCK_PAIRS = 1 << 18
_NEGLIGIBLE = 1e-7  # the probability of a pair of nodes


class _Filtered(NamedTuple):
    lattice: Lattice
    y: np.ndarray
    weights: np.ndarray  # (days, nodes), after each day's return
    last: np.ndarray  # the day after the data end
    knots: Knots
    arrivals: np.ndarray  # K with shape (knots, to, from)


def smoothed_states(model: OneFactor, data: Observations) -> dict[str, np.ndarray]:
    """By day: the mean volatility with its 95% interval, and the model's expected jumps."""
    lattice, y, weights, later, knots, arrivals = _filtered(model, data)
    states, jumps = lattice.states, dict[str, np.ndarray]()
    pairs, shares = (
        np.empty((3, _BLOCK_PAIRS + lattice.size**2), np.int64),
        np.empty(_BLOCK_PAIRS + lattice.size**2),
    )
    day = len(y)
    while day:
        day, count = _backward(weights, later, y, knots, arrivals, day, pairs, shares)
        days, today, tomorrow = pairs[:, :count]
        for name, values in model.jumps_between(states[today], states[tomorrow], y[days]).items():
            jumps[name] = jumps.get(name, 0.0) + np.bincount(days, shares[:count] * values, len(y))
    volatility = model.given(states[None]).volatility()
    below = weights.cumsum(axis=1) - weights / 2
    lower, upper = np.array([np.interp([0.025, 0.975], row, volatility) for row in below]).T
    return {
        "volatility": (weights * volatility).sum(axis=1),
        "volatility_lower": lower,
        "volatility_upper": upper,
        "state": (weights * states).sum(axis=1),
        **jumps,
    }


def state_paths(model: OneFactor, data: Observations, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws of the states given all the returns, with shape (days + 1, count). They lie on the lattice."""
    lattice, y, weights, last, knots, arrivals = _filtered(model, data)
    nodes = np.empty((len(y) + 1, count), np.int64)
    nodes[-1] = rng.choice(lattice.size, count, p=last)
    _draw_backward(weights, y, knots, arrivals, rng.random((len(y), count)), nodes)
    return lattice.states[nodes]


def _filtered(model: OneFactor, data: Observations) -> _Filtered:
    run = forward_pass(model, data)
    law, weights = model.given(run.lattice.states[None]), np.empty((len(data), run.lattice.size))
    for day, y, predicted in predictions(run, data):
        weights[day : day + len(y)] = updated(predicted, law.log_density(y))
    last = run.last_weights[: run.lattice.size]
    returns = np.array(data.values, float)
    return _Filtered(
        run.lattice, returns, weights, last / last.sum(), run.chain.transition_knots, _arrivals(run.chain)
    )


def _arrivals(chain: MarkovChain) -> np.ndarray:
    matrices = chain.tiles.dense(chain.size)
    if len(chain.lift):
        lifted, flying, landing = chain.lifted.dense(chain.size), 0.0, 0.0
        for node, (stays, next_node, beyond) in enumerate(chain.lift.T):
            flying = flying + lifted[:, :, node]
            matrices[:, :, node] += flying * stays + landing
            landing, flying = flying * next_node, flying * beyond
    return np.ascontiguousarray(matrices.transpose(0, 2, 1))


@inline
def _sources(
    out: np.ndarray, weights: np.ndarray, y: float, knots: Knots, arrivals: np.ndarray, to: int
) -> float:
    """Fill `out` in proportion to the probability of each node given tomorrow's, and give its sum."""
    k, c = cubic(knots, y)
    step = 1 if len(arrivals) > 1 else 0
    a, b = arrivals[step * k, to], arrivals[step * (k + 1), to]
    d, e = arrivals[step * (k + 2), to], arrivals[step * (k + 3), to]
    for i in range(len(out)):
        moved = c[0] * a[i] + c[1] * b[i] + c[2] * d[i] + c[3] * e[i]
        out[i] = weights[i] * max(moved, 0.0)
    whole = total(out)
    if not whole > 0.0:  # only rounding gave tomorrow's node any weight
        for i in range(len(out)):
            out[i] = weights[i]
        return 1.0
    return whole


@kernel
def _backward(
    weights: np.ndarray,
    later: np.ndarray,
    y: np.ndarray,
    knots: Knots,
    arrivals: np.ndarray,
    day: int,
    pairs: np.ndarray,
    shares: np.ndarray,
) -> tuple[int, int]:
    """Smooth the rows of `weights` before `day` until the pairs fill a block. Gives the day reached
    and the number of pairs. `later` carries the smoothed weights of the day reached.
    """
    size, count = len(later), 0
    sources = np.empty(size)
    while day > 0 and count < _BLOCK_PAIRS:
        day -= 1
        smoothed = np.zeros(size)
        for to in range(size):
            if later[to] > 1e-14:
                scale = later[to] / _sources(sources, weights[day], y[day], knots, arrivals, to)
                for i in range(size):
                    smoothed[i] += scale * sources[i]
                for i in range(size if later[to] > _NEGLIGIBLE else 0):
                    if scale * sources[i] > _NEGLIGIBLE:
                        pairs[0, count], pairs[1, count], pairs[2, count] = day, i, to
                        shares[count] = scale * sources[i]
                        count += 1
        for i in range(size):
            weights[day, i] = later[i] = smoothed[i]
    return day, count


@kernel
def _draw_backward(
    weights: np.ndarray,
    y: np.ndarray,
    knots: Knots,
    arrivals: np.ndarray,
    uniforms: np.ndarray,
    nodes: np.ndarray,
) -> None:
    sources = np.empty(weights.shape[1])
    for day in range(len(y) - 1, -1, -1):
        for path in range(nodes.shape[1]):
            left = uniforms[day, path] * _sources(
                sources, weights[day], y[day], knots, arrivals, nodes[day + 1, path]
            )
            node = 0
            while node < len(sources) - 1 and left >= sources[node]:
                left -= sources[node]
                node += 1
            nodes[day, path] = node
