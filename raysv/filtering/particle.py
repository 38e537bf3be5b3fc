"""The bootstrap particle filter, and the auxiliary filter of Yun (2009), section 3.2.2 and appendix 3.1.

The bootstrap filter resamples when the effective sample size falls below half. The auxiliary filter
resamples every day, by how well each particle's likeliest state explains the return, and then
corrects for that.
"""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.mixture import Recorder
from raysv.filtering.weights import SUMMARY, Weights
from raysv.models.core.conditional import NormalMixture
from raysv.models.core.latent import Anticipates, LatentState
from raysv.numerics.random import lanes

_COLLAPSED = 0.01  # of the particles
# Ancestors drawn without regard to the return. They bound the second-stage weights, which otherwise
# explode on the very days that the look-ahead is meant for.
_DEFENSIVE_SHARE = 0.2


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
) -> tuple[np.ndarray, Weights]:
    states, weights, noise = model.first_states(count, rng), Weights(count), lanes(rng)
    first, today, sizes = recorder.request.first, np.empty(1), recorder.state("particle_ess")
    summaries = np.full((len(sizes) + 1, len(SUMMARY)), np.nan)  # the last row takes the days not asked for
    for day, y in enumerate(map(float, data.values)):
        law, row = model.given(states), max(day - first, -1)
        if row >= 0 and recorder.var:
            recorder.risk(day, law, weights.values)
        if not (
            type(law) is NormalMixture and len(law.table) < 3 and weights.assimilate(law, y, summaries, row)
        ):
            today[0] = y
            if row < 0:
                weights.multiply(law.log_density(today))
            else:
                log_density, tail = law.evaluate(today)
                recorder.predict(day, law, weights.values, tail)
                recorder.log_score[row], sizes[row] = weights.multiply(log_density), weights.effective
                recorder.update(day, law, weights.values, today)
        if weights.effective < 0.5 * count:
            states = states.take(weights.resample(rng), axis=1)
        states = model.advance(states, y, noise)
    recorder.fill(dict(zip(SUMMARY, summaries[:-1].T, strict=True)))
    return states, weights


def auxiliary(
    model: Anticipates, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    count, recorder = settings.particles, Recorder(data.values, request)
    states, weights, noise = model.first_states(count, rng), Weights(count), lanes(rng)
    today, sizes, pending = np.empty(1), recorder.state("particle_ess"), states
    for day, y in enumerate(data.values):
        today[0], row = y, day - request.first
        if row >= 0:  # the forecast must not see the return, so it has particles of its own
            law = model.given(model.diffuse(pending, noise) if day else states)
            recorder.predict(day, law, weights.values, law.evaluate(today)[1])
            recorder.risk(day, law, weights.values)
        log_score, log_first_stage = 0.0, np.zeros((1, count))
        if day:
            ahead = model.given(pending).log_density(today)
            ratio = np.exp(np.minimum(ahead - weights.log_mean(ahead), 700.0))
            log_first_stage = np.log(_DEFENSIVE_SHARE + (1 - _DEFENSIVE_SHARE) * ratio)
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
        when = data.day_name(recorder.request.first + int(sizes.argmin()))
        warnings = (
            f"The particles of {model.name} collapsed on {collapsed} of {len(sizes):,} days: the effective "
            f"sample size fell to {sizes.min():.1f} of {settings.particles:,} on {when}. Forecasts around "
            "those days are noisy. Use more `particles`, or the grid filter where the model has one.",
        )
    return recorder.forecast(warnings, {"least_particle_ess": float(sizes.min())})
