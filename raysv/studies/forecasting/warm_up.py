"""Tiny calls of the kernels that a study of forecasts needs, for a spare core to compile on a first run."""

import numpy as np

from raysv.estimation.optimisers.newton_step import newton_step
from raysv.evaluation.battery import run_tests
from raysv.evaluation.finite_sample import with_finite_sample
from raysv.filtering.forecast import Forecast


def optimiser() -> None:
    x, matrix, box = np.zeros(1), np.eye(1), np.array([[-1.0], [1.0], [1.0], [1.0], [1.0]])
    newton_step(x, np.ones(1), matrix, matrix, 0.0, box, np.zeros((0, 1)), np.zeros(0), np.empty(1))


def tests() -> None:
    pit = np.random.default_rng(0).random(100)
    risk = {0.05: 0.95 + 0.01 * pit[::-1]}
    forecast = Forecast(pit - 1, pit, 1 - pit, np.zeros(100), 1 + pit[::-1], var=risk, es=risk)
    with_finite_sample(forecast, run_tests(forecast, lags=2, var_levels=(0.05,)), lags=2)
