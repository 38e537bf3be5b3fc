"""What a user's test is told of a stretch of forecasts: its model, its dates and its random streams."""

from raysv.evaluation.user_test import Origin
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import ForecastProblem, Forecasts


def origin_of(problem: ForecastProblem, forecasts: Forecasts, dated: DatedForecast, sample: str) -> Origin:
    (seed, scope, label), dates = problem.streams, problem.data.dates
    model = forecasts.fit.model if forecasts.fit else None
    return Origin(model, seed, (scope, label, sample), None if dates is None else dates[dated.days])
