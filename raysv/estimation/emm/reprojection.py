"""Reprojection (Gallant and Tauchen, 1998): what the fitted model makes of the observed returns.

1. The model is simulated at length, with its factors.
2. The SNP density is fitted to the simulated returns. That is the model's own one-step density.
3. On the simulation, each factor is regressed on lags of that density's scale, of the returns and of
   their size.
4. The density and the regressions are evaluated on the data.
"""

from typing import Any

import numpy as np

from raysv.estimation.emm.generator import simulated_density
from raysv.models.core.batch import SimulatesFactors
from raysv.models.snp.density import MEAN_ABSOLUTE_NORMAL, Density
from raysv.models.snp.distribution import Hermite
from raysv.models.snp.orders import Orders
from raysv.numerics.jit import kernel

_HALF_LIVES = np.array([0.01, 0.7, 1.5, 4.0, 10.0, 25.0, 60.0, 150.0, 400.0])  # of the lags' weights, in days
_ORDERS = Orders().homogeneous  # with its shape fixed, no wild day in the data can make the variance absurd
_DAYS = 3000  # in each simulated path
_FITTED_DAYS, _ITERATIONS = 1000, 100  # of each path, for the density
_CLIP = 6.0  # standardised returns beyond this are too rare for a regression to learn from
_LEAST_SIZE = 0.3  # in units of the scale; it keeps a day without a move from weighing in the logarithm


def reproject(
    model: SimulatesFactors, returns: np.ndarray, steps: int, rng: np.random.Generator
) -> dict[str, Any]:
    """The columns of the `reprojection` table. `r_squared` is the fit on the simulation."""
    paths, factors = model.draw_factors(_DAYS, steps, rng)
    density = simulated_density(_ORDERS, paths[:, :_FITTED_DAYS].ravel(), _ITERATIONS)
    targets = np.stack(list(factors.values()), axis=2)
    gram = moments = np.zeros(())
    for path, target in zip(paths, targets, strict=True):
        regressors = _regressors(density, path)[0]
        gram, moments = gram + regressors.T @ regressors, moments + regressors.T @ target
    coefficients = np.linalg.lstsq(gram, moments)[0]
    explained = (coefficients * moments).sum(0) / paths.size - targets.mean((0, 1)) ** 2
    regressors, volatility = _regressors(density, returns)
    return {
        "day": np.tile(np.arange(len(returns)), len(factors)),
        "factor": [name for name in factors for _ in returns],
        "observed": np.tile(returns, len(factors)),
        "value": (regressors @ coefficients).T.ravel(),
        "r_squared": np.repeat(explained / targets.var((0, 1)), len(returns)),
        "volatility": np.tile(volatility, len(factors)),
    }


def _regressors(density: Density, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each day, the regressors and the next day's standard deviation. Neither uses a later return."""
    padded = np.concatenate([np.full(density.orders.presample, density.centre), returns, [density.centre]])
    law = Hermite(*density.conditionals(padded))
    residual, scale = (returns - density.centre) / density.spread - law.location[:-1], law.scale[:-1]
    z = np.clip(residual / scale, -_CLIP, _CLIP)
    # Each is near zero on average, where the lags start. The factors are on the scale of log volatility.
    sizes = np.abs(z) - MEAN_ABSOLUTE_NORMAL, z * z - 1, np.log(np.abs(residual) + _LEAST_SIZE * scale)
    series = np.column_stack([np.log(law.scale[1:]), np.clip(residual, -_CLIP, _CLIP), z, *sizes])
    return _distributed_lags(series, _HALF_LIVES), density.spread * np.sqrt(law.variance()[1:])


@kernel
def _distributed_lags(series: np.ndarray, half_lives: np.ndarray) -> np.ndarray:
    """A constant, and each column's mean over today and the days before with each geometric weighting."""
    days, columns = series.shape
    rows, means = np.ones((days, columns * len(half_lives) + 1)), np.zeros((len(half_lives), columns))
    weights = 1.0 - 0.5 ** (1.0 / half_lives)
    for t in range(days):
        for k in range(len(weights)):
            for j in range(columns):
                means[k, j] += weights[k] * (series[t, j] - means[k, j])
                rows[t, k * columns + j] = means[k, j]
    return rows
