"""Reprojection (Gallant and Tauchen, 1998): the volatility factors that the observed returns imply.

In a long simulation of the fitted model both factors and returns are known. Each factor is regressed
there on summaries of the returns up to its day, and the regression is then applied to the data.
"""

import math
from typing import Any

import numpy as np

from raysv.models.core.batch import SimulatesFactors
from raysv.numerics.jit import kernel

_HALF_LIVES = np.array([0.5, 1.5, 4.0, 10.0, 25.0, 60.0, 150.0, 400.0])  # days
_YARDSTICK = 4  # the half-life whose average size standardises a return
_DAYS = 4000  # in each simulated path
_CLIP = 6.0  # standardised returns beyond this are too rare for a regression to learn from


def reproject(
    model: SimulatesFactors, returns: np.ndarray, steps: int, rng: np.random.Generator
) -> dict[str, Any]:
    """The columns of the `reprojection` table. `r_squared` is the fit on the simulation."""
    paths, factors = model.draw_factors(_DAYS, steps, rng)
    mean, size = float(paths.mean()), float(np.abs(paths - paths.mean()).mean())
    targets = np.stack(list(factors.values()), axis=2)
    gram = moments = np.zeros(())
    for path, target in zip(paths, targets, strict=True):
        regressors = _summaries((path - mean) / size, _HALF_LIVES)
        gram, moments = gram + regressors.T @ regressors, moments + regressors.T @ target
    coefficients = np.linalg.lstsq(gram, moments)[0]
    explained = (coefficients * moments).sum(0) / paths.size - targets.mean((0, 1)) ** 2
    values = _summaries((returns - mean) / size, _HALF_LIVES) @ coefficients
    return {
        "day": np.tile(np.arange(len(returns)), len(factors)),
        "factor": [name for name in factors for _ in returns],
        "observed": np.tile(returns, len(factors)),
        "value": values.T.ravel(),
        "r_squared": np.repeat(explained / targets.var((0, 1)), len(returns)),
    }


@kernel
def _summaries(returns: np.ndarray, half_lives: np.ndarray) -> np.ndarray:
    """For each half-life, running means of the returns' size, standardised value and size, and square.

    Returns come in units of their mean size. A row uses no later day than its own.
    """
    count = len(half_lives)
    rows, means = np.ones((len(returns), 6 * count + 1)), np.zeros((4, count))
    for k in range(count):
        means[0, k] = means[2, k] = means[3, k] = 1.0
    for t in range(len(returns)):
        standardised = min(max(returns[t] / (means[0, _YARDSTICK] + 1e-3), -_CLIP), _CLIP)
        for k in range(count):
            weight = 1.0 - 0.5 ** (1.0 / half_lives[k])
            means[0, k] += max(weight, 1.0 / (t + 3)) * (abs(returns[t]) - means[0, k])
            means[1, k] += weight * (standardised - means[1, k])
            means[2, k] += weight * (abs(standardised) - means[2, k])
            means[3, k] += weight * (min(returns[t] ** 2, 25 * means[3, _YARDSTICK]) - means[3, k])
            row, level = rows[t, 6 * k :], math.log(means[0, k] + 0.05)
            row[0], row[1], row[2] = level, means[1, k], means[2, k]
            row[3], row[4], row[5] = math.log(means[3, k] + 0.01), level * level, level * means[1, k]
    return rows
