"""One joint likelihood of the index and VIX on 4,283 days, against NumPy of the same formulas.

The NumPy side has every shortcut that raysv has: prepared data, the same cut of the jump count, the
inverse map solved at 16 nodes, and the closed form for exponential jumps. It also skips the guards.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

import raysv
from benchmarks.harness import Row, speedup
from raysv.models.vix.closes import closes_of
from raysv.models.vix.counts import OMITTED, poisson_weights
from raysv.models.vix.state_map import HORIZON
from raysv.numerics.random import stream
from reproduce.durham_tables import ESTIMATES

DAYS = 4283
NODES = chebyshev.chebpts1(16)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, 15))
LAGS = np.arange(HORIZON)


def numpy_log_jj1(p, closes):
    powers = (1 - p.kappa) ** LAGS
    mean, sd = p.var_jump_mean * powers, p.var_jump_sd * powers
    steps = (p.kappa * p.theta + p.eta0) * powers + 0.5 * (p.sigma * powers) ** 2
    steps += p.jump_rate * (np.expm1(mean + 0.5 * sd**2) - mean)
    offsets = np.cumsum(steps) - steps
    targets = np.log(closes.variance * (HORIZON / (1 + p.jump_rate * (p.jump_mean**2 + p.jump_sd**2))))
    low, high = targets.min(), targets.max()
    centre, radius = (high + low) / 2, (high - low) / 2
    at_nodes = centre + radius * NODES
    roots = (at_nodes - offsets.mean() - np.log(HORIZON)) / powers.mean()
    for _ in range(3):
        terms = np.exp(np.outer(roots, powers) + offsets)
        sums = terms.sum(axis=1)
        slopes = sums / (terms @ powers)
        roots -= (np.log(sums) - at_nodes) * slopes
    series = TO_SERIES @ np.column_stack([roots, slopes])
    states, slopes = series.T @ chebyshev.chebvander((targets - centre) / radius, 15).T

    before = states[:-1]
    s = np.exp(0.5 * before)
    drift = p.a0 + (p.a1 - 0.5) * s * s - p.jump_rate * np.expm1(s * (p.jump_mean + 0.5 * p.jump_sd**2 * s))
    x = (closes.excess - drift) / s
    u = states[1:] - before - p.kappa * (p.theta - before) + p.jump_rate * p.var_jump_mean

    weights = poisson_weights(p.jump_rate, OMITTED)
    j = np.arange(len(weights))[:, None]
    xx, uu = 1 + j * p.jump_sd**2, p.sigma**2 + j * p.var_jump_sd**2
    xu = p.rho * p.sigma + j * p.jump_corr * p.jump_sd * p.var_jump_sd
    determinant = xx * uu - xu**2
    dx, du = x - j * p.jump_mean, u - j * p.var_jump_mean
    exponent = dx * (-0.5 * uu / determinant * dx + xu / determinant * du) - 0.5 * xx / determinant * du * du
    density = weights / (2 * np.pi * np.sqrt(determinant[:, 0])) @ np.exp(exponent)
    return np.log(density * (slopes * closes.unit_change / closes.variance)[1:] / s)


def numpy_aff_jj0(p, closes):
    powers = (1 - p.kappa + p.eta1) ** LAGS
    jumps = p.jump_rate * ((p.jump_mean + p.jump_corr) ** 2 + p.jump_sd**2 + p.jump_corr**2 + p.eta2)
    floor, gain = jumps + p.kappa * p.theta * (np.cumsum(powers) - powers).mean(), powers.mean()
    states = (closes.variance - floor) / gain

    before = states[:-1]
    c = 1 / np.sqrt(before)
    m = c / p.sigma
    compensator = p.jump_rate * (np.exp(p.jump_mean + 0.5 * p.jump_sd**2) / (1 - p.jump_corr) - 1)
    x = (closes.excess - (p.a0 - compensator) - (p.a1 - 0.5) * before) * c
    u = (states[1:] - before - p.kappa * (p.theta - before) + p.jump_rate * p.var_jump_mean) * m

    weights = poisson_weights(p.jump_rate, OMITTED)
    j = np.arange(len(weights))[:, None]
    precision = 1 / (1 - p.rho**2 + j * p.jump_sd**2 / before)
    surprise = (x - p.rho * u) - j * p.jump_mean * c
    weighted = surprise * precision
    normal = np.sqrt(precision) * np.exp(-0.5 * (u * u + surprise * weighted))
    u_loading = p.var_jump_mean * m
    x_loading = p.jump_corr * c - p.rho * u_loading
    width = 1 / np.sqrt(u_loading**2 + x_loading**2 * precision[1:])
    z = (u_loading * u - 1 + x_loading * weighted[1:]) * width
    older, newer = normal[1:], normal[1:] * width * (np.sqrt(np.pi / 2) * special.erfcx(z * -np.sqrt(0.5)))
    growth, spread = z * width, width * width
    density = weights[0] * normal[0]
    for k in range(1, len(weights)):  # row 0 of `newer` is now the term with k jumps
        density += weights[k] * newer[0]
        older, newer = newer[1:], (growth[k:] * newer[1:] + spread[k:] * older[1:]) / k
    return np.log(density * c * m * closes.unit_change[1:] / (2 * np.pi * gain))


def _row(name: str, peer) -> Row:
    model = raysv.model(name, **ESTIMATES[name])
    data = model.draw(DAYS, stream(1, name), 1 / 252)
    closes = closes_of(data)
    np.testing.assert_allclose(model.loglik_terms(data), peer(model.dynamics, closes), rtol=0, atol=1e-7)
    return speedup(
        f"One likelihood of {name}, {DAYS:,} days",
        "vectorised NumPy",
        5,
        lambda: model.loglik_terms(data).sum(),
        lambda: peer(model.dynamics, closes).sum(),
        repeats=300,
    )


def rows() -> Iterator[Row]:
    np.empty(3_000_000)  # once glibc has freed a large block, NumPy's temporaries cost no page faults
    yield _row("vix_log_jj1", numpy_log_jj1)
    yield _row("vix_aff_jj0", numpy_aff_jj0)
