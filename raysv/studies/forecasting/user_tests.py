"""Users' tests of a stretch of forecasts. Each is a unit, so its edits and failures touch no other."""

from raysv.evaluation.user_test import Origin
from raysv.evaluation.user_test import user_rows as user_rows
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import ForecastProblem, Forecasts


def origin_of(problem: ForecastProblem, forecasts: Forecasts, dated: DatedForecast, sample: str) -> Origin:
    (seed, scope, label), dates = problem.streams, problem.data.dates
    model = forecasts.fit.model if forecasts.fit else None
    return Origin(model, seed, (scope, label, sample), None if dates is None else dates[dated.days])
