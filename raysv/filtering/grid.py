"""The deterministic filter for one latent factor. `chain` holds its recursion."""

from collections.abc import Iterator

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.chain import Pass, forward, forward_pass, widening_passes
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.mixture import Recorder
from raysv.models.core.latent import OneFactor

_TOLERANCE, _TOLERANCE_A_DAY = 0.1, 2e-5  # in the log-likelihood
_BLOCK = 128  # days
_FINER, _WIDER = 1.6, 1.25


def forecast(
    model: OneFactor, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    """A day is forecast on the narrowest lattice that held all days before it, so that a later crash,
    which calls for a wider one, cannot reach back. Its log score comes from one that also holds the day.
    """
    passes, recorder = widening_passes(model, data, settings.fineness), Recorder(data.values, request)
    first = request.first
    for run in passes:
        stop = len(data) if run is passes[-1] else run.holds + 1
        if stop > first:
            _record(model, run, data.window(0, stop), first, request, recorder)
            first = stop
    terms = passes[-1].terms.copy()
    for narrower in passes[-2::-1]:
        terms[: narrower.holds] = narrower.terms[: narrower.holds]
    recorder.log_score[:] = terms[request.first :]
    if request.transform_only:
        return recorder.forecast((), {})
    error = loglik_error(model, data, passes[-1], settings.fineness)
    return recorder.forecast(
        doubts(error, len(data)), {"grid_nodes": passes[-1].lattice.size, "loglik_error": error}
    )


def _record(
    model: OneFactor, run: Pass, data: Observations, first: int, request: Request, recorder: Recorder
) -> None:
    law = model.given(run.lattice.states[None])
    for day, y, weights in predictions(run, data, first):
        log_density, tail = law.evaluate(y)
        recorder.predict(day, law, weights, tail)
        recorder.risk(day, law, weights)
        if not request.transform_only:
            recorder.update(day, law, updated(weights, log_density), y)


def predictions(
    run: Pass, data: Observations, first: int = 0
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Blocks of days from `first` on: the first day, the returns, and each node's probability before them."""
    p = run.first_weights.copy()
    forward(run.chain, np.array(data.values[:first], float), p, np.empty(first), np.empty((0, 0)))
    for day in range(first, len(data), _BLOCK):
        y = np.array(data.values[day : day + _BLOCK], float)
        weights = np.empty((len(y), run.lattice.size))
        forward(run.chain, y, p, np.empty(len(y)), weights)
        yield day, y, weights


def updated(weights: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Bayes' rule, for each row."""
    logs = np.where(weights > 0, log_density, -np.inf)
    joint = weights * np.exp(logs - logs.max(axis=1, keepdims=True))
    return joint / joint.sum(axis=1, keepdims=True)


def loglik_error(model: OneFactor, data: Observations, run: Pass, fineness: float = 1.0) -> float:
    """How far the log-likelihood moves on a finer and wider grid, whose own error is far smaller."""
    return abs(float(forward_pass(model, data, _FINER * fineness, _WIDER).terms.sum() - run.terms.sum()))


def doubts(error: float, days: int) -> tuple[str, ...]:
    if error <= max(_TOLERANCE, _TOLERANCE_A_DAY * days):
        return ()
    return (
        f"The grid filter's log-likelihood is uncertain by about {error:.2g}: the parameters are extreme, "
        "or do not suit the data. For forecasts, raise the filter's `fineness`.",
    )
