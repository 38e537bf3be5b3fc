"""Every conversion between daily percent, annual decimal, trading days and calendar days.

Discounting, quoted volatilities and the risk-neutral models run on calendar time, 365 days to a year.
Models of daily returns run on trading time, 252 days to a year.
"""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from raysv.data.observations import TRADING_DAYS

CALENDAR_DAYS = 365
PERCENT = 100.0

Numbers = TypeVar("Numbers", float, np.ndarray)

_VARIANCE = TRADING_DAYS / PERCENT**2
_TO_ANNUAL_DECIMAL = {
    "mu": TRADING_DAYS / PERCENT,
    "v0": _VARIANCE,
    "kappa": TRADING_DAYS,
    "theta": _VARIANCE,
    "sigma": TRADING_DAYS / PERCENT,
    "rho": 1.0,
    "jump_rate": TRADING_DAYS,
    "jump_rate_slope": PERCENT**2,
    "jump_mean": 1 / PERCENT,
    "jump_sd": 1 / PERCENT,
    "var_jump_mean": _VARIANCE,
    "jump_corr": PERCENT / TRADING_DAYS,
}


def annual_decimal(params: Mapping[str, float]) -> dict[str, float]:
    """The parameters of a square-root model with jumps, from daily percent units."""
    return {name: value * _TO_ANNUAL_DECIMAL[name] for name, value in params.items()}


def daily_percent(params: Mapping[str, float]) -> dict[str, float]:
    """The inverse of `annual_decimal`."""
    return {name: value / _TO_ANNUAL_DECIMAL[name] for name, value in params.items()}


def annual_variance(daily_percent_variance: Numbers) -> Numbers:
    return daily_percent_variance * _VARIANCE


def daily_percent_variance(annual_variance: Numbers) -> Numbers:
    return annual_variance / _VARIANCE


def percent_variance(decimal_variance: Numbers) -> Numbers:
    return decimal_variance * PERCENT**2


def daily_decimal_variance(daily_percent_variance: Numbers) -> Numbers:
    return daily_percent_variance / PERCENT**2


def decimal(percent: Numbers) -> Numbers:
    return percent / PERCENT


def percent(decimal: Numbers) -> Numbers:
    return decimal * PERCENT


def calendar_years(days: np.ndarray) -> np.ndarray:
    return days / CALENDAR_DAYS


def trading_years(days: np.ndarray) -> np.ndarray:
    return days / TRADING_DAYS


def trading_steps(years: np.ndarray) -> np.ndarray:
    """The nearest whole number of trading days, and at least one."""
    return np.maximum(np.rint(years * TRADING_DAYS), 1).astype(np.int64)


def trading_days_between(
    start: np.ndarray, end: np.ndarray, open_days: np.ndarray | None = None
) -> np.ndarray:
    """The closes after `start`, up to and including `end`, and at least one.

    A weekday counts unless it is missing from `open_days` while lying between their first and last.
    """
    holidays = np.array([], "datetime64[D]")
    if open_days is not None and len(open_days):
        holidays = np.setdiff1d(np.arange(open_days[0], open_days[-1]), open_days)
    day = np.timedelta64(1, "D")
    return np.maximum(np.busday_count(start + day, end + day, holidays=holidays), 1)
