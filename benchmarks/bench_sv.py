"""The filters and the sampler of stochastic volatility, on 3,285 days of the S&P 500.

The two outside peers are optional.
"""

import time
import warnings
from collections.abc import Iterator

import numpy as np

import raysv
from benchmarks.harness import Row, against, seconds
from benchmarks.sv_peers import PARTICLES_PYTHON, particles_filter, stochvol_sampler
from raysv.data.observations import Observations
from raysv.errors import RaysvWarning
from raysv.filtering.chain import forward_pass
from raysv.filtering.likelihood import loglik_terms

DAYS, PARTICLES = 3285, 2500
ACCURACY = 0.05
FILTER = f"Bootstrap filter, lsv, {PARTICLES:,} particles, with the transform"
SAMPLER = "Effective draws a second, worst parameter of lsv, warm-up counted"


def rows() -> Iterator[Row]:
    y = raysv.read_returns(sample="sp500").to_numpy()[:DAYS]
    model, data = raysv.fit("lsv", y).model, Observations(y)

    def particle_loglik(seed: int = 0) -> float:
        return raysv.forecast(model, y, "particle", seed, var_levels=(), particles=PARTICLES)[
            "log_score"
        ].sum()

    with warnings.catch_warnings(action="ignore", category=RaysvWarning):
        particle, grid = seconds(particle_loglik, lambda: loglik_terms(model, data), repeats=9)
        spread = np.std([particle_loglik(seed) for seed in range(30)], ddof=1)
    exact = loglik_terms(model, data).sum()
    if filtered := particles_filter(y, dict(model.params), PARTICLES):
        assert abs(filtered.loglik - exact) < 5 * spread, "the peer filtered another model"
        peer = f"particles {filtered.version}, without it"
        yield Row(FILTER, peer, filtered.seconds / particle, 8, detail=against(particle, filtered.seconds))
    else:
        yield Row(FILTER, "particles", None, 8, detail=f"set {PARTICLES_PYTHON}")

    started = time.process_time()
    ess = min(raysv.fit("lsv", y, method="mcmc").columns["ess"].values())
    spent = time.process_time() - started
    detail = f"{ess:.0f} effective draws in {spent:.1f} s"
    if sampled := stochvol_sampler(y):
        yield Row(
            SAMPLER,
            f"stochvol {sampled.version}, svlsample",
            (ess / spent) / (sampled.least_ess / sampled.seconds),
            10,
            detail=f"{detail} against {sampled.least_ess:.0f} in {sampled.seconds:.1f} s",
        )
    else:
        yield Row(SAMPLER, "stochvol", None, 10, detail="needs Rscript, with stochvol")

    error = abs(exact - forward_pass(model, data, 4.0, 2.0).terms.sum())
    needed = PARTICLES * (spread / ACCURACY) ** 2
    yield Row(
        f"Grid likelihood of lsv, to {ACCURACY}",
        "raysv's particle filter, its time scaled to that standard deviation",
        particle * needed / PARTICLES / grid if error <= ACCURACY else 0.0,
        20,
        detail=f"{grid * 1e3:.2f} ms, error {error:.1g}; {PARTICLES:,} particles: {particle * 1e3:.0f} ms "
        f"with sd {spread:.2f}, so about {needed:,.0f} are needed",
    )
