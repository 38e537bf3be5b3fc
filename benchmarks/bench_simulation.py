"""Normal draws, and one whole replication of the size and power study."""

from collections.abc import Iterator

import numpy as np

from benchmarks.bench_hong_li import dense_q
from benchmarks.harness import Row, speedup
from raysv.numerics.random import fill_normal, lanes, stream
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources

N, PATHS, STEPS, DT = 1000, 1000, 5, 1 / 252
KAPPA, ALPHA, SIGMA2 = 0.85837, 0.089102, 0.002185


def numpy_replication(rng: np.random.Generator) -> np.ndarray:
    """Simulate, fit, transform and test, in place and in blocks that stay in the CPU's cache."""
    from scipy.signal import lfilter

    slope, stationary_sd = np.exp(-KAPPA * DT), np.sqrt(SIGMA2 / (2 * KAPPA))
    shocks = stationary_sd * rng.standard_normal(N)
    shocks[1:] *= np.sqrt(1 - slope**2)
    x = ALPHA + lfilter([1.0], [1.0, -slope], shocks)

    slope, intercept = np.polyfit(x[:-1], x[1:], 1)
    kappa, alpha = -np.log(slope) / DT, intercept / (1 - slope)
    sigma2 = np.var(x[1:] - slope * x[:-1]) * 2 * kappa / (1 - slope**2)

    delta, pit, buffer = DT / STEPS, np.empty(N - 1), np.empty((32, PATHS))
    for first in range(0, N - 1, len(buffer)):
        days = slice(first, first + len(buffer))
        paths = np.repeat(x[:-1][days, None], PATHS, axis=1)
        shocks = buffer[: len(paths)]
        for _ in range(STEPS):
            rng.standard_normal(out=shocks)
            shocks *= np.sqrt(sigma2 * delta)
            paths *= 1 - kappa * delta
            paths += kappa * alpha * delta
            paths += shocks
        pit[days] = np.count_nonzero(paths <= x[1:][days, None], axis=1) / PATHS
    return dense_q(pit, 20)


def rows() -> Iterator[Row]:
    rng, state, out = np.random.default_rng(1), lanes(stream(1)), np.empty(1_000_000)
    yield speedup(
        "A million normal draws",
        "NumPy `Generator.standard_normal`",
        4,
        lambda: fill_normal(state, out),
        lambda: rng.standard_normal(out=out),
        repeats=20,
    )
    experiment = {
        "kind": "size_power",
        "seed": 1,
        "replications": 1,
        "n": N,
        "null": "vasicek",
        "dgp": [{"model": "vasicek", "params": {"kappa": KAPPA, "alpha": ALPHA, "sigma2": SIGMA2}}],
        "pit": [{"method": "simulated", "paths": PATHS, "steps": STEPS}],
    }
    [batch] = next(build_study(experiment, Sources()).plans()[0])
    yield speedup(
        "One replication, S = 1,000, M = 5",
        "The same in vectorised NumPy",
        5,
        lambda: batch.function(*batch.args, 0),
        lambda: numpy_replication(rng),
        repeats=20,
    )
