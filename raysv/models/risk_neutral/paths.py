"""Paths of a risk-neutral model, by Euler steps with full truncation (Lord, Koekkoek and van Dijk, 2010)."""

import math

import numpy as np

from raysv.numerics.jit import kernel

STEPS_A_YEAR = 5040  # twenty a trading day


@kernel
def log_returns(
    parameters: np.ndarray, n: int, dt: float, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """n moves of the log forward over `dt` years, of `steps` steps each."""
    variance, kappa, theta, sigma, rho, rate, slope, mean, sd, var_jump, corr = parameters
    h, apart = dt / steps, math.sqrt((1 - rho) * (1 + rho))
    compensator = math.exp(mean + 0.5 * sd * sd) / (1 - corr * var_jump) - 1
    moves = np.zeros(n)
    until_jump = rng.standard_exponential()  # in units of integrated intensity
    for t in range(n):
        for _ in range(steps):
            level = max(variance, 0.0)
            spread, expected_jumps = math.sqrt(level * h), (rate + slope * level) * h
            own, other = rng.standard_normal(), rng.standard_normal()
            moves[t] += spread * own - 0.5 * level * h - compensator * expected_jumps
            variance += kappa * (theta - level) * h + sigma * spread * (rho * own + apart * other)
            until_jump -= expected_jumps
            while until_jump < 0.0:
                size = var_jump * rng.standard_exponential()
                moves[t] += mean + corr * size + sd * rng.standard_normal()
                variance += size
                until_jump += rng.standard_exponential()
    return moves
