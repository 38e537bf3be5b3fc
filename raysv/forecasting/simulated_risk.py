"""Variance, VaR and ES from simulated paths, each with its Monte Carlo standard error.

With N paths, a level p and losses L, the errors are

    variance   sd((L - mean)^2) / sqrt(N)
    VaR        half the distance between the losses ranked sqrt(N p (1 - p)) above and below it
    ES         sd(max(L - VaR, 0)) / (p sqrt(N))

A simulation's moments are always finite, even where the model's are not. So a figure, or an error,
that needs a moment of the order `tail_index` or above is infinite here, whatever the paths say.
"""

import math
from collections.abc import Sequence

import numpy as np

from raysv.filtering.forecast import risk_column
from raysv.models.core.base import Model

ERROR_SUFFIX = "_mc_se"


def tail_index(model: Model) -> float:
    """Returns beyond the next day have every moment below this order, and no other."""
    stated = float(getattr(model, "tail_index", math.inf))
    return stated if getattr(model, "finite_variance", True) else min(stated, 2.0)


def simulated_risk(daily: np.ndarray, var_levels: tuple[float, ...], index: float) -> dict[str, np.ndarray]:
    """Columns with a row for each horizon, from daily gains (day, path) whose tail index is `index`."""
    gains = np.sort(np.cumsum(daily, axis=0), axis=1)
    return {
        **_variance("variance", gains, index),
        **_variance("daily_variance", daily, index),
        **_tails(gains, var_levels, index),
    }


def _variance(name: str, values: np.ndarray, index: float) -> dict[str, np.ndarray]:
    infinite = np.full(len(values), np.inf)
    if not index > 2:
        return {name: infinite, name + ERROR_SUFFIX: infinite}
    squares = (values - values.mean(axis=1, keepdims=True)) ** 2
    error = squares.std(axis=1) / math.sqrt(values.shape[1]) if index > 4 else infinite
    return {name: squares.mean(axis=1), name + ERROR_SUFFIX: error}


def _tails(gains: np.ndarray, var_levels: Sequence[float], index: float) -> dict[str, np.ndarray]:
    """Of gains that are sorted along each row."""
    paths, infinite, columns = gains.shape[1], np.full(len(gains), np.inf), {}
    for level in var_levels:
        var, es = risk_column("var", level), risk_column("es", level)
        count, reach = math.ceil(level * paths), math.ceil(math.sqrt(paths * level * (1 - level)))
        tail = gains[:, :count]
        columns[var], columns[es] = -tail[:, -1], -tail.mean(axis=1) if index > 1 else infinite
        low, high = max(count - 1 - reach, 0), min(count - 1 + reach, paths - 1)
        columns[var + ERROR_SUFFIX] = (gains[:, high] - gains[:, low]) * reach / max(high - low, 1)
        columns[es + ERROR_SUFFIX] = _shortfall_error(tail, paths) if index > 2 else infinite
    return columns


def error_columns(var_levels: Sequence[float]) -> list[str]:
    risks = [risk_column(measure, level) for measure in ("var", "es") for level in var_levels]
    return [name + ERROR_SUFFIX for name in ("variance", *risks)]


def errors_by_side(gains: np.ndarray, var_levels: Sequence[float], index: float) -> np.ndarray:
    """The `error_columns` of one horizon's sorted gains, for a long position and for a short one."""
    variance = _variance("variance", gains[None], index)
    sides = [variance | _tails(own[None], var_levels, index) for own in (gains, -gains[::-1])]
    return np.array([[side[name][0] for name in error_columns(var_levels)] for side in sides])


def _shortfall_error(tail: np.ndarray, paths: int) -> np.ndarray:
    excess, count = tail[:, -1:] - tail, tail.shape[1]
    variance = (excess**2).sum(axis=1) / paths - (excess.sum(axis=1) / paths) ** 2
    return np.sqrt(variance * paths) / count
