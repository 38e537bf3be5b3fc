"""EMM's objective with raw scores against a plain scalar loop, the cost of bounding them, and memory."""

import math
import subprocess
import sys
from collections.abc import Iterator

import numba
import numpy as np

import raysv
from benchmarks.harness import Row, against, seconds
from raysv.data.observations import Observations
from raysv.estimation.emm.generator import ScoredSeries, score_generator, with_bounded_influence
from raysv.estimation.emm.objective import EmmObjective
from raysv.estimation.methods import problem_for
from raysv.models.snp.orders import Orders
from raysv.work import run_here

LENGTH, STEPS, BURN_IN = 75_000, 24, 200
DRIFT = {"a10": 0.1, "a12": 4.0, "a22": -27.0}
MODELS = {
    "aff1v": {"a30": 1.2, "a33": -20.0, "b13": 0.4, "psi13": -0.2},
    "ll2vi": {
        "a33": -0.5,
        "a44": -50,
        "b10": -2.2,
        "b13": 0.3,
        "b14": 2.8,
        "b44": 1.9,
        "psi13": -0.3,
        "psi14": -0.3,
    },
}


@numba.njit(error_model="numpy")
def plain_aff1v(p, z, y):
    a10, a12, a22, a30, a33, b13, psi13 = p
    dt = 1 / (252 * STEPS)
    root_dt, psi11 = math.sqrt(dt), math.sqrt(1 - psi13**2)
    u2, h, floor = 0.0, math.log(-a30 / a33), math.log(dt)
    for day in range(len(y)):
        move = 0.0
        for k in range(day * STEPS, (day + 1) * STEPS):
            root = math.exp(0.5 * h)
            sigma, noise = math.sqrt(b13) * root, root_dt / root
            move += (a10 + a12 * u2 - 0.5 * sigma**2) * dt + sigma * root_dt * (
                psi11 * z[k, 0] + psi13 * z[k, 2]
            )
            u2 += a22 * u2 * dt + root_dt * z[k, 1]
            h = max(h + (a30 - 0.5) * noise**2 + a33 * dt + noise * z[k, 2], floor)
        y[day] = 100 * move


@numba.njit(error_model="numpy")
def plain_ll2vi(p, z, y):
    a10, a12, a22, a33, a44, b10, b13, b14, b44, psi13, psi14 = p
    dt, u0 = 1 / (252 * STEPS), math.log(1.5)
    root_dt, psi11 = math.sqrt(dt), math.sqrt(1 - psi13**2 - psi14**2)
    u2 = u3 = u4 = 0.0
    for day in range(len(y)):
        move = 0.0
        for k in range(day * STEPS, (day + 1) * STEPS):
            u = b10 + b13 * u3 + b14 * u4
            sigma = math.exp(u) if u <= u0 else 1.5 * math.sqrt(1 - u0 + u * u / u0)
            shock = psi11 * z[k, 0] + psi13 * z[k, 2] + psi14 * z[k, 3]
            move += (a10 + a12 * u2 - 0.5 * sigma**2) * dt + sigma * root_dt * shock
            u2 += a22 * u2 * dt + root_dt * z[k, 1]
            u3 += a33 * u3 * dt + root_dt * z[k, 2]
            u4 += a44 * u4 * dt + (1 + b44 * u4) * root_dt * z[k, 3]
        y[day] = 100 * move


@numba.njit(error_model="numpy")
def plain_mean_scores(theta, y):
    """The paper's score generator, one day at a time."""
    b0, b1, t0, ta, tg = theta[:5]
    roots, c, hermite = np.sqrt(np.arange(9.0)), np.ones(9), np.ones(9)
    inverse_roots = 1 / roots
    scale, size, d_scale, d_size, sums = 1.0, 0.8, np.zeros(5), np.zeros(5), np.zeros(16)
    for t in range(1, len(y)):
        x = y[t - 1]
        for k in range(5):
            d_scale[k] = tg * d_scale[k] + ta * d_size[k]
        d_scale[2] += 1
        d_scale[3] += size
        d_scale[4] += scale
        scale = t0 + ta * size + tg * scale
        residual = y[t] - b0 - b1 * x
        size, z = math.sqrt(residual**2 + 1e-4), residual / scale
        d_size[0] = -residual / size
        d_size[1] = d_size[0] * x
        c[0] = 1 + theta[13] * x
        p, slope, norm = c[0], 0.0, c[0] ** 2 + 1e-3
        for j in range(1, 9):
            c[j] = theta[4 + j] + (theta[13 + j] * x if j < 3 else 0.0)
            hermite[j] = (z * hermite[j - 1] - roots[j - 1] * hermite[max(j - 2, 0)]) * inverse_roots[j]
            p += c[j] * hermite[j]
            slope += c[j] * roots[j] * hermite[j - 1]
            norm += c[j] ** 2
        if t >= BURN_IN:
            by_p, by_norm = 2 * p / (p * p + 1e-3), 2 / norm
            by_residual = (by_p * slope - z) / scale
            by_scale = -by_residual * z - 1 / scale
            sums[0] -= by_residual
            sums[1] -= by_residual * x
            for k in range(5):
                sums[k] += by_scale * d_scale[k]
            for j in range(1, 9):
                sums[4 + j] += by_p * hermite[j] - by_norm * c[j]
            for j in range(3):
                sums[13 + j] += x * (by_p * hermite[j] - by_norm * c[j])
    return sums / (len(y) - BURN_IN)


