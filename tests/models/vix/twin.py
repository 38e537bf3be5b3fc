"""The joint density written out from the paper, one day at a time, with quadrature for exponential jumps."""

import math

import numpy as np
from scipy import optimize, special, stats


def daily_variance(vix):
    return (vix / 100) ** 2 / 252


def state_of(model, vix):
    low = 1e-12 if model.affine else -40.0
    return optimize.brentq(lambda v: model.vix(v) - vix, low, 1.0, xtol=1e-20, rtol=1e-15)


def log_density(m, y, vix_before, vix, days=1, most=24):
    """Of the percent return y and VIX, over one Euler step of `days`, with r = q."""
    v, after = state_of(m, vix_before), state_of(m, vix)
    nudge = 1e-5 * (after if m.affine else 1.0)
    jacobian = 2 * nudge / (m.vix(after + nudge) - m.vix(after - nudge)) / 100

    s = math.sqrt(v) if m.affine else math.exp(v / 2)
    g, c = m.sigma * (s if m.affine else 1.0), s if m.scaled else 1.0
    rate, var_rate = m.jump_rate, m.jump_rate if m.shared else m.var_jump_rate
    growth = math.exp(c * m.jump_mean + (c * m.jump_sd) ** 2 / 2) / (1 - c * m.jump_corr * m.affine)
    e1 = y / 100 - days * (m.a0 + (m.a1 - 0.5) * s**2 - rate * (growth - 1))
    e2 = after - v - days * (m.kappa * (m.theta - v) - var_rate * m.var_jump_mean)

    j, k = (np.arange(most),) * 2 if m.shared else np.divmod(np.arange(most**2), most)
    log_weight = stats.poisson.logpmf(j, days * rate)
    if not m.shared:
        log_weight = log_weight + stats.poisson.logpmf(k, days * var_rate)
    j, k, log_weight = (each[np.isfinite(log_weight), None] for each in (j, k, log_weight))
    s11, s22 = days * s**2 + j * (c * m.jump_sd) ** 2, days * g**2 + k * m.var_jump_sd**2
    s12 = days * m.rho * s * g + j * m.jump_corr * c * m.jump_sd * m.var_jump_sd
    d1, d2 = e1 - j * c * m.jump_mean, e2 - k * m.var_jump_mean
    if m.affine and var_rate:
        # The trapezoid rule in the log of the exponentials' sum. With no jump that sum is zero.
        log_sum, step = np.linspace(-32, 5.5, 2500, retstep=True)
        total = np.where(k > 0, np.exp(log_sum), 0.0)
        gamma = k * log_sum - total - special.gammaln(np.maximum(k, 1)) + math.log(step)
        log_weight = log_weight + np.where(k > 0, gamma, -math.log(len(log_sum)))
        d1, d2 = d1 - c * m.jump_corr * total, e2 - m.var_jump_mean * total
    det = s11 * s22 - s12**2
    normal = -(s22 * d1**2 - 2 * s12 * d1 * d2 + s11 * d2**2) / (2 * det) - np.log(2 * np.pi * np.sqrt(det))
    return special.logsumexp(log_weight + normal) + math.log(jacobian)
