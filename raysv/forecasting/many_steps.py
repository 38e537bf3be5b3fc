"""Forecasts beyond one step from many origins, by simulating paths from each.

A model whose returns are a mean plus a standard deviation times an innovation runs one set of innovations
from every origin of a unit; with residuals of its own, they are drawn from those. Any other model draws
fresh paths from each origin. With residuals of its own, each day of such a path then passes through the
increasing map that takes the model's forecast of the first day to the residuals' forecast of it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.filtering.chain import widening_passes
from raysv.filtering.grid import predictions
from raysv.filtering.weights import Weights, systematic
from raysv.forecasting import samples
from raysv.forecasting.horizons import Ahead, Wanted, blank, gains
from raysv.forecasting.one_step import OneStep
from raysv.forecasting.simulated_risk import errors_by_side, tail_index
from raysv.models.core.capabilities import Continues, ExactLaw
from raysv.models.core.latent import LatentState, OneFactor
from raysv.models.core.origins import ContinuesFromOrigins
from raysv.models.core.specification import Specification
from raysv.numerics.random import lanes

_SUMS_AT_ONCE = 100_000  # few enough to stay in the CPU's cache
_MAP_LEVELS = special.ndtr(np.linspace(-3.0, 3.0, 25))


def can_continue(model: Specification) -> bool:
    return model.has(Continues, LatentState)


def simulate_ahead(
    one_step: OneStep,
    origins: np.ndarray,
    wanted: Wanted,
    var_levels: Sequence[float],
    rng: np.random.Generator,
) -> list[Ahead]:
    """One for each of the wanted horizons. `origins` are consecutive."""
    data, horizons = one_step.data, wanted.horizons
    found = [blank(h, origins, gains(data, origins, h), len(var_levels), wanted.quantiles) for h in horizons]
    done, index = 0, tail_index(one_step.model) if one_step.residuals == "model" else np.inf
    for sums in _sums(one_step, origins, horizons, wanted.paths, rng):
        for at, ahead in enumerate(found):
            samples.fill(ahead, slice(done, done + len(sums)), sums[:, at], var_levels)
            if wanted.outlook:  # `fill` has sorted the sums
                found[at] = replace(ahead, mc_se=errors_by_side(sums[0, at], var_levels, index)[None])
        done += len(sums)
    for ahead in found:  # a sample's moments are finite even where the model's are not
        ahead.variance[:] += 0.0 if index > 2 else np.inf
        ahead.es[:] += 0.0 if index > 1 else np.inf
    return found


def _sums(
    one_step: OneStep, origins: np.ndarray, horizons: Sequence[int], paths: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """With shape (origins, horizons, paths), a few origins at a time."""
    model, days = one_step.model, horizons[-1]
    if isinstance(model, ContinuesFromOrigins):
        simulator = model.path_simulator(one_step.data)
        innovations = _innovations(one_step, model, days, paths, rng)
        step = max(1, _SUMS_AT_ONCE // (paths * len(horizons)))
        for at in range(0, len(origins), step):
            yield simulator.sums(origins[at : at + step], innovations, horizons)
        return
    for origin, daily in zip(origins, _paths(one_step, origins, days, paths, rng), strict=True):
        if one_step.residuals != "model":
            daily = _reshaped(one_step, origin, daily)
        yield np.cumsum(daily, axis=0)[None, np.array(horizons) - 1]


def _innovations(
    one_step: OneStep, model: ContinuesFromOrigins, days: int, paths: int, rng: np.random.Generator
) -> np.ndarray:
    if one_step.residuals == "model" or not isinstance(model, ExactLaw):
        return model.innovations(days, paths, rng)
    # From residuals in units of the quartiles to the model's own units, as seen on any one day.
    day = np.array([len(one_step.data.training_values) - 1])
    location, scale = one_step.location_and_scale(day)
    mean, moved = model.path_simulator(one_step.data).sums(day, np.array([[0.0, 1.0]]), [1])[0, 0]
    return (location + scale * one_step.shape.quantiles(rng.random((days, paths))) - mean) / (moved - mean)


def _reshaped(one_step: OneStep, origin: int, daily: np.ndarray) -> np.ndarray:
    location, scale = one_step.location_and_scale(np.array([origin]))
    simulated = samples.sample_quantiles(np.sort(daily[0]), _MAP_LEVELS)
    shifts = location + scale * one_step.shape.quantiles(_MAP_LEVELS) - simulated
    return daily + np.interp(daily, simulated, shifts)


def _paths(
    one_step: OneStep, origins: np.ndarray, days: int, paths: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Daily gains with shape (days, paths), for each origin."""
    model, data = one_step.model, one_step.data
    # A stream for each use, so that how many origins follow changes no earlier one.
    for_filter, for_paths = rng.spawn(2)
    if isinstance(model, Continues):
        for origin in origins.tolist():
            known = data.window(0, origin, min(len(data.training_values), origin))
            daily = model.continue_paths(known, days, paths, for_paths)
            yield np.diff(daily, axis=0, prepend=known.values[-1]) if data.kind == "levels" else daily
        return
    assert isinstance(model, LatentState)
    first, stop = int(origins[0]), int(origins[-1]) + 1
    through = data.with_next_day().window(0, stop, len(data.training_values))
    if isinstance(model, OneFactor):
        weighted = _on_grid(model, through, first, one_step.filter.fineness)
    else:
        weighted = _by_particles(model, through, first, one_step.filter.particles, for_filter)
    for states, weights in weighted:
        drawn = states.take(for_paths.permutation(systematic(weights, for_paths.random(), paths)), axis=1)
        yield model.returns_from(drawn, days, for_paths)


def _on_grid(
    model: OneFactor, data: Observations, first: int, fineness: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The states and their weights before each day from `first` on, on the lattice that forecasts it."""
    passes = widening_passes(model, data, fineness)
    for run in passes:
        stop = len(data) if run is passes[-1] else run.holds + 1
        if stop > first:
            for _, _, weights in predictions(run, data.window(0, stop), first):
                yield from ((run.lattice.states[None], own) for own in weights)
            first = stop


def _by_particles(
    model: LatentState, data: Observations, first: int, count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    states, weights, noise = model.first_states(count, rng), Weights(count), lanes(rng)
    for day, value in enumerate(data.values.tolist()):
        if day >= first:
            yield states, weights.values[0]
        weights.multiply(model.given(states).log_density(np.array([value])))
        if weights.effective < 0.5 * count:
            states = states.take(weights.resample(rng), axis=1)
        states = model.advance(states, value, noise)
