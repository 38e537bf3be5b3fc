"""The bootstrap particle filter, and the auxiliary filter of Yun (2009), section 3.2.2 and appendix 3.1.

Weights are kept in logs, and resampling is systematic. The bootstrap filter resamples when the
effective sample size, (sum w)^2 / sum w^2, falls below half. The auxiliary filter resamples every
day, by how well each particle's likeliest state explains the return, and then corrects for that.
"""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.mixture import Recorder
from raysv.models.latent import Anticipates, LatentState
from raysv.numerics.jit import kernel
from raysv.numerics.random import lanes
from raysv.numerics.vecmath import dot, exp, log, total

_COLLAPSED = 0.01  # of the particles
# Ancestors drawn without regard to the return. They bound the second-stage weights, which otherwise
# explode on the very days that the look-ahead is meant for.
_DEFENSIVE_SHARE = 0.2


class _Weights:
    """Weights that sum to `whole`, with their logs. Each array has one row."""

    def __init__(self, count: int) -> None:
        self.logs, self.values = np.zeros((1, count)), np.ones((1, count))
        self.whole = self.effective = float(count)

    def multiply(self, log_factors: np.ndarray) -> float:
        """Gives the log of the weighted mean of the factors."""
        log_mean, self.whole, self.effective = _reweigh(self.logs, log_factors, self.values, self.whole)
        return log_mean

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        ancestors = systematic(self.values[0], rng.random(), self.values.shape[1])
        self.logs[:], self.values[:] = 0.0, 1.0
        self.whole = self.effective = float(len(ancestors))
        return ancestors


def bootstrap(
    model: LatentState, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    recorder = Recorder(data.values, request)
    _bootstrap(model, data, settings.particles, recorder, rng)
    return _finished(recorder, model, data, settings)


def last_particles(
    model: LatentState, data: Observations, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """States on the day after the data end, and their weights."""
    states, weights = _bootstrap(model, data, count, Recorder(data.values, Request(first=len(data))), rng)
    return states, weights.values[0]


def _bootstrap(
    model: LatentState, data: Observations, count: int, recorder: Recorder, rng: np.random.Generator
) -> tuple[np.ndarray, _Weights]:
    states, weights, noise = model.first_states(count, rng), _Weights(count), lanes(rng)
    first, today, sizes = recorder.request.first, np.empty(1), recorder.state("particle_ess")
    for day, y in enumerate(data.values):
        law, today[0] = model.given(states), y
        if day < first:
            weights.multiply(law.log_density(today))
        else:
            log_density, tail = law.evaluate(today)
            recorder.predict(day, law, weights.values, tail)
            recorder.log_score[day - first] = weights.multiply(log_density)
            recorder.update(day, law, weights.values, today)
            sizes[day - first] = weights.effective
        if weights.effective < 0.5 * count:
            states = states.take(weights.resample(rng), axis=1)
        states = model.advance(states, float(y), noise)
    return states, weights


def auxiliary(
    model: Anticipates, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    count, recorder = settings.particles, Recorder(data.values, request)
    states, weights, noise = model.first_states(count, rng), _Weights(count), lanes(rng)
    today, sizes, pending = np.empty(1), recorder.state("particle_ess"), states
    for day, y in enumerate(data.values):
        today[0], row = y, day - request.first
        if row >= 0:  # the forecast must not see the return, so it has particles of its own
            law = model.given(model.diffuse(pending, noise) if day else states)
            recorder.predict(day, law, weights.values, law.evaluate(today)[1])
        log_score, log_first_stage = 0.0, np.zeros((1, count))
        if day:
            log_first_stage = model.given(pending).log_density(today)
            _defend(weights.logs, weights.whole, log_first_stage)
            log_score = weights.multiply(log_first_stage)
            ancestors = weights.resample(rng)
            states = model.diffuse(pending.take(ancestors, axis=1), noise)
            log_first_stage = log_first_stage.take(ancestors, axis=1)
        law = model.given(states)
        log_score += weights.multiply(law.log_density(today) - log_first_stage)
        if row >= 0:
            recorder.log_score[row], sizes[row] = log_score, weights.effective
            recorder.update(day, law, weights.values, today)
        pending = model.absorb(states, float(y), noise)
    return _finished(recorder, model, data, settings)


def _finished(recorder: Recorder, model: LatentState, data: Observations, settings: Filter) -> Forecast:
    sizes = np.nan_to_num(recorder.state("particle_ess"))
    if not len(sizes):
        return recorder.forecast((), {})
    warnings: tuple[str, ...] = ()
    if collapsed := int(np.sum(sizes < max(_COLLAPSED * settings.particles, 1.5))):
        worst = recorder.request.first + int(sizes.argmin())
        when = f"day {worst + 1}" if data.dates is None else data.dates[worst]
        warnings = (
            f"The particles of {model.name} collapsed on {collapsed} of {len(sizes):,} days: the effective "
            f"sample size fell to {sizes.min():.1f} of {settings.particles:,} on {when}. Forecasts around "
            "those days are noisy. Use more `particles`, or the grid filter where the model has one.",
        )
    return recorder.forecast(warnings, {"least_particle_ess": float(sizes.min())})


@kernel
def _reweigh(
    logs: np.ndarray, factors: np.ndarray, values: np.ndarray, before: float
) -> tuple[float, float, float]:
    """The log mean factor, and the new sum and effective size. The sum is kept within range."""
    log_weights, log_factors, weights = logs[0], factors[0], values[0]
    shift = log(before)
    for i in range(len(weights)):
        log_weights[i] += log_factors[i] - shift
        weights[i] = exp(log_weights[i])
    whole, top = total(weights), 0.0
    if not 1e-100 < whole < 1e100:
        top = -np.inf
        for i in range(len(weights)):
            top = max(top, log_weights[i])
        for i in range(len(weights)):
            log_weights[i] -= top
            weights[i] = exp(log_weights[i])
        whole = total(weights)
    return log(whole) + top, whole, whole * whole / dot(weights, weights)


@kernel
def _defend(logs: np.ndarray, whole: float, first_stage: np.ndarray) -> None:
    """Scale the log first-stage factors to a weighted mean of one, and mix in a constant."""
    log_mean = _reweigh(logs.copy(), first_stage, np.empty_like(logs), whole)[0]
    factors = first_stage[0]
    for i in range(len(factors)):
        factors[i] = log(_DEFENSIVE_SHARE + (1 - _DEFENSIVE_SHARE) * exp(min(factors[i] - log_mean, 700.0)))


@kernel
def systematic(weights: np.ndarray, uniform: float, count: int) -> np.ndarray:
    """The ancestors at the points (uniform + k) / count of the cumulative weights, without branches."""
    ancestors = np.zeros(count + 1, np.int64)
    scale, reached = count / total(weights), 1.0 - uniform
    for i in range(len(weights) - 1):
        reached += scale * weights[i]
        ancestors[np.uint64(reached if reached < count else count)] = i + 1
    for k in range(1, count):
        ancestors[k] = max(ancestors[k], ancestors[k - 1])
    return ancestors[:count]
