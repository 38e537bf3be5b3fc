"""Forecasts from a weighted set of states, whether nodes or particles (Yun 2009, (3.3) and (3.16)):

    pit_t = sum_i p_t(i) F(y_t | x_i)

VaR solves that equation for the return, and ES = VaR + E[max(-VaR - Y, 0)] / level.
"""

import math

import numpy as np
from scipy import special

from raysv.filtering.forecast import Forecast, Request
from raysv.models.core.conditional import Conditional
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot, exp, total

_NEWTON_STEPS = 200
_CLOSE = 1e-6  # relative error in the level, before a last Newton step that squares it


class Recorder:
    """Collects the rows of a Forecast. Days count from the start of the series."""

    def __init__(self, y: np.ndarray, request: Request) -> None:
        self.request = request
        self.observed = y[request.first :]
        self.tail, self.log_score, self.variance = (self._column() for _ in range(3))
        self.var = {level: self._column() for level in request.var_levels}
        self.es = {level: self._column() for level in request.var_levels}
        self.states: dict[str, np.ndarray] = {}

    def _column(self) -> np.ndarray:
        return np.full(len(self.observed), np.nan)

    def state(self, name: str) -> np.ndarray:
        if name not in self.states:
            self.states[name] = self._column()
        return self.states[name]

    def predict(self, day: int, law: Conditional, weights: np.ndarray, tail: np.ndarray) -> None:
        """From the weights before the returns are seen, with a row for each day from `day` on."""
        row = day - self.request.first
        if self.request.transform_only:
            _average(weights, tail, self.tail, row)
        else:
            _predict(weights, tail, *law.moments(), self.tail, self.variance, row)

    def risk(self, day: int, law: Conditional, weights: np.ndarray) -> None:
        """From the same weights as `predict`."""
        rows = slice(day - self.request.first, day - self.request.first + len(weights))
        for level in self.request.var_levels:
            quantile = _quantile(law, weights, level)
            self.var[level][rows] = -quantile
            self.es[level][rows] = _means(weights, law.shortfall(quantile)) / level - quantile

    def update(self, day: int, law: Conditional, weights: np.ndarray, y: np.ndarray) -> None:
        """From the weights after the returns are seen."""
        if self.request.transform_only:
            return
        row = day - self.request.first
        _spot(weights, law.volatility(), self.state("volatility"), self.state("spot_variance"), row)
        for name, values in law.jumps(y).items():
            _average(weights, values, self.state(name), row)

    def fill(self, columns: dict[str, np.ndarray]) -> None:
        """Take over, by name, the entries that are not NaN."""
        own = {"tail": self.tail, "variance": self.variance, "log_score": self.log_score}
        for name, values in columns.items():
            if (known := ~np.isnan(values)).any():
                np.copyto(own[name] if name in own else self.state(name), values, where=known)

    def forecast(self, warnings: tuple[str, ...], diagnostics: dict[str, float]) -> Forecast:
        below, tail = self.observed < 0, np.clip(self.tail, 0.0, 1.0)
        return Forecast(
            observed=self.observed,
            pit=np.where(below, tail, 1 - tail),
            upper_tail=np.where(below, 1 - tail, tail),
            log_score=self.log_score,
            variance=self.variance,
            var=self.var,
            es=self.es,
            states=self.states,
            warnings=warnings,
            diagnostics=diagnostics,
        )


def _means(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    out = np.empty(len(weights))
    _average(weights, values, out, 0)
    return out


def _quantile(law: Conditional, weights: np.ndarray, level: float) -> np.ndarray:
    """Newton's method on the log of the level, within a bracket. Each day's answer is its own."""
    search = np.empty((4, len(weights)))  # the guess, the bracket, and the size of a blind step
    _first_guess(weights, law.moments()[0], law.volatility(), float(special.ndtri(level)), search)
    days = np.arange(len(weights))
    for _ in range(_NEWTON_STEPS):
        days = days[: _newton_step(weights, *law.evaluate(search[0, days]), level, search, days)]
        if not len(days):
            break
    return search[0]


@kernel
def _first_guess(weights: np.ndarray, mean: np.ndarray, sd: np.ndarray, z: float, search: np.ndarray) -> None:
    for day in range(len(weights)):
        whole = total(weights[day])
        spread = dot(weights[day], sd) / whole
        search[0, day] = dot(weights[day], mean) / whole + z * spread
        search[1, day], search[2, day], search[3, day] = -np.inf, np.inf, 2.0 * spread


@kernel
def _newton_step(
    weights: np.ndarray,
    density: np.ndarray,
    tail: np.ndarray,
    level: float,
    search: np.ndarray,
    days: np.ndarray,
) -> int:
    """`density` comes in logs. Moves the days that are not finished to the front, and counts them."""
    left = 0
    for row in range(len(days)):
        day, values = days[row], density[row]
        for i in range(len(values)):
            values[i] = exp(values[i])
        guess, whole = search[0, day], total(weights[day])
        outer = dot(weights[day], tail[row]) / whole
        below = outer if guess < 0.0 else 1.0 - outer
        miss = math.log(below / level) if below > 0.0 else -np.inf
        search[2 if miss > 0.0 else 1, day] = guess
        low, high, stride = search[1, day], search[2, day], search[3, day]
        step = -miss * below * whole / dot(weights[day], values)
        if not abs(step) <= stride:
            step, search[3, day] = -math.copysign(stride, miss), 2.0 * stride
        search[0, day] = guess + step if low <= guess + step <= high else 0.5 * (low + high)
        if abs(miss) > _CLOSE and search[0, day] != guess:
            days[left] = day
            left += 1
    return left


@kernel
def _average(weights: np.ndarray, values: np.ndarray, out: np.ndarray, first: int) -> None:
    for day in range(len(weights)):
        out[first + day] = dot(weights[day], values[day]) / total(weights[day])


@kernel
def _predict(
    weights: np.ndarray,
    tail: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    tail_out: np.ndarray,
    variance_out: np.ndarray,
    first: int,
) -> None:
    square = np.empty(len(mean))
    for i in range(len(mean)):
        square[i] = variance[i] + mean[i] * mean[i]
    for day in range(len(weights)):
        row = weights[day]
        whole = total(row)
        tail_out[first + day] = dot(row, tail[day]) / whole
        centre = dot(row, mean) / whole
        variance_out[first + day] = (
            np.inf if square[0] == np.inf else dot(row, square) / whole - centre * centre
        )


@kernel
def _spot(
    weights: np.ndarray, sd: np.ndarray, sd_out: np.ndarray, variance_out: np.ndarray, first: int
) -> None:
    weighted = np.empty(len(sd))
    for day in range(len(weights)):
        row = weights[day]
        for i in range(len(sd)):
            weighted[i] = row[i] * sd[i]
        whole = total(row)
        sd_out[first + day], variance_out[first + day] = total(weighted) / whole, dot(weighted, sd) / whole
