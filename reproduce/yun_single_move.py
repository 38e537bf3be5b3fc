"""Yun's (2009) sampler for `sv`, under two rules for an Euler step below zero. It imports nothing of raysv.

It moves one day's variance at a time, for the thesis's 110,000 iterations and under its priors. With m and
s^2 the mean and variance of the step, the density of the next variance v > 0 is

    cut:        phi((v - m) / s) / s,                          which integrates to less than 1
    reflected:  that, times 1 + exp(-2 v m / s^2)

The first variance has a flat prior, or as in raysv a gamma distribution with the stationary moments.
"""

import math

import numpy as np
from numba import njit

NAMES = ("mu", "kappa", "theta", "sigma", "rho")
ITERATIONS, BURN_IN = 110_000, 10_000
# Of mu, kappa theta, kappa, sigma and rho, which are the parameters that the priors are stated for.
_START = (0.04, 0.03, 0.03, 0.15, -0.5)
_STEPS = (0.03, 0.003, 0.004, 0.004, 0.025)
_PARAMETER_MOVES = 40

compiled = njit(error_model="numpy")


def draws(y: np.ndarray, reflected: bool, stationary: bool = False) -> dict[str, np.ndarray]:
    chain = _chain(y, reflected, stationary, ITERATIONS, np.random.default_rng(1))
    mu, inflow, kappa, sigma, rho = chain[BURN_IN:].T
    return dict(zip(NAMES, (mu, kappa, inflow / kappa, sigma, rho), strict=True))


def steps_below_zero(params: dict[str, float], days: int, paths: int = 2000) -> np.ndarray:
    """How many each simulated path takes."""
    rng, counts = np.random.default_rng(1), np.zeros(paths)
    v = np.full(paths, params["theta"])
    for _ in range(days):
        v += params["kappa"] * (params["theta"] - v) + params["sigma"] * np.sqrt(v) * rng.normal(size=paths)
        counts += v < 0
        v = np.abs(v)
    return counts


@compiled
def _chain(y, reflected, stationary, iterations, rng):
    p, v, out = np.array(_START), np.ones(len(y) + 1), np.empty((iterations, len(_START)))
    for iteration in range(iterations):
        _move_variances(y, v, p, reflected, stationary, rng)
        # The moves of the parameters are reversible under the cut rule, so one more step corrects them.
        moved = _moved_parameters(y, v, p, stationary, rng)
        if not reflected or math.log(rng.random()) < _reflections(y, v, moved) - _reflections(y, v, p):
            p = moved
        out[iteration] = p
    return out


@compiled
def _reflection(v, mean, variance):
    """The logarithm of the reflected density over the cut one."""
    if 2 * v * mean > 20 * variance:
        return 0.0
    return np.logaddexp(0.0, -2 * v * mean / variance)


@compiled
def _reflections(y, v, p):
    mu, inflow, kappa, sigma, rho = p
    total, own = 0.0, sigma**2 * (1 - rho**2)
    for t in range(len(y)):
        total += _reflection(v[t + 1], inflow + (1 - kappa) * v[t] + rho * sigma * (y[t] - mu), own * v[t])
    return total


@compiled
def _log_stationary(v, p):
    _, inflow, kappa, sigma, _ = p
    scale = sigma**2 / (kappa * (2 - kappa))
    shape = inflow / kappa / scale
    return (shape - 1) * math.log(v) - v / scale - shape * math.log(scale) - math.lgamma(shape)


@compiled
def _move_variances(y, v, p, reflected, stationary, rng):
    """A Metropolis step for each."""
    mu, inflow, kappa, sigma, rho = p
    own, kept = sigma**2 * (1 - rho**2), 1 - kappa
    for t in range(len(v)):
        old, neighbour = v[t], v[t - 1] if t else v[1]
        new = old + 2 * math.sqrt(own * neighbour) * (2 * rng.random() - 1)
        if new <= 0:
            continue
        gain, factor = 0.0, 1.0
        if t:
            mean, variance = inflow + kept * neighbour + rho * sigma * (y[t - 1] - mu), own * neighbour
            gain += 0.5 * ((old - mean) ** 2 - (new - mean) ** 2) / variance
            if reflected:
                gain += _reflection(new, mean, variance) - _reflection(old, mean, variance)
        elif stationary:
            gain += _log_stationary(new, p) - _log_stationary(old, p)
        if t < len(y):
            residual, later = y[t] - mu, v[t + 1]
            shift = inflow + rho * sigma * residual
            gain += 0.5 * (own * residual**2 + (later - shift - kept * old) ** 2) / (own * old)
            gain -= 0.5 * (own * residual**2 + (later - shift - kept * new) ** 2) / (own * new)
            factor = old / new
            if reflected:
                gain += _reflection(later, shift + kept * new, own * new)
                gain -= _reflection(later, shift + kept * old, own * old)
        if rng.random() < factor * math.exp(gain):
            v[t] = new


@compiled
def _moved_parameters(y, v, p, stationary, rng):
    products = np.zeros((4, 4))  # of the step, 1, the variance and the return, each over the root variance
    for t in range(len(y)):
        terms, weight = (v[t + 1] - v[t], 1.0, v[t], y[t]), 1 / v[t]
        for i in range(4):
            for j in range(4):
                products[i, j] += terms[i] * terms[j] * weight
    p = p.copy()
    current = _log_posterior(p, products, len(y), v[0], stationary)
    for _ in range(_PARAMETER_MOVES):
        at = int(len(p) * rng.random())
        old = p[at]
        p[at] += _STEPS[at] * (2 * rng.random() - 1)
        proposed = _log_posterior(p, products, len(y), v[0], stationary)
        if math.log(rng.random()) < proposed - current:
            current = proposed
        else:
            p[at] = old
    return p


@compiled
def _log_posterior(p, products, n, first, stationary):
    """Given the variances, under the cut rule."""
    mu, inflow, kappa, sigma, rho = p
    if min(inflow, kappa, sigma) <= 0 or abs(rho) >= 1:
        return -np.inf
    own, weights = sigma**2 * (1 - rho**2), (1.0, rho * sigma * mu - inflow, kappa, -rho * sigma)
    steps = 0.0
    for i in range(4):
        for j in range(4):
            steps += weights[i] * weights[j] * products[i, j]
    returns = products[3, 3] - 2 * mu * products[1, 3] + mu**2 * products[1, 1]
    prior = -((mu - 1) ** 2) / 50 - (inflow**2 + kappa**2) / 2 - 6 * math.log(sigma) - 0.1 / sigma**2
    if stationary:
        prior += _log_stationary(first, p)
    return prior - 0.5 * (returns + steps / own + n * math.log(own))
