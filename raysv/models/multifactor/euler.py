"""Euler steps of the multifactor models, for PATHS paths side by side.

Square-root and CEV factors step in h = log U, which Ito's lemma gives as

    dh = (a0 / U + a - U^(2 gamma - 2) / 2) dt + U^(gamma - 1) dW,

and logarithmic factors step in U. Two sums are drawn once a day, with the distribution that the Euler steps
give them: the return's own noise, normal given the volatility path, and the Gaussian drift factor.
"""

import math

import numpy as np

from raysv.models.core.batch import PATHS
from raysv.numerics.jit import inline, kernel
from raysv.numerics.random import fill_normal
from raysv.numerics.vecmath import fma, from_bits, to_bits

ONE_ROOT, TWO_ROOTS, CEV, EXPONENTIAL, SPLICED = range(5)

# Positions in a model's vector.
A10, A12, A22, A30, A33, A40, A44, B10, B13, B14, B33, B44, PSI13, PSI14 = range(14)
JUMP_RATE, JUMP_MEAN, JUMP_SD, JUMP_CORR, VAR_JUMP_MEAN, ELASTICITY = range(14, 20)

# Offsets in the state of a group of paths. One array with fixed offsets lets the loops vectorise
# without checks for overlap. The last two sum sigma^2 and sigma (psi13 z3 + psi14 z4) over a day.
U2, U3, U4, VARIANCE, CORRELATED, STATE_SIZE = range(0, 6 * PATHS, PATHS)

# Columns of the table of jumps.
STEP, PATH, SHARE, THRESHOLD, NORMAL, EXPONENTIAL_SIZE = range(6)

SPLICE_VOLATILITY = 1.5
_SPLICE = math.log(SPLICE_VOLATILITY)
_LN2 = math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits


@inline
def exp_pair(x: float) -> tuple[float, float]:
    """exp(x) and exp(-x) to 3e-10, for |x| up to 700, from one cosh and one sinh.

    A step waits for this, so it is a third as deep as `vecmath.exp`, and saves a division.
    """
    shifted = fma(x, 1.0 / _LN2, _ROUNDER)
    r = fma(shifted - _ROUNDER, -_LN2, x)
    r2 = r * r
    r4 = r2 * r2
    cosh = fma(r4, fma(r4, 1 / 40320, fma(r2, 1 / 720, 1 / 24)), fma(r2, 0.5, 1.0))
    sinh_over_r = fma(r4, fma(r2, 1 / 5040, 1 / 120), fma(r2, 1 / 6, 1.0))
    power = to_bits(shifted) << 52
    return (
        from_bits(to_bits(fma(r, sinh_over_r, cosh)) + power),
        from_bits(to_bits(fma(-r, sinh_over_r, cosh)) - power),
    )


@inline
def _exp(x: float) -> float:
    x = 700.0 if x > 700.0 else x  # unlike min and max, these keep a NaN
    return exp_pair(-700.0 if x < -700.0 else x)[0]


@inline
def spliced_exp(u: float) -> float:
    """Equation (31): exp(u) up to a volatility of 150%, then linear growth with the same slope."""
    beyond = SPLICE_VOLATILITY * math.sqrt(fma(u * u, 1.0 / _SPLICE, 1.0 - _SPLICE))
    return beyond if u > _SPLICE else _exp(u)


@inline
def log_floor(a0: float, elasticity: float, dt: float) -> float:
    """The least log U. Below it one step's noise in h would exceed 1, or its pull 2, and overshoot."""
    return max(math.log(dt) / max(2.0 - 2.0 * elasticity, 1e-9), math.log(0.5 * a0 * dt))


@inline
def _root_step(h: float, noise: float, z: float, pull: float, decay: float, floor: float) -> float:
    """`noise` is sqrt(dt / U), and `pull` is a0 - 1/2."""
    h = fma(noise, fma(pull, noise, z), h + decay)
    return floor if h < floor else h


