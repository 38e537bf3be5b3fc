"""A validated series, with whatever a model needs beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from raysv.errors import InputError

TRADING_DAYS = 252
_DAILY_FIELDS = ("dates", "rate", "dividend", "vix", "vix_before")


def years(dt: float | str) -> float:
    """An interval given as a number, or as a fraction such as "1/252"."""
    try:
        above, slash, below = str(dt).partition("/")
        value = float(above) / float(below if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = np.nan
    if not 1e-8 <= value <= 100:
        raise InputError(f'{dt!r:.40} is no interval in years. Give a number from 1e-8 to 100, or "1/252".')
    return value


@dataclass(frozen=True, eq=False)
class Observations:
    """Daily percent log returns, or levels in decimal units, oldest first.

    Every array has one entry for each value. `rate` and `dividend` are in percent a year, as known
    when the day began; None means zero. `vix` is the day's close in index points and `vix_before`
    the close at which the day's return starts; either is NaN where it is missing.

    `regressors` holds named columns with one entry more. Entry t is the last value known when day t
    begins, and the final entry is the one known when the data end.

    Start-up values, such as a first variance, may use only the first `training` values, so that a
    forecast of a later day cannot look ahead.
    """

    values: np.ndarray
    kind: Literal["returns", "levels"] = "returns"
    dates: np.ndarray | None = None  # datetime64[D]
    dt: float = 1 / TRADING_DAYS  # years between observations
    rate: np.ndarray | None = None
    dividend: np.ndarray | None = None
    vix: np.ndarray | None = None
    vix_before: np.ndarray | None = None
    training: int | None = None  # None: all of them
    regressors: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def training_values(self) -> np.ndarray:
        return self.values[: self.training]

    @property
    def net_rate(self) -> np.ndarray | float:
        """The rate less the dividend, in percent a year."""
        rate, dividend = (0.0 if each is None else each for each in (self.rate, self.dividend))
        return rate - dividend

    def day_name(self, day: int) -> str:
        """A position as a message gives it."""
        return f"observation {day + 1}" if self.dates is None or day >= len(self) else str(self.dates[day])

    def window(self, start: int, stop: int, training: int | None = None) -> Self:
        """The days from `start` up to `stop`, of which the first `training` are in sample."""
        daily: dict[str, Any] = {
            name: column[start:stop] for name in _DAILY_FIELDS if (column := getattr(self, name)) is not None
        }
        first, end, _ = slice(start, stop).indices(len(self))
        daily["regressors"] = {name: column[first : end + 1] for name, column in self.regressors.items()}
        return replace(self, values=self.values[start:stop], training=training, **daily)

    def with_next_day(self) -> Self:
        """One more day with a placeholder value, whose forecast is the outlook after the data end."""
        daily: dict[str, Any] = {
            name: np.append(column, column[-1])
            for name in _DAILY_FIELDS
            if (column := getattr(self, name)) is not None
        }
        daily["regressors"] = {name: np.append(each, each[-1]) for name, each in self.regressors.items()}
        if self.vix is not None:
            daily["vix_before"][-1] = self.vix[-1]
        if self.dates is not None:
            daily["dates"][-1] = np.busday_offset(self.dates[-1], 1, roll="backward")
        values = np.append(self.values, self.values[-1])
        return replace(self, values=values, training=len(self.training_values), **daily)
