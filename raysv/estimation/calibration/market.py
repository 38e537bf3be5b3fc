"""Contracts ready to be priced again and again, and the spot variances that they imply."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import CharacteristicFunction, FilteredState
from raysv.models.core.specification import Specification
from raysv.pricing.api import Pricer, pricer_for
from raysv.pricing.chain import Chain, arrange
from raysv.pricing.contracts import Contracts
from raysv.pricing.monte_carlo import PATHS
from raysv.pricing.units import percent, trading_years

LOWEST_VARIANCE = 0.001  # annual; Yun's floor, for days when jumps alone explain more than the quotes
HIGHEST_VARIANCE = 25.0
BURN_IN = 500  # days of returns that are filtered before the first quote

_MAX_STEPS = 50
_NUDGE = 1e-5

Loss = Literal["volatility", "dollars"]


class Implied(NamedTuple):
    variance: np.ndarray  # for each day, annual
    errors: np.ndarray  # for each contract
    slope: np.ndarray  # of each error in its day's spot volatility; zero on a day at a limit


@dataclass(frozen=True, eq=False)
class Market:
    contracts: Contracts
    loss: Loss
    trading_clock: bool = False  # the model counts trading days to expiry
    returns: Observations | None = None  # from BURN_IN days before the first quote; see `burnt_in`
    paths: int = PATHS
    seed: int = 0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "chain"}

    def on(self, contracts: Contracts) -> Self:
        return replace(self, contracts=contracts)

    def as_read_by(self, model: Specification) -> Self:
        """Without the returns that these contracts' prices do not depend on."""
        if self.returns is None or self.returns.dates is None or not model.has(FilteredState):
            return replace(self, returns=None)
        stop = int(np.searchsorted(self.returns.dates, self.contracts.date[-1])) + 1
        return replace(self, returns=self.returns.window(0, stop, self.returns.training))

    @cached_property
    def chain(self) -> Chain:
        contracts = self.contracts
        years = trading_years(contracts.trading_days) if self.trading_clock else contracts.years
        return arrange(contracts.log_strike, years, contracts.day)

    def pricer(self, model: Model) -> Pricer:
        return pricer_for(model, self.chain, self.paths, self.seed)

    def volatility(self, model: Model, states: np.ndarray, time_value: np.ndarray) -> np.ndarray:
        """The model's Black-Scholes volatilities. A lognormal model's are known however small the price."""
        contracts = self.contracts
        if isinstance(model, CharacteristicFunction) and model.is_lognormal and not self.trading_clock:
            rows = model.log_transform(np.zeros(len(contracts)), contracts.years)
            return np.sqrt(
                np.maximum(-8 * (rows[0] + rows[2] * states[contracts.day, 0]), 0) / contracts.years
            )
        return contracts.volatility_of(time_value)

    def errors(self, model: Model, states: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Model less market, in dollars or in percentage points of volatility."""
        contracts = self.contracts
        if self.loss == "dollars":
            return contracts.scale * (value - contracts.time_value)
        return percent(self.volatility(model, states, value) - contracts.volatility)

    def filtered_states(self, model: FilteredState) -> np.ndarray:
        assert self.returns is not None and self.returns.dates is not None
        days = np.searchsorted(self.returns.dates, self.contracts.dates)
        return np.ascontiguousarray(model.closing_states(self.returns)[days])

    def by_day(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.contracts.day, values)

    def imply(self, model: Model, pricer: Pricer, start: np.ndarray | None = None) -> Implied:
        """The variance with each day's least squared errors: Gauss-Newton in its root, all days at once."""
        low, high, day = np.sqrt(LOWEST_VARIANCE), np.sqrt(HIGHEST_VARIANCE), self.contracts.day
        root = np.clip(
            self.contracts.representatives().volatility if start is None else np.sqrt(start), low, high
        )

        def errors_at(root: np.ndarray) -> np.ndarray:
            states = root[:, None] ** 2
            return self.errors(model, states, pricer.time_values(states).value)

        errors, damping = errors_at(root), np.ones(len(root))
        for _ in range(_MAX_STEPS):
            nudged = errors_at(root * (1 + _NUDGE))
            slope = (nudged - errors) / (_NUDGE * root[day])
            step = -self.by_day(slope * errors) / (self.by_day(slope * slope) + 1e-300)
            trial = np.clip(root + damping * np.clip(step, -0.6 * root, root), low, high)
            if not (np.abs(trial - root) > 1e-6 * root).any():
                break
            tried = errors_at(trial)
            better = self.by_day(tried * tried) < self.by_day(errors * errors)
            root, errors = np.where(better, trial, root), np.where(better[day], tried, errors)
            damping = np.where(better, np.minimum(1.0, 2 * damping), 0.25 * damping)
        return Implied(root * root, errors, np.where(((root > low) & (root < high))[day], slope, 0.0))


def burnt_in(returns: Observations, first_quote: np.datetime64) -> Observations:
    """The returns that a variance is filtered from. Its start may use only those up to the first quote."""
    assert returns.dates is not None
    first = int(np.searchsorted(returns.dates, first_quote))
    start = max(first - BURN_IN, 0)
    return returns.window(start, len(returns), training=first + 1 - start)
