"""The forecasts that a test is run on."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from raysv.evaluation import residuals
from raysv.evaluation.hong_li import HongLi, hong_li, portmanteau
from raysv.evaluation.hong_li_null import HongLiNull, supported_lags
from raysv.evaluation.inputs import NotComputable, transforms
from raysv.filtering.forecast import Forecast


class Position(Forecast):
    """Forecasts of one side, whose `observed` is that position's gain. So its VaR alone tells violations."""


class Sample:
    """A forecast, with what several tests share computed once."""

    def __init__(self, forecast: Forecast, lags: int, null: HongLiNull | None = None) -> None:
        self.forecast, self.lags, self.null = forecast, lags, null

    @cached_property
    def pit(self) -> np.ndarray:
        return transforms(_within_unit_interval(self.forecast.pit))

    @cached_property
    def residuals(self) -> np.ndarray:
        return residuals.normal_residuals(self.pit, _within_unit_interval(self.forecast.upper_tail))

    @cached_property
    def hong_li(self) -> HongLi:
        return hong_li(self.pit, supported_lags(len(self.pit), self.lags))

    @cached_property
    def q_and_w(self) -> tuple[list[float], list[float]]:
        return self.hong_li.q.tolist(), portmanteau(self.hong_li.q).tolist()

    @cached_property
    def simulated_p(self) -> tuple[Sequence[float], Sequence[float]]:
        if self.null is None:
            return [math.nan] * self.lags, [math.nan] * self.lags
        q, w = self.null.p_values(self.hong_li)
        return q.tolist(), w.tolist()

    def hits(self, level: float) -> np.ndarray:
        var = self.forecast.var.get(level) if isinstance(self.forecast, Position) else None
        if var is not None and not np.isnan(var).any():
            return self.forecast.observed < -var
        if self.forecast.lacks(["pit"]):
            raise NotComputable("the forecasts have no pit, nor a VaR at this level on every day")
        return self.pit < level


def _within_unit_interval(values: np.ndarray) -> np.ndarray:
    """A filter's weighted sum of probabilities may pass 0 or 1 by rounding."""
    clipped = np.clip(values, 0.0, 1.0)
    return np.where(np.abs(values - clipped) < 1e-9, clipped, values)
