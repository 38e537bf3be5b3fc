"""Where paths begin: at the days of a filtered series, or after a past at one steady variance."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from raysv.models.garch.parts.assembly import Parts, PartsInput
from raysv.models.garch.parts.kernels import CARRY, FALL, RISE
from raysv.models.garch.parts.mean import combined
from raysv.models.garch.parts.paths import LaggedPaths
from raysv.models.garch.recursions import MEAN_ABSOLUTE_SHOCK

_WIDEST_LOG = 200.0


def from_series(parts: Parts, vector: np.ndarray, series: PartsInput) -> LaggedPaths:
    mean, variance, setting = parts.mean, parts.variance, series.setting
    lags, errors, sizes, states, bounds = parts.filter(vector, series)
    reach = lags.weights.shape[1]
    # For each origin, the rises, falls and states that its lags reach, the latest first.
    history = np.pad([sizes * (errors >= 0), sizes * (errors < 0), states[:-1]], ((0, 0), (reach, 0)))
    windows = sliding_window_view(history, reach, axis=1)[..., ::-1]
    opening = np.append(lags.opening(lags.state(setting.before), reach), 0.0)

    def known(origins: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray]:
        at = np.maximum(origins - mean.ar, 0)
        bases = variance.regressors.ahead(variance.coefficients(vector), setting.regressors, at, days)
        bases += lags.intercept + opening[np.minimum(at[:, None] + np.arange(days), reach)]
        for row in np.flatnonzero(lags.weights.any(axis=1)):
            past = np.ascontiguousarray(windows[row, at])
            for day in range(min(days, reach)):
                bases[:, day] += np.einsum("ol,l->o", past[:, : reach - day], lags.weights[row, day:])
        return mean.ahead(vector[: variance.first], series.design, origins, days), bases

    return LaggedPaths(known, mean.weights(vector), lags.weights, lags.power, bounds)


def expected_weights(parts: Parts, vector: np.ndarray) -> np.ndarray:
    """For each lag, the share of the state that is expected to carry over."""
    lags = parts.variance.lags(vector)
    if not lags.power:
        return lags.weights[CARRY]
    rises, falls = parts.innovations.half_moments(parts.shape(vector), lags.power)
    if math.isinf(rises):
        return np.where(lags.weights[RISE] + lags.weights[FALL] > 0, math.inf, lags.weights[CARRY])
    return rises * lags.weights[RISE] + falls * lags.weights[FALL] + lags.weights[CARRY]


def resting_variance(parts: Parts, vector: np.ndarray, effect: float = 0.0) -> float:
    """The variance at the mean of the state, where the regressors add `effect`. Infinite without one."""
    lags, kept = parts.variance.lags(vector), float(expected_weights(parts, vector).sum())
    level = lags.intercept + effect
    if kept >= 1 - 1e-9 or (lags.power and level <= 0):
        return math.inf
    if lags.power:
        log_variance = 2 / lags.power * math.log(level / (1 - kept))
    else:
        log_variance = (level + 0.5 * MEAN_ABSOLUTE_SHOCK * lags.weights[:CARRY].sum()) / (1 - kept)
    return math.exp(min(max(log_variance, -_WIDEST_LOG), _WIDEST_LOG))


def from_steady_past(
    parts: Parts, vector: np.ndarray, before: float | None, columns: Mapping[str, np.ndarray], days: int
) -> LaggedPaths:
    """After days whose variance was `before`, by default the resting one, or else 1 percent a day.

    `columns` gives the regressors on each of the days to come.
    """
    mean, variance, lags = parts.mean, parts.variance, parts.variance.lags(vector)
    means = combined(vector[mean.constant + mean.ar : variance.first], mean.regressors.rows(columns, days))
    means += vector[0] if mean.constant else 0.0
    bases = combined(variance.coefficients(vector), variance.regressors.rows(columns, days))
    usual = resting_variance(parts, vector, float(bases.mean()))
    usual = usual if math.isfinite(usual) else 1.0
    opening = lags.opening(lags.state(usual if before is None else before), days)
    bases += lags.intercept
    bases[: len(opening)] += opening

    def known(origins: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray]:
        return means[None, :days], bases[None, :days]

    return LaggedPaths(known, mean.weights(vector), lags.weights, lags.power, variance.bounds(lags, usual))
