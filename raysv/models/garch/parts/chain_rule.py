"""Exact first and second derivatives of a sum over days, by the chain rule on whole arrays.

A day's quantities depend on parameters directly, and through two variables: its residual e and its
state x. A recursion is a sum of `Term`s. The slopes of x run forward in time. Its second derivatives
enter the Hessian only through one weighted sum, so one backward pass for the weights, the adjoint,
replaces a recursion for each pair of parameters.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from raysv.models.garch.parts.kernels import add_products, carry_back, carry_forward

ERROR, STATE = -1, -2  # a variable is one of these, or the position of a parameter
Daily = np.ndarray | float  # a number stands for every day


class Local(NamedTuple):
    """A quantity and its partial derivatives by variable. Each pair is listed once, and zeros not at all."""

    value: Daily
    first: Mapping[int, Daily] = {}
    second: Mapping[tuple[int, int], Daily] = {}


class Term(NamedTuple):
    """The parameter at `position` times `news` of `lag` days before, or `early` before the first day."""

    position: int
    lag: int
    news: Local
    early: Local


class Hessian:
    """A sum over days of second derivatives, given the slopes of e and of x in the first parameters."""

    def __init__(self, size: int, error_slopes: np.ndarray, state_slopes: np.ndarray) -> None:
        self._slopes = {ERROR: error_slopes, STATE: state_slopes}
        self._half = np.zeros((size, size))  # the Hessian is this plus its transpose
        self._daily: dict[tuple[int, int], np.ndarray] = {}

    def add(self, one: int, other: int, weights: np.ndarray) -> None:
        """Count the second derivative in this pair of variables, on as many first days as are given."""
        one, other = max(one, other), min(one, other)
        if other >= 0:
            self._half[one, other] += weights.sum() * (0.5 if one == other else 1.0)
        elif one >= 0:
            add_products(self._half[one], weights, self._slopes[other])
        elif len(self._slopes[one]):
            if (one, other) not in self._daily:
                self._daily[one, other] = np.zeros(self._slopes[STATE].shape[1])
            self._daily[one, other][: len(weights)] += weights

    def total(self) -> np.ndarray:
        for (one, other), weights in self._daily.items():
            if one == other:
                _add_half_products(self._half, weights * self._slopes[one], self._slopes[one])
            else:
                for row, slope in zip(self._half, self._slopes[one], strict=False):
                    add_products(row, weights * slope, self._slopes[other])
        return self._half + self._half.T


def _add_half_products(half: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """For a product `left @ right.T` that is known to be symmetric."""
    for at, row in enumerate(left):
        before = half[at, at]
        add_products(half[at], row, right[: at + 1])
        half[at, at] = 0.5 * (before + half[at, at])


def outer_product(scores: np.ndarray) -> np.ndarray:
    half = np.zeros((len(scores), len(scores)))
    _add_half_products(half, scores, scores)
    return half + half.T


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
        bound: Local,
    ) -> None:
        self._terms, self._values, self._held, self._bound = terms, vector.tolist(), held, bound
        self._skipped = None if len(error_slopes) else ERROR
        days = slopes.shape[1]
        self._memory = np.zeros((max((t.lag for t in terms if STATE in t.news.first), default=0), days))
        for position, lag, news, early in terms:
            weight = self._values[position]
            slopes[position, lag:] += _until(news.value, days - lag)
            slopes[position, :lag] += early.value
            for variable, slope in news.first.items():
                if variable == STATE:
                    self._memory[lag - 1, lag:] += weight * _until(slope, days - lag)
                elif variable >= 0:
                    slopes[variable, lag:] += weight * _until(slope, days - lag)
                elif len(error_slopes):
                    moved = weight * _until(slope, days - lag)
                    slopes[: len(error_slopes), lag:] += moved * error_slopes[:, : days - lag]
            for variable, slope in early.first.items():
                slopes[variable, :lag] += weight * slope
        if len(held):
            slopes[:, held], self._memory[:, held] = 0.0, 0.0
            for variable, slope in bound.first.items():
                slopes[variable, held] = slope
        if len(self._memory):
            carry_forward(slopes, self._memory)
        self.slopes = slopes

    def add_curvature(self, hessian: Hessian, pull: np.ndarray) -> None:
        """Add the second derivatives of x, each day's times `pull`, which is overwritten."""
        if len(self._memory):
            carry_back(pull, self._memory)
        if len(self._held):
            for pair, bend in self._bound.second.items():
                hessian.add(*pair, pull[self._held] * bend)
            pull[self._held] = 0.0
        for position, lag, news, early in self._terms:
            for local, weights in ((news, pull[lag:]), (early, pull[:lag])):
                for variable, slope in local.first.items():
                    if variable != self._skipped:
                        hessian.add(position, variable, weights * _until(slope, len(weights)))
                scaled = self._values[position] * weights if local.second else weights
                for pair, bend in local.second.items():
                    if self._skipped not in pair:
                        hessian.add(*pair, scaled * _until(bend, len(weights)))


def _until(daily: Daily, days: int) -> Daily:
    return daily[:days] if isinstance(daily, np.ndarray) else daily
