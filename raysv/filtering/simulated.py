"""The simulated PIT of Yun (2009), equation (2.12):

    pit_t = (1/S) #{s : X_t^(s) <= x_t}

where each X_t^(s) is drawn given the observed past. It gives no density, so no log score.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering import exact
from raysv.filtering.forecast import Filter, Forecast, Request, no_loss
from raysv.models.core.capabilities import ExactLaw, forecast_targets
from raysv.models.core.diffusion import Diffusion
from raysv.numerics.jit import kernel
from raysv.numerics.random import lanes

# Paths that advance together: few enough to stay in the CPU's cache, enough to hide Python's cost.
_BLOCK = 16_384


def from_paths(
    model: Diffusion, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    """Each draw is the end of a path that leaves the last observed level."""
    previous = np.array(data.values[request.first : -1])

    def path_ends() -> Iterator[np.ndarray]:
        state, days = lanes(rng), max(1, _BLOCK // settings.paths)
        room, delta = np.empty((days, settings.paths)), data.dt / settings.steps
        for first in range(0, len(previous), days):
            starts = previous[first : first + days]
            ends = room[: len(starts)]
            model.path_ends(starts, ends, settings.steps, delta, settings.scheme == "milstein", state)
            yield ends

    return from_draws(path_ends(), data, request)


def from_law(
    model: ExactLaw, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    """Each draw comes from the one-step distribution, which also gives the variance, VaR and ES."""
    return with_drawn_transform(exact.forecast(model, data, settings, request, rng), settings.paths, rng)


def with_drawn_transform(forecast: Forecast, paths: int, rng: np.random.Generator) -> Forecast:
    """The share of `paths` draws from each day's forecast that lie at or below the observed value.

    Each lies there with the probability that the forecast's own PIT gives, so the count is binomial.
    """
    known = np.isfinite(forecast.pit)
    pit = np.where(known, rng.binomial(paths, np.where(known, forecast.pit, 0)) / paths, np.nan)
    return replace(forecast, pit=pit, upper_tail=1 - pit, log_score=np.full(len(pit), np.nan))


def from_draws(blocks: Iterable[np.ndarray], data: Observations, request: Request) -> Forecast:
    """Forecasts from blocks of draws with shape (days, paths), which cover the days in order."""
    observed = forecast_targets(data)[request.first :]
    pit, variance = np.full((2, len(observed)), np.nan)
    quantiles = {level: np.empty(len(observed)) for level in request.var_levels}
    tail_means = {level: np.empty(len(observed)) for level in request.var_levels}
    first = 0
    for draws in blocks:
        days = slice(first, first := first + len(draws))
        _share_at_or_below(draws, observed[days], pit[days])
        if not request.transform_only:
            variance[days] = draws.var(axis=1)
        for level in request.var_levels:
            count = int(np.ceil(level * draws.shape[1]))
            tail = np.sort(draws, axis=1)[:, :count]
            quantiles[level][days], tail_means[level][days] = tail[:, -1], tail.mean(axis=1)
    baseline = no_loss(data, request)
    return Forecast(
        observed=observed,
        pit=pit,
        upper_tail=1 - pit,
        log_score=np.full(len(observed), np.nan),
        variance=variance,
        var={level: baseline - values for level, values in quantiles.items()},
        es={level: baseline - values for level, values in tail_means.items()},
    )


@kernel
def _share_at_or_below(draws: np.ndarray, observed: np.ndarray, out: np.ndarray) -> None:
    """NaN where any draw is NaN, which a count alone would hide."""
    for day in range(len(observed)):
        row, value = draws[day], observed[day]
        below = above = 0
        for path in range(len(row)):
            below += row[path] <= value
            above += row[path] > value
        out[day] = below / len(row) if below + above == len(row) else np.nan
