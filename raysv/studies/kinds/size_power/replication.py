"""One replication: draw a series, fit the null, and compute each statistic from each PIT.

The parametric bootstrap does the same again on series drawn from the fitted null. With B of them the
p-value is (1 + the number of statistics at least as large) / (B + 1). The warp-speed method of
Giacomini, Politis and White (2013) draws one, and leaves the critical value to the whole cell.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError, RaysvWarning
from raysv.estimation.problem import Estimation
from raysv.evaluation.user_test import Origin
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.methods import run_filter
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Continues, Simulates
from raysv.studies.design.simulation import Sampler
from raysv.studies.kinds.size_power.statistics import Statistics
from raysv.work import describe

BootstrapSamples = int | Literal["warp"] | None


@dataclass(frozen=True)
class Procedure:
    """What one replication does with its data."""

    null: Estimation
    transforms: dict[str, Filter]
    statistics: Statistics
    out_of_sample: int
    bootstrap: BootstrapSamples = None


def replicate(sampler: Sampler, procedure: Procedure, replication: int) -> np.ndarray:
    """Statistics and their p-values, with shape (2, PITs, statistics).

    A bootstrap adds a third layer: its p-values, or with "warp" the statistics of its one sample.
    """
    data = sampler.draw(replication, extra=procedure.out_of_sample)
    fitted, results = _examine(sampler, procedure, data, replication)
    if procedure.bootstrap is None:
        return results
    drawn = _bootstrap_statistics(sampler, procedure, fitted, data, replication)
    if procedure.bootstrap == "warp":
        layer = next(drawn, np.full(results.shape[1:], np.nan))
    else:
        larger, defined = np.zeros((2, *results.shape[1:]))
        for values in drawn:
            larger += values >= results[0]
            defined += ~np.isnan(values)
        layer = np.where((defined > 0) & ~np.isnan(results[0]), (1 + larger) / (1 + defined), np.nan)
    return np.concatenate([results, layer[None]])


def _examine(
    sampler: Sampler, procedure: Procedure, data: Observations, replication: int, *purpose: str | int
) -> tuple[Model, np.ndarray]:
    fitted = sampler.fit(procedure.null, data.window(0, sampler.n), replication, *purpose).model
    statistics, request = procedure.statistics, procedure.statistics.request
    if procedure.out_of_sample:
        data = data.window(0, len(data), training=sampler.n)
        request = replace(request, first=sampler.n - (data.kind == "levels"))

    def forecast(label: str, request: Request) -> Forecast:
        rng = sampler.stream(replication, *purpose, label)
        return run_filter(fitted, data, procedure.transforms[label], request, rng)

    results = []
    for label in procedure.transforms:
        origin = None
        if statistics.users:
            complete = cache(partial(forecast, label, Request(statistics.user_var_levels, request.first)))
            origin = Origin(fitted, sampler.seed, sampler.key(replication, *purpose, label), None, complete)
        results.append(statistics.compute(forecast(label, request), origin))
    return fitted, np.stack(results, axis=1)


def _bootstrap_statistics(
    sampler: Sampler, procedure: Procedure, fitted: Model, data: Observations, replication: int
) -> Iterator[np.ndarray]:
    """A sample that fails is left out with a warning, so that the replication keeps its own statistics."""
    for number in range(procedure.bootstrap if isinstance(procedure.bootstrap, int) else 1):
        try:
            rng = sampler.stream(replication, "bootstrap", number, "data")
            drawn = _draw_like(fitted, data, sampler.n, rng)
            yield _examine(sampler, procedure, drawn, replication, "bootstrap", number)[1][0]
        except Exception as error:
            text = f"a bootstrap sample was left out ({describe(error)})"
            warnings.warn(RaysvWarning(text, "bootstrap_failed"), stacklevel=1)


def _draw_like(fitted: Model, data: Observations, n: int, rng: np.random.Generator) -> Observations:
    """Levels start at the series' first, on which their likelihood is conditional. Returns start from the
    stationary distribution, or where the fit has none, from its state after the `n` fitted days."""
    if data.kind == "levels" and isinstance(fitted, Continues):
        later = fitted.continue_paths(data.window(0, 1), len(data) - 1, 1, rng)[:, 0]
        return replace(data, values=np.append(data.values[0], later))
    assert isinstance(fitted, Simulates)
    try:
        fitted.check_stationary()
    except InputError:
        if not isinstance(fitted, Continues) or fitted.observes != "returns":
            raise InputError("the fitted null has no stationary distribution") from None
        return Observations(fitted.continue_paths(data.window(0, n), len(data), 1, rng)[:, 0].copy())
    return fitted.draw(len(data), rng, data.dt)