@kernel
def euler_steps(
    scheme: int, c: np.ndarray, dt: float, state: np.ndarray, shocks3: np.ndarray, shocks4: np.ndarray
) -> None:
    """Advance the volatility factors by one step for each PATHS shocks, and add to the day's sums."""
    root_dt, decay3, decay4 = math.sqrt(dt), c[A33] * dt, c[A44] * dt
    b10, b13, b14, b33, b44, psi13, psi14 = c[B10], c[B13], c[B14], c[B33], c[B44], c[PSI13], c[PSI14]
    a30, a40, power, root_b13 = c[A30], c[A40], c[ELASTICITY] - 1.0, math.sqrt(c[B13])
    floor3 = log_floor(a30, c[ELASTICITY], dt) if scheme <= CEV else 0.0
    floor4 = log_floor(a40, 0.5, dt) if scheme == TWO_ROOTS else 0.0
    index, sigmas = np.empty(PATHS), np.empty(PATHS)
    ceiling = _SPLICE if scheme == SPLICED else 700.0
    for first in range(0, len(shocks3), PATHS):
        z3, z4 = shocks3[first:], shocks4[first:]
        if scheme == ONE_ROOT:
            for i in range(PATHS):
                root, inverse = exp_pair(0.5 * state[U3 + i])
                state[U3 + i] = _root_step(state[U3 + i], root_dt * inverse, z3[i], a30 - 0.5, decay3, floor3)
                _add(state, i, root_b13 * root, psi13 * z3[i])
        elif scheme == TWO_ROOTS:
            for i in range(PATHS):
                root3, inverse3 = exp_pair(0.5 * state[U3 + i])
                root4, inverse4 = exp_pair(0.5 * state[U4 + i])
                state[U3 + i] = _root_step(
                    state[U3 + i], root_dt * inverse3, z3[i], a30 - 0.5, decay3, floor3
                )
                state[U4 + i] = _root_step(
                    state[U4 + i], root_dt * inverse4, z4[i], a40 - 0.5, decay4, floor4
                )
                sigma = math.sqrt(fma(b13 * root3, root3, b14 * root4 * root4))
                _add(state, i, sigma, fma(psi13, z3[i], psi14 * z4[i]))
        elif scheme == CEV:
            for i in range(PATHS):
                h = state[U3 + i]
                root, inverse = exp_pair(0.5 * h)
                noise = root_dt * exp_pair(power * h)[0]
                state[U3 + i] = _root_step(
                    h, noise, z3[i], -0.5, decay3 + a30 * dt * inverse * inverse, floor3
                )
                _add(state, i, root_b13 * root, psi13 * z3[i])
        else:
            extremes = 0
            for i in range(PATHS):
                u3, u4 = state[U3 + i], state[U4 + i]
                index[i] = fma(b14, u4, fma(b13, u3, b10))
                extremes += not -700.0 <= index[i] <= ceiling
                state[U3 + i] = fma(fma(b33, u3, 1.0), root_dt * z3[i], fma(decay3, u3, u3))
                state[U4 + i] = fma(fma(b44, u4, 1.0), root_dt * z4[i], fma(decay4, u4, u4))
            if extremes:
                for i in range(PATHS):
                    sigmas[i] = spliced_exp(index[i]) if scheme == SPLICED else _exp(index[i])
            else:  # nearly every step, spared the root and the bounds
                for i in range(PATHS):
                    sigmas[i] = exp_pair(index[i])[0]
            for i in range(PATHS):
                _add(state, i, sigmas[i], fma(psi13, z3[i], psi14 * z4[i]))


@inline
def _add(state: np.ndarray, i: int, sigma: float, shock: float) -> None:
    state[VARIANCE + i] = fma(sigma, sigma, state[VARIANCE + i])
    state[CORRELATED + i] = fma(sigma, shock, state[CORRELATED + i])


@kernel
def drift_law(a22: float, dt: float, steps: int) -> tuple[float, float, float, float, float]:
    """Over one day, with independent normals v and w,

    U2 at the close = k0 U2 + k1 v,        the sum of U2 over the steps = k2 U2 + k3 v + k4 w.
    """
    phi = 1.0 + a22 * dt
    carried, summed, close_variance, covariance, sum_variance = 1.0, 0.0, 0.0, 0.0, 0.0
    for _ in range(steps):
        summed += carried
        sum_variance += 2.0 * covariance + close_variance
        covariance = phi * (covariance + close_variance)
        close_variance = phi * phi * close_variance + dt
        carried *= phi
    close_sd = math.sqrt(close_variance)
    shared = covariance / close_sd
    return carried, close_sd, summed, shared, math.sqrt(max(sum_variance - shared * shared, 0.0))


