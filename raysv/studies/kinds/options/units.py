"""The units that follow a calibration: prices for a block of days, and density forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import EstimationError, Notice, notices
from raysv.estimation.calibration.market import LOWEST_VARIANCE, Market
from raysv.estimation.calibration.objective import Calibration
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.filtering.methods import run_filter
from raysv.forecasting.dated import DatedForecast
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Describes, Likelihood
from raysv.models.core.distributions import Normal
from raysv.models.core.option_capabilities import FilteredState, SquareRootVariance
from raysv.numerics.random import stream
from raysv.pricing import units
from raysv.pricing.api import time_values
from raysv.pricing.contracts import SMALLEST_TIME_VALUE, Contracts
from raysv.pricing.density import one_day_forecast


class Prices(NamedTuple):
    variance: np.ndarray  # for each day, in daily percent units
    at_floor: np.ndarray
    price: np.ndarray  # for each contract
    price_error: np.ndarray  # of the integral
    volatility: np.ndarray
    worthless: np.ndarray


def _from_representatives(model: Model, market: Market, representatives: Contracts) -> np.ndarray:
    single = replace(market, contracts=representatives, loss="volatility")
    return single.imply(model, single.pricer(model)).variance


def price_block(calibration: Calibration, representatives: Contracts | None, _: int) -> Prices:
    """A variance that comes from the day's quotes fits them all, or else one representative option."""
    model, market = calibration.build(calibration.values), calibration.market
    dates = market.contracts.dates
    if isinstance(model, FilteredState):
        states = market.filtered_states(model)
        variance, floored = units.percent_variance(states[:, 0]), np.zeros(len(dates), bool)
    else:
        constant = "v0" in calibration.values
        if constant and (representatives is None or all(each.name != "v0" for each in calibration.moved)):
            annual = np.full(len(dates), calibration.values["v0"])
        elif representatives is None:
            annual = market.imply(model, market.pricer(model)).variance
        else:
            annual = _from_representatives(model, market, representatives)
        states, variance = annual[:, None].copy(), units.daily_percent_variance(annual)
        floored = np.isclose(annual, LOWEST_VARIANCE, rtol=1e-9, atol=0)
    priced = time_values(model, market.chain, states, market.paths, market.seed)
    if not np.isfinite(priced.value).all():
        raise EstimationError(
            f"the model gives no prices on {market.contracts.date[~np.isfinite(priced.value)][0]}."
        )
    return Prices(
        variance=variance,
        at_floor=floored,
        price=market.contracts.intrinsic + market.contracts.scale * priced.value,
        price_error=market.contracts.scale * priced.error,
        volatility=market.volatility(model, states, priced.value),
        worthless=(priced.value < SMALLEST_TIME_VALUE) & (not getattr(model, "is_lognormal", False)),
    )


def cautions(calibration: Calibration, _: int) -> list[Notice]:
    """The calibrated model's own doubts about the variances that it filters."""
    model, returns = calibration.build(calibration.values), calibration.market.returns
    doubts = model.cautions(returns) if isinstance(model, Likelihood) and returns is not None else ()
    return [doubt.after("At the calibrated values: ") for doubt in notices("model_caution", doubts)]


def properties(model: Describes, returns: Observations, _: int) -> dict[str, float]:
    table = model.describe(returns).get("properties", {"property": (), "value": ()})
    return dict(zip(table["property"], map(float, table["value"]), strict=True))


def forecast_days(returns: Observations, representatives: Contracts) -> np.ndarray:
    """The positions of the returns that follow a day with quotes."""
    assert returns.dates is not None
    days = np.searchsorted(returns.dates, representatives.date) + 1
    return days[days < len(returns)]


def forecast_from_options(
    calibration: Calibration,
    physical: SquareRootVariance | None,
    returns: Observations,
    representatives: Contracts,
    var_levels: Sequence[float],
    _: int,
) -> DatedForecast:
    """Without a physical model the return is normal, with the mean of those in sample."""
    days, model = forecast_days(returns, representatives), calibration.build(calibration.values)
    annual = _from_representatives(model, calibration.market, representatives)[: len(days)]
    variance, observed = units.daily_percent_variance(annual), returns.values[days]
    if physical is not None:
        return DatedForecast(days, one_day_forecast(physical, variance, observed, var_levels))
    law = Normal(float(returns.training_values.mean()), np.sqrt(variance))
    var, es = ({level: -measure(level) for level in var_levels} for measure in (law.quantile, law.tail_mean))
    forecast = Forecast(
        observed, law.cdf(observed), law.sf(observed), law.logpdf(observed), variance, var, es
    )
    return DatedForecast(days, forecast)


def forecast_from_returns(
    physical: Model,
    settings: Filter,
    returns: Observations,
    days: np.ndarray,
    var_levels: Sequence[float],
    seed: int,
    _: int,
) -> DatedForecast:
    request, rng = Request(tuple(var_levels), first=int(days[0])), stream(seed, physical.name, "forecast")
    forecast = replace(run_filter(physical, returns, settings, request, rng), states={})
    every_day = DatedForecast(np.arange(days[0], len(returns)), forecast)
    return every_day.where(np.isin(every_day.days, days))
