"""The test statistics that a size and power study records in each replication."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from raysv.errors import InputError, located, unknown
from raysv.evaluation import battery
from raysv.evaluation.hong_li import hong_li, portmanteau, shortest_sample
from raysv.evaluation.protocols import Test
from raysv.evaluation.user_test import Origin, UserTest, user_rows
from raysv.filtering.forecast import Forecast, Request
from raysv.numerics.random import stream
from raysv.studies.experiment.sources import Sources, is_reference
from raysv.studies.user.methods import user_tests

_HONG_LI = {"Q": "hong_li_q", "W": "hong_li_w"}


class Column(NamedTuple):
    statistic: str
    lag: int | None
    var_level: float | None


@dataclass(frozen=True)
class Statistics:
    """Hong and Li's Q and W come first, then the other built-in tests in the order asked, then users'."""

    hong_li: tuple[str, ...]
    others: tuple[Test, ...]
    lags: int
    var_levels: tuple[float, ...]
    users: tuple[UserTest, ...] = ()
    user_var_levels: tuple[float, ...] = ()  # of the forecasts that those may ask for

    @classmethod
    def checked(
        cls, names: Sequence[str], lags: int, var_levels: Sequence[float], days: int, sources: Sources
    ) -> Self:
        """Refuses a name that is unknown, and a test that `days` PITs are too few for."""
        with located(place="statistics"):
            users = user_tests([name for name in names if is_reference(name)], sources)
        names = [name for name in names if not is_reference(name)]
        known = [*_HONG_LI, *battery.TESTS]
        for name in names:
            if name not in known:
                raise InputError(
                    unknown("statistic", name.upper() if len(name) == 1 else name, known), place="statistics"
                )
        chosen = tuple(short for short, long in _HONG_LI.items() if short in names or long in names)
        others = tuple(battery.find(name) for name in names if name not in (*_HONG_LI, *_HONG_LI.values()))
        if chosen and days < shortest_sample(lags):
            cause = f"{lags} lags need {shortest_sample(lags)} PITs, and the shortest series has {days}."
            raise InputError(f"{cause} Lower `lags`, or lengthen the series.", place="lags")
        with located(place="statistics"):
            for test in others:
                if not battery.settings_of(test, lags, var_levels):
                    raise InputError(f"{test.name} needs a VaR level. Give one in `var_levels`.")
            pit = stream(0, "stand-in").random(min(days, 10_000))
            battery.run_tests(Forecast(pit, pit, 1 - pit, pit, pit), others, lags, var_levels, strict=True)
        reads_levels = (
            any(test.setting == "level" for test in others)
            or battery.request_for(others, var_levels).var_levels
        )
        return cls(
            chosen,
            others,
            lags,
            tuple(var_levels) if reads_levels else (),
            users,
            tuple(var_levels) if users else (),
        )

    @cached_property
    def columns(self) -> list[Column]:
        columns = [Column(name, lag, None) for name in self.hong_li for lag in range(1, self.lags + 1)]
        for test, setting in battery.layout(self.others, self.lags, self.var_levels):
            kind = test.setting
            columns.append(
                Column(
                    test.name, int(setting) if kind == "lag" else None, setting if kind == "level" else None
                )
            )
        return columns + [Column(test.name, None, None) for test in self.users]

    def leading(self, most: int) -> list[int]:
        """The positions of users' tests, then of Q(1) and of the other tests at their longest lag."""
        built_in = len(self.columns) - len(self.users)
        chosen = [
            at
            for at, column in enumerate(self.columns[:built_in])
            if column.lag in (None, 1 if column.statistic == "Q" else self.lags)
        ]
        return [*range(built_in, len(self.columns)), *chosen][:most]

    @property
    def request(self) -> Request:
        return battery.request_for(self.others, self.var_levels)

    def compute(self, forecast: Forecast, origin: Origin | None = None) -> np.ndarray:
        """Values and p-values, with shape (2, columns). NaN where a test is undefined on this sample."""
        if math.isnan(forecast.pit.sum()):
            raise FloatingPointError(f"transform {np.argmax(np.isnan(forecast.pit)) + 1} is not a number")
        blocks = []
        if self.hong_li:
            q = hong_li(np.clip(forecast.pit, 0.0, 1.0), self.lags).q
            values = np.concatenate([q if name == "Q" else portmanteau(q) for name in self.hong_li])
            blocks.append(np.array([values, special.ndtr(-values)]))
        if self.others or self.users:
            rows = battery.run_tests(forecast, self.others, self.lags, self.var_levels)
            rows += user_rows(self.users, forecast, origin or Origin())
            blocks.append(np.array([[row.statistic for row in rows], [row.p_value for row in rows]]))
        return np.concatenate(blocks, axis=1)
