"""The ad hoc Black-Scholes benchmark in an `options` study: a surface for each day of quotes.

In sample a day is priced by its own surface. Out of sample it is priced by that of the day of quotes
before it, strike for strike, so none of its own volatilities enters.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.calibration.market import Loss
from raysv.estimation.calibration.surface import Surface, fit_surface
from raysv.models.risk_neutral.ad_hoc import LOWEST_VOLATILITY, AdHocBlackScholes
from raysv.pricing import units
from raysv.pricing.black import time_values
from raysv.pricing.contracts import TYPICAL_DAYS, Contracts
from raysv.studies.kinds.options.inputs import Inputs
from raysv.studies.kinds.options.task import OptionsTask
from raysv.studies.kinds.options.units import Prices
from raysv.work import Batch, Plan, T

_DAYS_IN_A_BLOCK = 250


class Surfaces(NamedTuple):
    by_day: list[Surface]  # fitted to each day of quotes, in sample and out. Empty if the values are given
    priced: dict[str, Prices]  # by sample


def plan_surfaces(task: OptionsTask, inputs: Inputs) -> Plan[Surfaces]:
    contracts, fitted = inputs.contracts, list[Surface]()
    if task.moved:
        settings = (task.entry.fixed, task.loss, task.entry.max_iterations)
        work = [(block, *settings) for _, block in _blocks(contracts)]
        batches = [_block(f"{task.label}/surfaces", fit_days, at, args) for at, args in enumerate(work)]
        fitted = list(chain.from_iterable((yield from _values(batches))))
    priced = {}
    for sample, own in inputs.samples.items():
        days = np.searchsorted(contracts.dates, own.dates) - (sample == "out")
        values = [fitted[day].values if fitted else task.given for day in days]
        given = [(block, values[first : first + _DAYS_IN_A_BLOCK]) for first, block in _blocks(own)]
        name = f"{task.label}/prices/{sample}"
        parts = yield from _values([_block(name, price_days, at, args) for at, args in enumerate(given)])
        priced[sample] = Prices(*map(np.concatenate, zip(*parts, strict=True)))
    return Surfaces(fitted, priced)


def fit_days(
    contracts: Contracts, held: Mapping[str, float], loss: Loss, max_iterations: int, _: int
) -> list[Surface]:
    return [fit_surface(day, held, loss, max_iterations) for day in _days(contracts)]


def price_days(contracts: Contracts, values: Sequence[Mapping[str, float]], _: int) -> Prices:
    """A day's variance is that of its surface at the forward and 30 days, or the nearest expiry quoted."""
    pairs = list(zip((AdHocBlackScholes(**each) for each in values), _days(contracts), strict=True))
    volatility = np.concatenate([model.volatility(day.strike, day.years) for model, day in pairs])
    typical = np.concatenate([_at_the_money(model, day) for model, day in pairs])
    value = time_values(contracts.log_strike, volatility * np.sqrt(contracts.years))
    return Prices(
        variance=units.daily_percent_variance(typical**2),
        at_floor=typical <= LOWEST_VOLATILITY,
        price=contracts.intrinsic + contracts.scale * value,
        price_error=np.zeros(len(contracts)),
        volatility=volatility,
        worthless=np.zeros(len(contracts), bool),
    )


def _at_the_money(model: AdHocBlackScholes, day: Contracts) -> np.ndarray:
    days = np.clip([TYPICAL_DAYS], day.days.min(), day.days.max())
    return model.volatility(day.representatives().forward, units.calendar_years(days))


def _days(contracts: Contracts) -> list[Contracts]:
    return [contracts.where(contracts.day == day) for day in range(len(contracts.dates))]


def _blocks(contracts: Contracts) -> list[tuple[int, Contracts]]:
    """Each with the position of its first day."""
    starts = range(0, len(contracts.dates), _DAYS_IN_A_BLOCK)
    return [
        (at, contracts.where(contracts.day // _DAYS_IN_A_BLOCK == at // _DAYS_IN_A_BLOCK)) for at in starts
    ]


def _block(name: str, unit: Callable[..., T], at: int, args: tuple[object, ...]) -> Batch[T]:
    return Batch(name, unit, args, range(at, at + 1), "surfaces")


def _values(batches: list[Batch[T]]) -> Plan[list[T]]:
    outcomes = list(chain.from_iterable((yield batches)))
    for error in filter(None, (each.error for each in outcomes)):
        raise EstimationError(error)
    return [each.value for each in outcomes]