def jacobian_batch(name, length, scores="bounded"):
    """The objective on the bundled sample, and the points of one Jacobian."""
    y = raysv.read_returns(sample="sp500").to_numpy()
    model = raysv.model(name, **DRIFT, **MODELS[name])
    generator = run_here(score_generator(ScoredSeries(y, ""), Orders()))
    if scores == "bounded":
        generator = run_here(with_bounded_influence(ScoredSeries(y, ""), generator))
    objective = EmmObjective(problem_for(type(model), Observations(y), "emm"), generator, {}, length, STEPS)
    x = objective.space.point(model.params)
    return model, objective, x + 1e-3 * np.eye(len(x))


def speed(name, plain_returns) -> Row:
    model, objective, points = jacobian_batch(name, LENGTH, "raw")
    generator, density, values = (
        objective.generator,
        objective.generator.density,
        tuple(model.params.values()),
    )
    y = np.empty(LENGTH + BURN_IN)
    normals = np.random.default_rng(1).standard_normal((len(y) * STEPS, 3 + ("a44" in model.params)))

    def plain():
        plain_returns(values, normals, y)
        mean = plain_mean_scores(density.theta, (y - density.centre) / density.spread)
        return math.sqrt(generator.n) * generator.whitener @ mean

    # The baseline does the same work: on its own returns, both give the same scores.
    plain()
    expected = plain_mean_scores(density.theta, (y - density.centre) / density.spread)
    assert np.allclose(density.score_sum(y[None], BURN_IN) / LENGTH, expected, atol=1e-4)
    ours, theirs = seconds(lambda: objective.residuals(points), plain, repeats=7)
    ours /= len(points)
    detail = f"{against(ours, theirs)}, in a batch of {len(points)}"
    return Row(
        f"EMM objective, {name}",
        "scalar Numba loop, normals drawn beforehand",
        theirs / ours,
        5,
        detail=detail,
    )


def cost_of_bounding() -> Row:
    _, bounded, points = jacobian_batch("aff1v", LENGTH)
    raw = jacobian_batch("aff1v", LENGTH, "raw")[1]
    ours, theirs = seconds(lambda: bounded.residuals(points), lambda: raw.residuals(points), repeats=7)
    work, detail = (
        "EMM objective's time with bounded scores, aff1v",
        against(ours / len(points), theirs / len(points)),
    )
    return Row(work, "raw scores", ours / theirs, detail=detail)


def memory(length) -> Row:
    """The peak of a fresh process that evaluates the largest batch, libraries included."""
    work = f"EMM worker's memory, ll2vi, {length:,} days"
    if sys.platform != "linux":
        return Row(work, "", None, 500, "at most", " MB", "measured on Linux only")
    script = (
        "from benchmarks.bench_emm import jacobian_batch; import numpy\n"
        f"_, objective, points = jacobian_batch('ll2vi', {length})\n"
        "objective.residuals(numpy.vstack([points, points]))\n"
        "from benchmarks.harness import peak_megabytes; print(peak_megabytes())"
    )
    megabytes = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    return Row(work, "", float(megabytes), 500, "at most", " MB")


def rows() -> Iterator[Row]:
    yield speed("aff1v", plain_aff1v)
    yield speed("ll2vi", plain_ll2vi)
    yield cost_of_bounding()
    yield memory(LENGTH)
    yield memory(10 * LENGTH)
