"""Exact first and second derivatives of a sum over days, by the chain rule on whole arrays.

A day's quantities depend on parameters directly, and through two variables: its residual e and its
state x. A recursion is a sum of `Term`s. The slopes of x run forward in time. Its second derivatives
enter the Hessian only through one weighted sum, so one backward pass for the weights, the adjoint,
replaces a recursion for each pair of parameters.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from raysv.models.garch.parts import sums
from raysv.models.garch.parts.sums import add_products, add_scaled

ERROR, STATE = -1, -2  # a variable is one of these, or the position of a parameter
ONES = np.empty(0)  # as a factor in a product, an empty row is left out
_DAILY = {(ERROR, ERROR): sums.L_EE, (ERROR, STATE): sums.L_EX, (STATE, STATE): sums.L_XX}


class Partials(NamedTuple):
    """A quantity and its partial derivatives by variable. Each pair is listed once, and zeros not at all."""

    value: np.ndarray
    first: Mapping[int, np.ndarray] = {}
    second: Mapping[tuple[int, int], np.ndarray] = {}


class Constant(NamedTuple):
    """A `Local` that is the same on every day, and depends on parameters alone."""

    value: float
    first: Mapping[int, float] = {}
    second: Mapping[tuple[int, int], float] = {}


class Term(NamedTuple):
    """The parameter at `position` times `news` of `lag` days before, or `early` before the first day."""

    position: int
    lag: int
    news: Partials
    early: Constant


class Sums:
    """The sums over days of a log density's derivatives, given the slopes of e and x in the first parameters.

    `daily` holds those in e and x alone, in the rows that `sums` names. `scores` takes each day's
    direct derivatives in parameters.
    """

    def __init__(
        self, size: int, daily: np.ndarray, error_slopes: np.ndarray, state_slopes: np.ndarray
    ) -> None:
        self.daily, self._slopes = daily, {ERROR: error_slopes, STATE: state_slopes}
        self._out = np.zeros((3, size, size))
        self.half = self._out[0]  # the Hessian is this plus its transpose
        self.scores = np.zeros((size, daily.shape[1]))

    def add(
        self, one: int, other: int, row: np.ndarray, factor: np.ndarray = ONES, weight: float = 1.0
    ) -> None:
        """Count weight times row times factor as a second derivative in this pair, on the first days."""
        if one < other:
            one, other = other, one
        if one < 0:
            add_scaled(self.daily[_DAILY[one, other]], weight, row, factor)
        elif other < 0:
            add_products(self.half[one], row if weight == 1 else weight * row, factor, self._slopes[other])
        else:
            total = np.einsum("t,t", row, factor[: len(row)]) if len(factor) else row.sum()
            self.add_sum(one, other, weight * total)

    def add_sum(self, one: int, other: int, total: float) -> None:
        """Count a second derivative in two parameters that is summed over the days already."""
        self.half[one, other] += total * (0.5 if one == other else 1.0)

    def finish(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gradient, minus the Hessian, and the outer product of the daily scores."""
        sums.finish(self.daily, self._slopes[ERROR], self._slopes[STATE], self.scores, self._out)
        return self._out[2, 0], self._out[0], self._out[1]


class Recursion:
    """x_t = the sum of the terms, and of others that have no lag and are linear in their parameters.

    `slopes` holds the derivatives of those others, and becomes those of x. On the days in `held`, x
    is `bound` instead.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        vector: np.ndarray,
        error_slopes: np.ndarray,
        slopes: np.ndarray,
        held: np.ndarray,
        bound: Constant,
    ) -> None:
        self._terms, self._values, self._held, self._bound = terms, vector.tolist(), held, bound
        self._skipped = None if len(error_slopes) else ERROR
        reach = max([term.lag for term in terms if STATE in term.news.first], default=0)
        self._memory = memory = np.zeros((reach, slopes.shape[1]))
        for position, lag, news, early in terms:
            weight = self._values[position]
            add_scaled(slopes[position, lag:], 1.0, news.value, ONES)
            slopes[position, :lag] += early.value
            for variable, slope in news.first.items():
                if variable == ERROR:
                    for at in range(len(error_slopes)):
                        add_scaled(slopes[at, lag:], weight, slope, error_slopes[at])
                else:
                    row = memory[lag - 1] if variable == STATE else slopes[variable]
                    add_scaled(row[lag:], weight, slope, ONES)
            for variable, early_slope in early.first.items():
                slopes[variable, :lag] += weight * early_slope
        if len(held):
            slopes[:, held], memory[:, held] = 0.0, 0.0
            for variable, bound_slope in bound.first.items():
                slopes[variable, held] = bound_slope
        if reach:
            sums.carry_forward(slopes, memory)
        self.slopes = slopes

    def add_curvature(self, total: Sums) -> None:
        pull = total.daily[sums.L_X].copy()
        if len(self._memory):
            sums.carry_back(pull, self._memory)
        if len(self._held):
            for pair, bound_bend in self._bound.second.items():
                total.add(*pair, pull[self._held], weight=bound_bend)
            pull[self._held] = 0.0
        for position, lag, news, early in self._terms:
            later, weight = pull[lag:], self._values[position]
            for variable, slope in news.first.items():
                if variable != self._skipped:
                    total.add(position, variable, later, slope)
            for pair, bend in news.second.items():
                if self._skipped not in pair:
                    total.add(*pair, later, bend, weight)
            for variable, early_slope in early.first.items():
                total.add(position, variable, pull[:lag], weight=early_slope)
            for pair, early_bend in early.second.items():
                total.add(*pair, pull[:lag], weight=weight * early_bend)
