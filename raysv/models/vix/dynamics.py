"""One day of any joint model of the index and VIX, in daily decimal units (Durham, 2012, Table 1):

    y  = r - q + a0 + (a1 - 1/2) s^2 - jump_rate E[exp(J1) - 1] + s e1 + (sum of N1 jumps J1)
    V' = V + kappa (theta - V) - var_jump_rate E[J2] + sigma g e2 + (sum of N2 jumps J2)

In a log model s^2 = exp(V) and g = 1. In an affine one s^2 = V and g = s.
"""

import math
from typing import NamedTuple

import numpy as np

from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import exp


class Dynamics(NamedTuple):
    """All of the family's parameters and its three switches, in the form that kernels take."""

    a0: float
    a1: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    jump_rate: float
    jump_mean: float
    jump_sd: float
    var_jump_rate: float  # equal to jump_rate where arrivals are shared
    var_jump_mean: float
    var_jump_sd: float
    jump_corr: float
    eta0: float
    eta1: float
    eta2: float
    affine: bool
    scaled: bool  # return jumps are multiplied by s
    shared: bool  # N1 = N2


class Day(NamedTuple):
    """The parts of a day's distribution that depend on the state in which it starts."""

    return_mean: np.ndarray  # beyond r - q, given no jump
    return_sd: np.ndarray
    jump_scale: np.ndarray
    state_drift: np.ndarray  # given no jump
    state_sd: np.ndarray


@inline
def volatility(d: Dynamics, state: float) -> float:
    return math.sqrt(state) if d.affine else exp(0.5 * state)


@inline
def mean_return(d: Dynamics, sd: float) -> float:
    scale = sd if d.scaled else 1.0
    jump_growth = exp(scale * (d.jump_mean + 0.5 * scale * d.jump_sd * d.jump_sd))
    if d.affine:  # E[exp(J1)] is infinite once the loading reaches 1, far from any plausible value
        jump_growth /= 1.0 - min(scale * d.jump_corr, 0.99)
    return d.a0 + (d.a1 - 0.5) * sd * sd - d.jump_rate * (jump_growth - 1.0)


@inline
def rest_of_day(d: Dynamics, state: float, sd: float) -> tuple[float, float, float]:
    """The last three fields of `Day`."""
    drift = d.kappa * (d.theta - state) - d.var_jump_rate * d.var_jump_mean
    return sd if d.scaled else 1.0, drift, d.sigma * sd if d.affine else d.sigma


@kernel
def _days(d: Dynamics, states: np.ndarray) -> np.ndarray:
    out = np.empty((5, len(states)))
    for t in range(len(states)):
        sd = volatility(d, states[t])
        out[0, t], out[1, t] = mean_return(d, sd), sd
        out[2, t], out[3, t], out[4, t] = rest_of_day(d, states[t], sd)
    return out


def days_from(d: Dynamics, states: np.ndarray) -> Day:
    return Day(*_days(d, states.ravel()).reshape(5, *states.shape))
