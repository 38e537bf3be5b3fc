"""Steps and paths of  dX = (a_inv / X + a0 + a1 X + a2 X^2) dt + sigma X^elasticity dW."""

import math
from typing import NamedTuple

import numpy as np

from raysv.numerics.jit import inline, interleaved_kernel, kernel
from raysv.numerics.random import NORMAL_BLOCK, fill_normal
from raysv.numerics.vecmath import exp, fma, log

FLOOR = 1e-100  # keeps 1 / X finite when a reflection lands on zero


class DiffusionCoefficients(NamedTuple):
    a_inv: float
    a0: float
    a1: float
    a2: float
    sigma: float
    elasticity: float


@inline
def _next_level(
    x: float, power: float, shock: float, c: DiffusionCoefficients, delta: float, milstein: bool
) -> float:
    """One reflected step from x, where `power` is x^elasticity."""
    inverse = 1.0 / x
    scale = c.sigma * math.sqrt(delta) * power
    drift = fma(fma(c.a2, x, c.a1), x, fma(c.a_inv, inverse, c.a0))
    correction = 0.5 * c.elasticity * scale * scale * inverse * (shock * shock - 1.0) if milstein else 0.0
    level = abs(fma(drift, delta, fma(scale, shock, x)) + correction)
    return FLOOR if level < FLOOR else level


@kernel
def step_positive(
    x: np.ndarray, shocks: np.ndarray, c: DiffusionCoefficients, delta: float, milstein: bool
) -> None:
    if c.elasticity == 0.5 or c.elasticity == 1.5:
        for i in range(len(x)):
            power = math.sqrt(x[i]) * (x[i] if c.elasticity == 1.5 else 1.0)
            x[i] = _next_level(x[i], power, shocks[i], c, delta, milstein)
    else:
        for i in range(len(x)):
            x[i] = _next_level(x[i], exp(c.elasticity * log(x[i])), shocks[i], c, delta, milstein)


@kernel
def step_gaussian(x: np.ndarray, shocks: np.ndarray, intercept: float, slope: float, sd: float) -> None:
    for i in range(len(x)):
        x[i] = fma(sd, shocks[i], fma(slope, x[i], intercept))


@interleaved_kernel
def gaussian_path_ends(
    starts: np.ndarray,
    ends: np.ndarray,
    steps: int,
    intercept: float,
    slope: float,
    sd: float,
    state: np.ndarray,
) -> None:
    """Each block of shocks is used as soon as it is drawn, so the steps hide behind the draws."""
    for day in range(len(starts)):
        for path in range(ends.shape[1]):
            ends[day, path] = starts[day]
    x, shocks = ends.reshape(-1), np.empty(NORMAL_BLOCK)
    for _ in range(steps):
        for first in range(0, len(x), NORMAL_BLOCK):
            fill_normal(state, shocks)
            block = x[first : first + NORMAL_BLOCK]
            for i in range(len(block)):
                block[i] = fma(sd, shocks[i], fma(slope, block[i], intercept))


@kernel
def milstein_path(
    x: float, state: np.ndarray, c: DiffusionCoefficients, steps: int, delta: float, out: np.ndarray
) -> None:
    shocks = np.empty(NORMAL_BLOCK)
    for step in range(len(out) * steps):
        if step % NORMAL_BLOCK == 0:
            fill_normal(state, shocks)
        x = _next_level(x, exp(c.elasticity * log(x)), shocks[step % NORMAL_BLOCK], c, delta, True)
        out[step // steps] = x


@kernel
def gaussian_paths(start: float, intercept: float, slope: float, sd: float, shocks: np.ndarray) -> None:
    """Turn shocks with shape (n, paths) into levels, in place."""
    for day in range(shocks.shape[0]):
        for path in range(shocks.shape[1]):
            previous = shocks[day - 1, path] if day else start
            shocks[day, path] = fma(sd, shocks[day, path], fma(slope, previous, intercept))


def chi_square_paths(
    start: float, scale: float, freedom: float, decay: float, rng: np.random.Generator, out: np.ndarray
) -> None:
    """Each level is `scale` times a chi-square with noncentrality decay * previous / scale.

    `out` holds normal shocks on entry. They carry nearly all the variation and do not depend on the
    parameters, as a rejection sampler's draws would, which lets EMM compare paths.
    """
    if freedom > 1:  # drawn by NumPy, since Numba's samplers take seconds to compile
        _shifted_squares(start, scale, decay, rng.chisquare(freedom - 1, out.shape), out)
    else:
        _poisson_mixtures(start, scale, freedom, decay, rng, out)


@kernel
def _shifted_squares(start: float, scale: float, decay: float, central: np.ndarray, out: np.ndarray) -> None:
    for day in range(out.shape[0]):
        for path in range(out.shape[1]):
            noncentrality = decay * (out[day - 1, path] if day else start) / scale
            draw = (out[day, path] + math.sqrt(noncentrality)) ** 2 + central[day, path]
            out[day, path] = max(scale * draw, FLOOR)


@kernel
def _poisson_mixtures(
    start: float, scale: float, freedom: float, decay: float, rng: np.random.Generator, out: np.ndarray
) -> None:
    for day in range(out.shape[0]):
        for path in range(out.shape[1]):
            noncentrality = decay * (out[day - 1, path] if day else start) / scale
            out[day, path] = max(scale * rng.chisquare(freedom + 2 * rng.poisson(noncentrality / 2)), FLOOR)
