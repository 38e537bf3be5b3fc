"""One-step forecasts of both sides from a model with known values, with its own shape or its residuals'.

A short position's VaR is the quantile at 1 - p. Its ES is the mean of the quantiles above that,

    ES = integral from 0 to infinity of Q(1 - p exp(-x)) exp(-x) dx

by Gauss-Laguerre, so that any filter that gives VaR gives it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Forecast, Request, no_loss
from raysv.filtering.methods import choose_filter, is_random, run_filter
from raysv.forecasting.horizons import SCORE_LEVELS, Ahead, blank, gains
from raysv.forecasting.residuals import Empirical, Residuals, distribution_of
from raysv.models.core.base import Model
from raysv.models.core.capabilities import ExactLaw
from raysv.models.core.specification import Specification

_QUARTILES = (0.25, 0.5, 0.75)
# Nodes, and the smallest tail that is asked for: a filter finds its quantiles by iteration.
_EXACT_RULE, _FILTER_RULE = (16, 1e-14), (6, 1e-9)


@dataclass(frozen=True, eq=False)
class OneStep:
    """A model on a stretch of data, whose first `data.training` values are its estimation window."""

    model: Model
    data: Observations
    filter: Filter
    residuals: Residuals
    rng: Callable[[], np.random.Generator]  # the same stream at each call, so that passes of a filter agree

    def ahead(self, origins: np.ndarray, var_levels: Sequence[float], quantiles: bool) -> Ahead:
        """`origins` are consecutive, and may end with `len(data)`."""
        ahead = blank(1, origins, gains(self.data, origins, 1), len(var_levels), quantiles)
        (self._own_shape if self.residuals == "model" else self._residual_shape)(ahead, tuple(var_levels))
        return ahead

    def location_and_scale(self, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower, median, upper = self._quartiles[:, origins - self._first]
        return median, upper - lower

    @cached_property
    def shape(self) -> Empirical:
        """The distribution of the estimation window's residuals."""
        window = np.arange(self._first, len(self.data.training_values))
        location, scale = self.location_and_scale(window)
        return distribution_of((gains(self.data, window, 1) - location) / scale, self.residuals)

    @property
    def is_deterministic(self) -> bool:
        return not is_random(Specification.of(self.model), self.filter.method)

    @property
    def _first(self) -> int:
        return int(self.data.kind == "levels")

    @cached_property
    def _extended(self) -> Observations:
        return self.data.with_next_day()

    @cached_property
    def _is_exact(self) -> bool:
        return choose_filter(Specification.of(self.model), self.filter.method) == "exact"

    @cached_property
    def _quartiles(self) -> np.ndarray:
        return self._quantiles(_QUARTILES, self._first, len(self.data))

    def _through(self, last: int) -> Observations:
        return self._extended.window(0, last + 1, self._extended.training)

    def _filtered(self, levels: Sequence[float], first: int, last: int) -> Forecast:
        request = Request(tuple(levels), first=first - self._first)
        return run_filter(self.model, self._through(last), self.filter, request, self.rng())

    def _quantiles(self, levels: Sequence[float], first: int, last: int) -> np.ndarray:
        """Of the gain from each origin, with a row for each level."""
        if not (self._is_exact and isinstance(self.model, ExactLaw)):
            found = self._filtered(list(dict.fromkeys(levels)), first, last).var
            return -np.array([found[level] for level in levels])
        data, request = self._through(last), Request(first=first - self._first)
        law = self.model.one_step_law(data).from_day(request.first)
        return np.array([law.quantile(level) for level in levels]) - no_loss(data, request)

    def _own_shape(self, ahead: Ahead, var_levels: tuple[float, ...]) -> None:
        first, last = int(ahead.origins[0]), int(ahead.origins[-1])
        long, known = self._filtered(var_levels, first, last), np.isfinite(ahead.observed)
        for name in ("pit", "upper_tail", "log_score"):
            getattr(ahead, name)[known] = getattr(long, name)[known]
        ahead.variance[:] = long.variance
        count, smallest = _EXACT_RULE if self._is_exact else _FILTER_RULE
        nodes, weights = special.roots_laguerre(count)
        tails = np.maximum(np.outer(var_levels, np.exp(-np.append(0.0, nodes))), smallest)
        levels = [*(1 - tails).ravel().tolist(), *(SCORE_LEVELS.tolist() if ahead.quantiles.size else ())]
        found = self._quantiles(levels, first, last).reshape(len(levels), len(known))
        upper = found[: tails.size].reshape(*tails.shape, len(known))
        for at, level in enumerate(var_levels):
            ahead.var[:, 0, at], ahead.es[:, 0, at] = long.var[level], long.es[level]
            ahead.var[:, 1, at] = upper[at, 0]
            ahead.es[:, 1, at] = (weights[:, None] * upper[at, 1:]).sum(axis=0)
        if ahead.quantiles.size:
            ahead.quantiles[:] = np.maximum.accumulate(found[tails.size :].T, axis=1)
            ahead.mean[:] = np.average(ahead.quantiles, axis=1, weights=np.gradient(SCORE_LEVELS))

    def _residual_shape(self, ahead: Ahead, var_levels: tuple[float, ...]) -> None:
        (location, scale), shape = self.location_and_scale(ahead.origins), self.shape
        ahead.pit[:], ahead.upper_tail[:] = shape.tails((ahead.observed - location) / scale)
        mean, variance = shape.moments()
        ahead.mean[:], ahead.variance[:] = location + scale * mean, scale**2 * variance
        for side, sign in enumerate((-1, 1)):
            for at, level in enumerate(var_levels):
                var, es = shape.risk(level, side)
                ahead.var[:, side, at] = sign * location + scale * var
                ahead.es[:, side, at] = sign * location + scale * es
        if ahead.quantiles.size:
            ahead.quantiles[:] = location[:, None] + scale[:, None] * shape.quantiles(SCORE_LEVELS)
