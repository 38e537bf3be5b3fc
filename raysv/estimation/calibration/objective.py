"""Pricing errors as a function of the parameters, and their least squares.

A day's state comes from the returns (GARCH), from the parameter `v0`, or else from that day's quotes.
The last are concentrated out, as in Yun (2009), (4.32), so that the search sees the shared parameters alone.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from raysv.errors import EstimationError, InputError
from raysv.estimation.calibration.market import Market
from raysv.estimation.optimisers.levenberg_marquardt import least_squares
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import FilteredState
from raysv.models.core.parameter import Parameter
from raysv.models.core.specification import Specification
from raysv.pricing.api import Pricer

_STEP = 1e-7


@dataclass(frozen=True)
class Direct:
    """Builds a model whose own parameters are calibrated. Without `v0` each day has its own variance."""

    model: Specification
    settings: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, values: Mapping[str, float]) -> Model:
        stand_in = {} if self.model.has(FilteredState) else {"v0": 1.0}
        return self.model.bind(**{**stand_in, **values, **self.settings})


@dataclass(frozen=True, eq=False)
class Calibration:
    build: Callable[[Mapping[str, float]], Model]
    moved: tuple[Parameter, ...]
    values: Mapping[str, float]  # where the moved parameters start, and where the others are held
    market: Market
    max_iterations: int = 300


class PricedPoint(NamedTuple):
    x: np.ndarray
    errors: np.ndarray  # NaN where the parameters give no model or no prices
    pricer: Pricer | None = None
    variance: np.ndarray | None = None  # those implied by the quotes
    slope: np.ndarray | None = None


class PricingErrors:
    """Works on the moved parameters, each divided by its typical size."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration, self.market = calibration, calibration.market
        moved, values = calibration.moved, calibration.values
        self.names = [each.name for each in moved]
        self.scale = np.array([max(abs(values[p.name]), 0.1 * abs(p.start or 0.0)) or 1.0 for p in moved])
        self.start = np.array([values[name] for name in self.names]) / self.scale
        self.lower, self.upper = (
            np.array([getattr(p, end) for p in moved]) / self.scale for end in ("lower", "upper")
        )
        self._last: PricedPoint | None = None
        self._variance: np.ndarray | None = None  # where the next search for the variances starts

    def values(self, x: np.ndarray) -> dict[str, float]:
        return {**self.calibration.values, **dict(zip(self.names, (x * self.scale).tolist(), strict=True))}

    def _model_and_states(self, x: np.ndarray, variance: np.ndarray | None) -> tuple[Model | None, Any]:
        values = self.values(x)
        try:
            model = self.calibration.build(values)
            if isinstance(model, FilteredState):
                return model, self.market.filtered_states(model)
        except InputError:
            return None, None
        if "v0" in values:
            variance = np.full(len(self.market.contracts.dates), values["v0"])
        return model, None if variance is None else variance.reshape(-1, 1)

    def _evaluate(self, x: np.ndarray) -> PricedPoint:
        market, (model, states) = self.market, self._model_and_states(x, None)
        if model is None:
            return PricedPoint(x, np.full(len(market.contracts), np.nan))
        pricer = market.pricer(model)
        if states is None:
            implied = market.imply(model, pricer, self._variance)
            return PricedPoint(x, implied.errors, pricer, implied.variance, implied.slope)
        return PricedPoint(x, market.errors(model, states, pricer.time_values(states).value), pricer)

    def _nearby(self, point: PricedPoint, x: np.ndarray) -> np.ndarray:
        model, states = self._model_and_states(x, point.variance)
        if model is None or point.pricer is None:
            return np.full(len(point.errors), np.nan)
        return self.market.errors(model, states, point.pricer.nearby(model, states))

    def at(self, x: np.ndarray) -> PricedPoint:
        if self._last is None or x.tobytes() != self._last.x.tobytes():
            self._last = self._evaluate(x.copy())
        return self._last

    def errors(self, x: np.ndarray) -> np.ndarray:
        return self.at(x).errors

    def jacobian(self, x: np.ndarray, nudge: float = _STEP) -> np.ndarray:
        """A row for each parameter: differences at the same variances, less what those would absorb."""
        point, market = self.at(x), self.market
        self._variance = point.variance
        base = point.errors if point.variance is None else self._nearby(point, x)
        columns = np.zeros((len(x), len(base)))
        for position, value in enumerate(x):
            for direction in (1.0, -1.0):
                moved, step = x.copy(), direction * nudge * max(abs(value), 1.0)
                moved[position] += step
                column = (self._nearby(point, moved) - base) / step
                if math.isfinite(column.sum()):
                    columns[position] = column
                    break
        if point.slope is not None:
            norm = market.by_day(point.slope * point.slope) + 1e-300
            for column in columns:
                column -= point.slope * (market.by_day(point.slope * column) / norm)[market.contracts.day]
        return columns


class Solution(NamedTuple):
    """Where one start ended. The default stands for a day with too few quotes."""

    values: Mapping[str, float] = {}
    rmse: float = math.nan
    converged: bool = False

    @property
    def cost(self) -> float:
        return self.rmse


def minimise(calibration: Calibration) -> Solution:
    objective = PricingErrors(calibration)
    x, errors, converged = objective.start, objective.errors(objective.start), True
    cost = float(errors @ errors)
    if not math.isfinite(cost):
        raise EstimationError("the model gives no prices at these start values.")
    if len(x):
        limits = (objective.lower, objective.upper, calibration.max_iterations)
        with np.errstate(all="ignore"):
            x, cost, converged = least_squares(objective.errors, objective.jacobian, x, *limits)
    return Solution(objective.values(x), math.sqrt(max(cost, 0.0) / len(errors)), converged)
