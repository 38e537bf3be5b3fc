"""Quotes with their forwards, and the translation between prices and Black-Scholes volatilities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raysv.data.quotes import Quotes
from raysv.numerics import portable
from raysv.pricing.black import implied_spreads
from raysv.pricing.units import calendar_years

# Prices are promised to 1e-7 of the forward, so a smaller time value determines no volatility.
SMALLEST_TIME_VALUE = 1e-7
TYPICAL_DAYS = 30


@dataclass(frozen=True, eq=False)
class Contracts(Quotes):
    forward: np.ndarray
    discount: np.ndarray
    trading_days: np.ndarray

    @cached_property
    def dates(self) -> np.ndarray:
        """The distinct days, rising."""
        return np.unique(self.date)

    @cached_property
    def day(self) -> np.ndarray:
        """Each contract's position in `dates`."""
        return np.searchsorted(self.dates, self.date)

    @cached_property
    def years(self) -> np.ndarray:
        return calendar_years(self.days)

    @cached_property
    def log_strike(self) -> np.ndarray:
        return portable.log(self.strike / self.forward)

    @cached_property
    def scale(self) -> np.ndarray:
        return self.discount * self.forward

    @cached_property
    def intrinsic(self) -> np.ndarray:
        return self.discount * np.maximum(np.where(self.is_call, 1, -1) * (self.forward - self.strike), 0.0)

    @cached_property
    def time_value(self) -> np.ndarray:
        return (self.mid - self.intrinsic) / self.scale

    @cached_property
    def highest_time_value(self) -> np.ndarray:
        return np.minimum(self.strike / self.forward, 1.0) * (1 - SMALLEST_TIME_VALUE)

    @cached_property
    def volatility(self) -> np.ndarray:
        """The market's, in annual decimal units."""
        return self.volatility_of(self.time_value)

    def volatility_of(self, time_value: np.ndarray) -> np.ndarray:
        """A time value too near a bound is moved just inside it, so that every contract has an error."""
        bounded = np.minimum(np.maximum(time_value, SMALLEST_TIME_VALUE), self.highest_time_value)
        return implied_spreads(self.log_strike, bounded)[0] / np.sqrt(self.years)

    def representatives(self) -> "Contracts":
        """One contract a day: of the expiry nearest 30 days, the strike nearest the forward."""
        order = np.lexsort((np.abs(self.log_strike), -self.days, np.abs(self.days - TYPICAL_DAYS), self.day))
        return self.where(order[np.searchsorted(self.day[order], np.arange(len(self.dates)))])
