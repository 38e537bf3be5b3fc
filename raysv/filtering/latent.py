"""What follows from a latent-state model's best filter: the grid if it has one, and particles otherwise."""

from dataclasses import replace

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering import grid, particle
from raysv.filtering.chain import forward_pass
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.weights import systematic
from raysv.models.latent import LatentState, OneFactor


def simulated(
    model: LatentState, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    """The share of `paths` returns, drawn from the filter's forecast, that lie at or below the observed one.

    Each draw lies there with the probability that the filter's transform gives, so the count is binomial.
    """
    if isinstance(model, OneFactor):
        filtered = grid.forecast(model, data, settings, request, rng)
    else:
        filtered = particle.bootstrap(model, data, settings, request, rng)
    known = np.isfinite(filtered.pit)
    pit = np.where(
        known, rng.binomial(settings.paths, np.where(known, filtered.pit, 0)) / settings.paths, np.nan
    )
    return replace(filtered, pit=pit, upper_tail=1 - pit, log_score=np.full(len(pit), np.nan))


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
