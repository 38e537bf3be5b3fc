"""Simulation of the index and its volatility state, one Euler step a day, as the likelihood assumes.

An affine state that steps below the lowest one with a variance and a VIX is reflected there.
"""

import math

import numpy as np

from raysv.models.vix.dynamics import Dynamics, days_from
from raysv.models.vix.state_map import coefficients
from raysv.numerics.jit import kernel
from raysv.numerics.random import normals


def lowest_state(d: Dynamics) -> float:
    floor, gain, _, _ = coefficients(d)
    return max(0.0, -floor / gain) if d.affine else -math.inf


def simulate(
    d: Dynamics, start: float, days: int, paths: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Decimal returns beyond r - q with shape (days, paths), and the days + 1 states around them."""
    shape = (days, paths)
    state_shock, own_shock = normals(rng, (2, *shape))
    return_jumps, state_jumps = _jumps(d, shape, rng)
    states = _walk(d, start, lowest_state(d), state_shock, state_jumps)
    day = days_from(d, states[:-1])
    return_shock = d.rho * state_shock + math.sqrt(1 - d.rho**2) * own_shock
    return day.return_mean + day.return_sd * return_shock + day.jump_scale * return_jumps, states


def _jumps(d: Dynamics, shape: tuple[int, int], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each day's sum of return jumps, before scaling, and of volatility jumps."""
    if d.jump_rate == d.var_jump_rate == 0:
        return np.zeros(shape), np.zeros(shape)
    return_count = rng.poisson(d.jump_rate, shape)
    state_count = return_count if d.shared else rng.poisson(d.var_jump_rate, shape)
    size, state_size = normals(rng, (2, *shape))
    if d.affine:
        exponentials = rng.standard_gamma(state_count)
        linked, state_jumps = d.jump_corr * exponentials, d.var_jump_mean * exponentials
    else:
        size = d.jump_corr * state_size + math.sqrt(1 - d.jump_corr**2) * size
        linked = np.zeros(shape)
        state_jumps = state_count * d.var_jump_mean + np.sqrt(state_count) * d.var_jump_sd * state_size
    return return_count * d.jump_mean + np.sqrt(return_count) * d.jump_sd * size + linked, state_jumps


@kernel
def _walk(d: Dynamics, start: float, lowest: float, shocks: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    days, paths = shocks.shape
    states = np.full((days + 1, paths), start)
    for day in range(days):
        for path in range(paths):
            state = states[day, path]
            sd = d.sigma * math.sqrt(state) if d.affine else d.sigma
            state += d.kappa * (d.theta - state) - d.var_jump_rate * d.var_jump_mean
            state += sd * shocks[day, path] + jumps[day, path]
            states[day + 1, path] = state if state >= lowest else 2.0 * lowest - state
    return states
