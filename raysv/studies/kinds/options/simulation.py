"""Returns, and option quotes on them, from a known model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.data.quotes import Quotes
from raysv.errors import EstimationError, InputError, located
from raysv.estimation.calibration.market import Market
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Simulates
from raysv.models.core.latent import LatentState
from raysv.models.core.option_capabilities import FilteredState, SquareRootVariance
from raysv.numerics import portable
from raysv.numerics.random import child_seed, lanes, stream
from raysv.pricing import units
from raysv.pricing.black import time_values
from raysv.pricing.contracts import Contracts
from raysv.pricing.premia import PricingMeasure, no_premia, premia_of
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.options.schema import SimulatedQuotes
from raysv.studies.kinds.options.task import check_values, find_model

_INDEX_ON_THE_FIRST_DAY = 1000.0
_TICK = 0.05  # a bid below it is zero
_HALF_SPREAD = 0.02  # of the time value

Rates = Callable[[np.ndarray], np.ndarray]


def check_simulated(settings: SimulatedQuotes, sources: Sources) -> tuple[Simulates, Model]:
    """The physical model, and the one that prices."""
    with located(place="simulated.model"):
        model = find_model(settings.model, sources)
        if model.observes == "options" or not model.has(Simulates):
            raise InputError(
                f"{model.name} has no physical measure. Use a model such as svj_tv or heston_nandi."
            )
    premia = {each.name: each for each in (premia_of(model) if model.has(SquareRootVariance) else ())}
    with located(place="simulated"):
        check_values((*model.free_parameters(), *premia.values()), settings.model, params=settings.params)
    with located(place="simulated.params"):
        physical = model.bind(
            **{name: value for name, value in settings.params.items() if name not in premia}
        )
        assert isinstance(physical, Simulates)
        physical.check_stationary()
    if not isinstance(physical, SquareRootVariance):
        return physical, physical
    try:
        measure = PricingMeasure(physical)
    except EstimationError as error:
        raise InputError(str(error), place="simulated.params") from None
    return physical, measure(no_premia(physical) | settings.params)


def simulate(
    settings: SimulatedQuotes, physical: Simulates, pricing: Model, rate: Rates, dividend: Rates, seed: int
) -> tuple[Observations, Quotes, np.ndarray]:
    """The returns, the quotes, and the variance on each day of quotes in daily percent units."""
    rng, first = stream(seed, "simulated"), settings.history
    dates = _dates(settings)
    values, states = _path(physical, len(dates), rng)
    rates, dividends = units.percent(rate(dates)), units.percent(dividend(dates))
    if isinstance(physical, FilteredState):  # its draws are in excess of the rate
        values, variance = values + (rates - dividends) / TRADING_DAYS, units.percent_variance(states[:, 0])
    else:
        variance, states = states[:, 0], units.annual_variance(states)
    index = _INDEX_ON_THE_FIRST_DAY * portable.exp(units.decimal(np.cumsum(values[first:]) - values[first]))
    listed = _listed(settings, dates[first:], index, rate, dividend)
    market = Market(listed, "volatility", trading_clock=True, seed=child_seed(seed, "simulated"))
    exact = market.pricer(pricing).time_values(np.ascontiguousarray(states[first:])).value
    if not np.isfinite(exact).all():
        raise InputError("these values give no option prices. Check their units.", place="simulated.params")
    volatility = listed.volatility_of(exact) + units.decimal(settings.noise) * rng.normal(size=len(listed))
    value = listed.scale * time_values(listed.log_strike, np.maximum(volatility, 0.0) * np.sqrt(listed.years))

    # A put and a call at each strike, with one error, so that parity holds.
    twice = np.repeat(np.arange(len(listed)), 2)
    both = replace(listed.where(twice), is_call=np.tile([False, True], len(listed)))
    mid, half_spread = both.intrinsic + value[twice], _HALF_SPREAD * value[twice]
    bid = np.where(mid - half_spread < _TICK, 0.0, mid - half_spread)
    quotes = Quotes(
        both.date, both.expiry, both.strike, both.is_call, bid, mid + half_spread, both.underlying
    )
    return Observations(values, dates=dates, rate=rates, dividend=dividends), quotes, variance[first:]


def _path(model: Simulates, days: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Returns, and the state at each day's close."""
    if isinstance(model, FilteredState):
        drawn = model.draw(days, rng, 1 / TRADING_DAYS)
        return drawn.values, model.closing_states(drawn)
    assert isinstance(model, LatentState)
    state, generator = model.first_states(1, rng), lanes(rng)
    values, states = np.empty(days), np.empty((days, 1))
    for day in range(days):
        values[day] = model.returns_from(state.copy(), 1, rng)[0, 0]
        state = model.advance(state, values[day], generator)
        states[day] = state[0]
    return values, states


def contract_count(settings: SimulatedQuotes) -> int:
    """Of days, expiries and strikes, each with a call and a put."""
    return len(_expiries(settings, _dates(settings)[settings.history :])[0]) * settings.strikes


def _dates(settings: SimulatedQuotes) -> np.ndarray:
    days = np.arange(-settings.history, settings.days)
    return np.busday_offset(np.datetime64(settings.first), days, roll="forward")


def _expiries(settings: SimulatedQuotes, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a position in `dates` and a third Friday that is listed on that day."""
    months = dates.astype("datetime64[M]")[:, None] + np.arange(settings.max_days // 28 + 2)
    expiries = np.busday_offset(months.astype("datetime64[D]"), 2, roll="forward", weekmask="Fri")
    days = (expiries - dates[:, None]).astype(int)
    near_or_quarterly = (np.cumsum(days > 0, axis=1) <= 3) | (months.astype(int) % 3 == 2)
    day, month = np.nonzero((days > 0) & (days <= settings.max_days) & near_or_quarterly)
    return day, expiries[day, month]


def _listed(
    settings: SimulatedQuotes, dates: np.ndarray, index: np.ndarray, rate: Rates, dividend: Rates
) -> Contracts:
    """Unquoted calls."""
    day, expiry = _expiries(settings, dates)
    moneyness = np.tile(np.linspace(0.88, 1.12, settings.strikes), len(day))
    day, expiry = np.repeat(day, settings.strikes), np.repeat(expiry, settings.strikes)
    date = dates[day]
    years = units.calendar_years((expiry - date).astype(int))
    discount, blank = portable.exp(-rate(date) * years), np.full(len(day), np.nan)
    forward = index[day] * portable.exp(-dividend(date) * years) / discount
    terms = (date, expiry, moneyness * index[day], np.ones(len(day), bool), blank, blank, index[day])
    return Contracts(*terms, forward, discount, units.trading_days_between(date, expiry))
