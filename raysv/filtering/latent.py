"""What follows from a latent-state model's best filter: the grid if it has one, and particles otherwise."""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering import grid, particle
from raysv.filtering.chain import forward_pass
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.simulated import with_drawn_transform
from raysv.filtering.weights import systematic
from raysv.models.core.latent import LatentState, OneFactor


def simulated(
    model: LatentState, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    """The simulated PIT, with each return drawn from the filter's forecast."""
    if isinstance(model, OneFactor):
        filtered = grid.forecast(model, data, settings, request, rng)
    else:
        filtered = particle.bootstrap(model, data, settings, request, rng)
    return with_drawn_transform(filtered, settings.paths, rng)


def next_states(
    model: LatentState, data: Observations, settings: Filter, count: int, rng: np.random.Generator
) -> np.ndarray:
    """`count` draws of the state on the day after the data end."""
    if isinstance(model, OneFactor):
        run = forward_pass(model, data, settings.fineness)
        states, weights = run.lattice.states[None], run.last_weights[: run.lattice.size]
    else:
        states, weights = particle.last_particles(model, data, settings.particles, rng)
    return states.take(rng.permutation(systematic(weights, rng.random(), count)), axis=1)
