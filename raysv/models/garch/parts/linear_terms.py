"""`chain_rule.Recursion` for GARCH, TARCH and EGARCH, whose news hold no parameter, in two compiled passes.

    x_t = omega + regressors + sum over lags of ( alpha A + gamma G + beta x )_(t - lag)

A is |e|^power and G the same on falls alone. Where x is ln h, A is |z| - sqrt(2 / pi) and G is z.
"""

import numpy as np

from raysv.models.garch.parts import sums
from raysv.models.garch.parts.chain_rule import Sums
from raysv.models.garch.parts.sums import L_EE, L_EX, L_X, L_XX, add_products, add_scaled
from raysv.models.garch.parts.variance import VariancePath
from raysv.models.garch.recursions import MEAN_ABSOLUTE_SHOCK
from raysv.numerics.jit import kernel

# Rows for each of A and G. The last is the derivative in x where that is ln h, and else the second in e.
_VALUE, _BY_ERROR, _OTHER = range(3)

Orders = tuple[int, int, int, int]  # omega's position, p, o and q


class LinearTerms:
    """`slopes` holds those of omega and the regressors, and becomes those of x."""

    def __init__(
        self,
        orders: Orders,
        vector: np.ndarray,
        filtered: VariancePath,
        before: float,
        error_slopes: np.ndarray,
        precision: np.ndarray,
        slopes: np.ndarray,
    ) -> None:
        lags, errors, sizes, states, (lowest, _) = filtered
        news, reach = np.empty((2, 3, len(errors))), orders[3] if lags.power else max(orders[1:])
        _fill_news(errors, sizes, precision, lags.power, news[: 1 + bool(orders[2])])
        memory = np.zeros((reach, len(errors)))
        self._shared = orders, vector, lags.power, news, states, lowest, error_slopes, memory, slopes
        _forward(*self._shared, lags.state(before))
        self.slopes = slopes

    def add_curvature(self, total: Sums) -> None:
        _backward(*self._shared, total.daily, total.half)


@kernel
def _fill_news(
    errors: np.ndarray, sizes: np.ndarray, precision: np.ndarray, power: float, news: np.ndarray
) -> None:
    for kind in range(len(news)):
        value, by_error, other = news[kind, _VALUE], news[kind, _BY_ERROR], news[kind, _OTHER]
        for t in range(len(errors)):
            sign = (errors[t] > 0.0) * 1.0 - (errors[t] < 0.0) * 1.0
            if power:
                counts = 1.0 if kind == 0 or errors[t] < 0.0 else 0.0
                value[t], other[t] = counts * sizes[t], 2.0 * counts
                by_error[t] = counts * (2.0 * errors[t] if power == 2.0 else sign)
            else:
                shock = sign * sizes[t] if kind else sizes[t]
                value[t], other[t] = shock if kind else shock - MEAN_ABSOLUTE_SHOCK, -0.5 * shock
                by_error[t] = precision[t] if kind else sign * precision[t]


@kernel
def _forward(
    orders: Orders,
    vector: np.ndarray,
    power: float,
    news: np.ndarray,
    states: np.ndarray,
    lowest: float,
    error_slopes: np.ndarray,
    memory: np.ndarray,
    slopes: np.ndarray,
    before: float,
) -> None:
    position, nothing = orders[0], np.empty(0)
    for kind in range(3):
        early = before if kind == 2 else 0.0 if not power else 0.5 * before if kind else before
        for lag in range(1, orders[1 + kind] + 1):
            position += 1
            weight, own = vector[position], slopes[position]
            own[:lag] = early
            add_scaled(own[lag:], 1.0, states if kind == 2 else news[kind, _VALUE], nothing)
            if kind == 2:
                carried = memory[lag - 1, lag:]
                for t in range(len(carried)):
                    carried[t] += weight
                continue
            for at in range(len(error_slopes)):
                add_scaled(slopes[at, lag:], weight, news[kind, _BY_ERROR], error_slopes[at])
            if not power:
                add_scaled(memory[lag - 1, lag:], weight, news[kind, _OTHER], nothing)
    for t in range(slopes.shape[1]):
        if states[t] <= lowest:  # held at its floor
            slopes[:, t], memory[:, t] = 0.0, 0.0
    if len(memory):
        sums.carry_forward(slopes, memory)


@kernel
def _backward(
    orders: Orders,
    vector: np.ndarray,
    power: float,
    news: np.ndarray,
    states: np.ndarray,
    lowest: float,
    error_slopes: np.ndarray,
    memory: np.ndarray,
    slopes: np.ndarray,
    daily: np.ndarray,
    half: np.ndarray,
) -> None:
    pull, position, nothing = daily[L_X].copy(), orders[0], np.empty(0)
    if len(memory):
        sums.carry_back(pull, memory)
    for t in range(len(pull)):
        pull[t] = 0.0 if states[t] <= lowest else pull[t]
    for kind in range(3):
        for lag in range(1, orders[1 + kind] + 1):
            position += 1
            weight, later = vector[position], pull[lag:]
            if kind == 2:
                add_products(half[position], later, nothing, slopes)
                continue
            by_error, other = news[kind, _BY_ERROR], news[kind, _OTHER]
            add_products(half[position], later, by_error, error_slopes)
            if power == 2.0:
                add_scaled(daily[L_EE], weight, later, other)
            elif not power:
                add_products(half[position], later, other, slopes)
                add_scaled(daily[L_XX], -0.5 * weight, later, other)
                add_scaled(daily[L_EX], -0.5 * weight, later, by_error)
