"""The forecast that averages over parameter draws: an equal mixture of each draw's predictive distribution.

The PIT and density of a mixture are averages. Its VaR is not, so each draw also gives its
quantiles at half and one and a half times the level, its distribution function is interpolated
through the three on the probit scale (exact for a normal distribution), and their average is inverted.
The variance is the draws' average, which leaves out the small spread of their means.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.methods import run_filter
from raysv.models.core.base import Model

_NEIGHBOURS = (0.5, 1.0, 1.5)
_BISECTIONS = 50


def average_forecast(
    draws: Sequence[Model], data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    if len(draws) == 1:
        return run_filter(draws[0], data, settings, request, rng)
    levels = sorted({level * factor for level in request.var_levels for factor in _NEIGHBOURS})
    wider = replace(request, var_levels=tuple(levels))
    # A stream for each draw, so that how much one consumes on later days cannot reach the next.
    streams = rng.spawn(len(draws))
    each = [run_filter(model, data, settings, wider, own) for model, own in zip(draws, streams, strict=True)]
    risks = {level: _mixture_risk(each, level) for level in request.var_levels}
    return Forecast(
        observed=each[0].observed,
        pit=np.mean([one.pit for one in each], axis=0),
        upper_tail=np.mean([one.upper_tail for one in each], axis=0),
        log_score=special.logsumexp([one.log_score for one in each], axis=0) - np.log(len(each)),
        variance=np.mean([one.variance for one in each], axis=0),
        var={level: var for level, (var, _) in risks.items()},
        es={level: es for level, (_, es) in risks.items()},
        states={name: np.mean([one.states[name] for one in each], axis=0) for name in each[0].states},
        warnings=tuple(dict.fromkeys(warning for one in each for warning in one.warnings))[:3],
    )


def _mixture_risk(each: Sequence[Forecast], level: float) -> tuple[np.ndarray, np.ndarray]:
    far, own, near = (np.array([one.var[level * factor] for one in each]) for factor in _NEIGHBOURS)
    far_score, score, near_score = special.ndtri(level * np.array(_NEIGHBOURS))
    tiny = np.finfo(float).eps * np.abs(own)
    far_slope = (score - far_score) / np.maximum(far - own, tiny)
    near_slope = (near_score - score) / np.maximum(own - near, tiny)

    def chance_of_worse(loss: np.ndarray) -> np.ndarray:
        return special.ndtr(score - (loss - own) * np.where(loss > own, far_slope, near_slope))

    low, high = own.min(axis=0), own.max(axis=0)
    for _ in range(_BISECTIONS):
        var = 0.5 * (low + high)
        too_low = chance_of_worse(var).mean(axis=0) > level
        low, high = np.where(too_low, var, low), np.where(too_low, high, var)
    # Each draw's expected loss beyond its own VaR, moved to the mixture's by Simpson's rule.
    beyond_own = level * (np.array([one.es[level] for one in each]) - own)
    between = (own - var) * (level + 4 * chance_of_worse(0.5 * (own + var)) + chance_of_worse(var)) / 6
    return var, var + (beyond_own + between).mean(axis=0) / level
