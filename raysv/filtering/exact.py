"""Forecasts from a model's own one-step distribution."""

import numpy as np

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Forecast, Request, no_loss
from raysv.models.core.capabilities import ExactLaw, forecast_targets


def forecast(
    model: ExactLaw, data: Observations, settings: Filter, request: Request, rng: np.random.Generator
) -> Forecast:
    law = model.one_step_law(data).from_day(request.first)
    observed = forecast_targets(data)[request.first :]
    baseline = no_loss(data, request)
    unasked = np.full(len(observed), np.nan)
    return Forecast(
        observed=observed,
        pit=law.cdf(observed),
        upper_tail=law.sf(observed),
        log_score=unasked if request.transform_only else law.logpdf(observed),
        variance=unasked if request.transform_only else law.variance(),
        var={level: baseline - law.quantile(level) for level in request.var_levels},
        es={level: baseline - law.tail_mean(level) for level in request.var_levels},
        warnings=model.cautions(data),
    )
