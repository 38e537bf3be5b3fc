"""The filters and the sampler of stochastic volatility, on 3,285 days of the S&P 500.

The two outside peers are optional. Each also has a stand-in that always runs: what it once cost in NumPy
normal draws, times the cost of a draw here.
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
PARTICLES_DRAWS = 6.5  # `particles` 0.4, for each particle step
STOCHVOL_DRAWS = 17e6  # stochvol 3.2.9 svlsample, for each effective draw
ACCURACY = 0.05
FILTER = f"Bootstrap filter, lsv, {PARTICLES:,} particles, with the transform"
SAMPLER = "Effective draws a second, worst parameter of lsv, warm-up counted"
_DRAWS = 10_000_000


def rows() -> Iterator[Row]:
    y = raysv.read_returns(sample="sp500").to_numpy()[:DAYS]
    model, data = raysv.fit("lsv", y).model, Observations(y)
    rng, room = np.random.default_rng(0), np.empty(_DRAWS // 100)

    def normal_draws() -> None:
        for _ in range(100):
            rng.standard_normal(out=room)

    def particle_loglik(seed: int = 0) -> float:
        return raysv.forecast(model, y, "particle", seed, var_levels=(), particles=PARTICLES)[
            "log_score"
        ].sum()

    with warnings.catch_warnings(action="ignore", category=RaysvWarning):
        draws, particle, grid = seconds(
            normal_draws, particle_loglik, lambda: loglik_terms(model, data), repeats=9
        )
        spread = np.std([particle_loglik(seed) for seed in range(30)], ddof=1)
    draw, step = draws / _DRAWS, particle / (DAYS * PARTICLES)
    exact = loglik_terms(model, data).sum()
    if filtered := particles_filter(y, dict(model.params), PARTICLES):
        assert abs(filtered.loglik - exact) < 5 * spread, "the peer filtered another model"
        peer = f"particles {filtered.version}, without it"
        yield Row(FILTER, peer, filtered.seconds / particle, 8, detail=against(particle, filtered.seconds))
    else:
        yield Row(FILTER, "particles", None, 8, detail=f"set {PARTICLES_PYTHON}")
    yield Row(
        FILTER,
        f"stand-in for particles: {PARTICLES_DRAWS} NumPy normal draws a step",
        PARTICLES_DRAWS * draw / step,
        8,
        detail=f"{step * 1e9:.2f} ns a particle step; a draw takes {draw * 1e9:.2f} ns",
    )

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
    yield Row(
        SAMPLER,
        "stand-in for stochvol: 17 million NumPy normal draws an effective draw",
        STOCHVOL_DRAWS * draw * ess / spent,
        10,
        detail=detail,
    )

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
