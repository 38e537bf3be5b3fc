"""The multifactor models as the particle filter sees them.

A particle simulates the coming day's Euler steps before the return is seen. Given that path the
return is normal, plus the day's jumps if there are any; whether there were is drawn given the
return. A jump in U3 takes effect at the close, since the path was drawn without it.
"""

import math

import numpy as np
from scipy import special

from raysv.data.observations import TRADING_DAYS
from raysv.models.core import conditional
from raysv.models.core.batch import PATHS
from raysv.models.core.conditional import NormalMixture, normal_with_jumps
from raysv.models.multifactor import euler
from raysv.models.multifactor.euler import CORRELATED, VARIANCE, drift_law, euler_steps
from raysv.numerics.jit import kernel
from raysv.numerics.random import fill_normal, fill_uniform

# Rows of the states: the factors at the coming close, and the day's diffusive mean and variance in
# percent. Then, should there be any jumps, how many there are and the sum of those in U3.
DRIFT, FIRST, SECOND, MEAN, DAY_VARIANCE, JUMPS, RISE, ROWS = range(8)


class DayLaw(NormalMixture):
    """Its normal components leave out the part of the variance that the factors' own shocks explain."""

    def __init__(self, c: np.ndarray, states: np.ndarray) -> None:
        self._variance = states[DAY_VARIANCE]
        own = (1 - c[euler.PSI13] ** 2 - c[euler.PSI14] ** 2) * self._variance
        chance = -math.expm1(-c[euler.JUMP_RATE] / TRADING_DAYS) or None
        mean = 100 * (c[euler.JUMP_MEAN] * states[JUMPS] + c[euler.JUMP_CORR] * states[RISE])
        sd = 100 * c[euler.JUMP_SD] * np.sqrt(states[JUMPS])
        super().__init__(normal_with_jumps(states[MEAN], own, chance, mean, sd).table)

    def volatility(self) -> np.ndarray:
        return np.sqrt(self._variance)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A return for each state, and whether it had jumps."""
        jumped = rng.random(len(self._variance)) >= self.table[0, conditional.WEIGHT]
        part = np.where(jumped, self.table[-1], self.table[0])
        return rng.normal(part[conditional.MEAN], part[conditional.SD]), jumped


def uniforms(lanes: np.ndarray, count: int) -> np.ndarray:
    draws = np.empty(count)
    fill_uniform(lanes, draws)
    return draws


def next_day(
    scheme: int, c: np.ndarray, steps: int, states: np.ndarray, jumped: np.ndarray | None, lanes: np.ndarray
) -> np.ndarray:
    """Tomorrow's states. `jumped` tells which particles had jumps today."""
    states = np.ascontiguousarray(states)
    if jumped is not None and c[euler.VAR_JUMP_MEAN] > 0:
        states[FIRST, jumped] = np.log(np.exp(states[FIRST, jumped]) + states[RISE, jumped])
    _diffuse(scheme, c, steps, 1 / (TRADING_DAYS * steps), states, lanes)
    if (expected := c[euler.JUMP_RATE] / TRADING_DAYS) > 0:
        more_than = special.pdtrc(np.arange(1, 30), expected) / -math.expm1(-expected)
        states[JUMPS] = 1 + np.searchsorted(-more_than, -uniforms(lanes, states.shape[1]))
        states[RISE] = 0.0
        for count in range(int(states[JUMPS].max()) if c[euler.VAR_JUMP_MEAN] > 0 else 0):
            sizes = -c[euler.VAR_JUMP_MEAN] * np.log(uniforms(lanes, states.shape[1]))
            states[RISE] += sizes * (states[JUMPS] > count)
    return states


@kernel
def _diffuse(
    scheme: int, c: np.ndarray, steps: int, dt: float, states: np.ndarray, lanes: np.ndarray
) -> None:
    shocks3, shocks4, daily = np.empty(steps * PATHS), np.zeros(steps * PATHS), np.empty(2 * PATHS)
    group = np.zeros(euler.STATE_SIZE)
    k0, k1, k2, k3, k4 = drift_law(c[euler.A22], dt, steps)
    for first in range(0, states.shape[1], PATHS):
        size = min(PATHS, states.shape[1] - first)
        fill_normal(lanes, daily)
        fill_normal(lanes, shocks3)
        if c[euler.A44] != 0.0:
            fill_normal(lanes, shocks4)
        for i in range(size):
            group[euler.U3 + i], group[euler.U4 + i] = states[FIRST, first + i], states[SECOND, first + i]
            group[VARIANCE + i] = group[CORRELATED + i] = 0.0
        euler_steps(scheme, c, dt, group, shocks3, shocks4)
        for i in range(size):
            at, u2 = first + i, states[DRIFT, first + i]
            drift = c[euler.A10] * steps + c[euler.A12] * (k2 * u2 + k3 * daily[i] + k4 * daily[PATHS + i])
            states[DRIFT, at] = k0 * u2 + k1 * daily[i]
            states[FIRST, at], states[SECOND, at] = group[euler.U3 + i], group[euler.U4 + i]
            states[MEAN, at] = 100 * (
                (drift - 0.5 * group[VARIANCE + i]) * dt + group[CORRELATED + i] * dt**0.5
            )
            states[DAY_VARIANCE, at] = 1e4 * dt * group[VARIANCE + i]
