"""Users' tests of a stretch of forecasts. Each is a unit, so its edits and failures touch no other."""

import math
from collections.abc import Sequence

from raysv.evaluation.battery import Row
from raysv.evaluation.inputs import NotComputable
from raysv.evaluation.protocols import Test
from raysv.evaluation.user_test import Origin, SampleWithOrigin
from raysv.filtering.forecast import Forecast
from raysv.forecasting.dated import DatedForecast
from raysv.forecasting.forecaster import ForecastProblem, Forecasts


def origin_of(problem: ForecastProblem, forecasts: Forecasts, dated: DatedForecast, sample: str) -> Origin:
    (seed, scope, label), dates = problem.streams, problem.data.dates
    model = forecasts.fit.model if forecasts.fit else None
    return Origin(model, seed, (scope, label, sample), None if dates is None else dates[dated.days])


def user_rows(tests: Sequence[Test], forecast: Forecast, origin: Origin) -> list[Row]:
    sample, rows = SampleWithOrigin(forecast, origin), []
    for test in tests:
        try:
            statistic, p_value, note = test.run(sample, 0.0)
        except NotComputable as error:
            statistic, p_value, note = math.nan, math.nan, error.cause
        rows.append(Row(test.name, 0.0, statistic, p_value, math.nan, note))
    return rows