def leaders(vectors: np.ndarray) -> np.ndarray:
    """For each model, the first one whose volatility takes the same path.

    Half of a Jacobian's models differ only in the drift or the price's jumps, and need no steps of their own.
    """
    decisive = vectors.copy()
    decisive[:, [A10, A12, A22, JUMP_MEAN, JUMP_SD, JUMP_CORR]] = 0.0
    decisive[vectors[:, VAR_JUMP_MEAN] == 0, JUMP_RATE] = 0.0
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), m) for m, row in enumerate(decisive)])


@kernel
def simulate_days(
    scheme: int,
    vectors: np.ndarray,
    leaders: np.ndarray,
    steps: int,
    dt: float,
    states: np.ndarray,
    generators: np.ndarray,
    jumps: np.ndarray,
    returns: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Fill `returns` (models, PATHS, days) in percent. A day's shocks are drawn once for all models.

    `jumps` is sorted by step and ends with a row beyond the last. `factors` (days, 2 PATHS) takes
    the first model's factors, unless it is empty.
    """
    shocks3, shocks4, daily = np.empty(steps * PATHS), np.zeros(steps * PATHS), np.empty(4 * PATHS)
    out = np.empty(PATHS)
    laws = np.empty((len(vectors), 5))
    two_factors = False
    for m in range(len(vectors)):
        laws[m, 0], laws[m, 1], laws[m, 2], laws[m, 3], laws[m, 4] = drift_law(vectors[m, A22], dt, steps)
        two_factors |= vectors[m, A44] != 0.0
    todays = 0
    for day in range(returns.shape[2]):
        fill_normal(generators[0], daily)
        fill_normal(generators[1], shocks3)
        if two_factors:
            fill_normal(generators[2], shocks4)
        tomorrows = todays
        while jumps[tomorrows, STEP] < (day + 1) * steps:
            tomorrows += 1
        for m in range(len(vectors)):
            c, state, leads = vectors[m], states[m], leaders[m] == m
            for i in range(PATHS):
                state[VARIANCE + i] = state[CORRELATED + i] = out[i] = 0.0
            done = 0
            for k in range(todays, tomorrows):
                if jumps[k, THRESHOLD] < c[JUMP_RATE]:
                    path, rise = int(jumps[k, PATH]), c[VAR_JUMP_MEAN] * jumps[k, EXPONENTIAL_SIZE]
                    size = c[JUMP_MEAN] + c[JUMP_CORR] * rise + c[JUMP_SD] * jumps[k, NORMAL]
                    out[path] += jumps[k, SHARE] * size
                    if rise > 0.0 and leads:
                        stop = (int(jumps[k, STEP]) - day * steps + 1) * PATHS
                        euler_steps(scheme, c, dt, state, shocks3[done:stop], shocks4[done:stop])
                        state[U3 + path] = math.log(math.exp(state[U3 + path]) + jumps[k, SHARE] * rise)
                        done = stop
            if leads:
                euler_steps(scheme, c, dt, state, shocks3[done:], shocks4[done:])
            else:
                leader = states[leaders[m]]
                for i in range(U3, STATE_SIZE):
                    state[i] = leader[i]

            k0, k1, k2, k3, k4 = laws[m, 0], laws[m, 1], laws[m, 2], laws[m, 3], laws[m, 4]
            own_share = 1.0 - c[PSI13] ** 2 - c[PSI14] ** 2
            a10, a12, root_dt = c[A10] * steps, c[A12], math.sqrt(dt)
            for i in range(PATHS):
                u2, v, w = state[U2 + i], daily[PATHS + i], daily[2 * PATHS + i]
                drift = a10 + a12 * (k2 * u2 + k3 * v + k4 * w) - 0.5 * state[VARIANCE + i]
                noise = state[CORRELATED + i] + math.sqrt(own_share * state[VARIANCE + i]) * daily[i]
                out[i] = 100.0 * (out[i] + drift * dt + noise * root_dt)
                state[U2 + i] = k0 * u2 + k1 * v
            for i in range(PATHS):
                returns[m, i, day] = out[i]
        for i in range(2 * PATHS if len(factors) else 0):
            factors[day, i] = states[0, U3 + i]
        todays = tomorrows
