"""Small real experiments, and their tables as a run in this process gives them."""

import numpy as np

import raysv
from tests.engine.here import PoolHere, standing_in

SIZE_POWER = """
kind = "size_power"
seed = 3
replications = 40
n = [250]
null = "vasicek"
lags = 2

[[dgp]]
label = "[bold]../x"
model = "vasicek"
params = { kappa = 0.85837, alpha = 0.089102, sigma2 = 0.002185 }

[[pit]]
method = "exact"
"""

FIT = """
kind = "fit"
seed = 1
lags = 2

[data]
path = "my prices.csv"
start = 2000-02-01

[[model]]
name = "gbm"
"""


def size_power(folder):
    (file := folder / "it's a study.toml").write_text(SIZE_POWER)
    return file


def fit(folder, seed=0, days=600):
    prices = 100 * np.exp(np.cumsum(0.01 * np.random.default_rng(seed).standard_normal(days)))
    dates = np.busday_offset("2000-01-03", np.arange(days))
    rows = "".join(f"{date},{price:.4f}\n" for date, price in zip(dates, prices, strict=True))
    (folder / "my prices.csv").write_text(f"Date,Close\n{rows}")
    (file := folder / "fit.toml").write_text(FIT)
    return file


def submit_here(experiment, out=None, pool=None, **options):
    with standing_in(pool or PoolHere()):
        return raysv.submit(experiment, out, address="local", **options)
