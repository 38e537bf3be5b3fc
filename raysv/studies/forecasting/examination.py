"""The tests of one stretch of forecasts, as work: first the simulated null, and then the battery."""

from collections.abc import Iterable, Sequence
from typing import Any

from raysv.evaluation.battery import residual_summary, run_tests
from raysv.evaluation.hong_li_null import HongLiNull, plan_null
from raysv.filtering.forecast import Forecast
from raysv.work import Batch, Outcome, Plan


def plan_tests(
    key: str, forecast: Forecast, lags: int, var_levels: Sequence[float], seed: int
) -> Plan[Iterable[Outcome]]:
    """One outcome, with the rows of `tests` and the row of `residual_summary`."""
    null = yield from plan_null(len(forecast.pit), lags, seed)
    [outcomes] = yield [Batch(key, examine, (forecast, lags, tuple(var_levels), null), stage="tests")]
    return outcomes


def examine(
    forecast: Forecast, lags: int, var_levels: Sequence[float], null: HongLiNull | None, _: int
) -> dict[str, Any]:
    rows = run_tests(forecast, lags=lags, var_levels=var_levels, null=null)
    return {"tests": [row._asdict() for row in rows], "summary": residual_summary(forecast, var_levels)}
