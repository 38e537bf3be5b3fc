"""The five SV models at Yun's (2009) estimates, and a plain filter to check the fast ones against."""

import numpy as np
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Request
from raysv.filtering.methods import run_filter
from raysv.numerics.random import stream

PARAMS = {
    "lsv": {"mu": 0.041, "kappa": 0.034, "theta": -0.0113 / 0.034, "sigma": 0.1688, "rho": -0.4679},
    "lsv0": {"mu": 0.0683, "kappa": 0.014, "theta": -0.0015 / 0.014, "sigma": 0.1478},
    "sv": {"mu": 0.0378, "kappa": 0.0307, "theta": 0.877, "sigma": 0.1631, "rho": -0.519},
    "svj": {"mu": 0.0432, "kappa": 0.0204, "theta": 0.8831, "sigma": 0.1333, "rho": -0.6129}
    | {"jump_rate": 0.0125, "jump_mean": -1.56, "jump_sd": 2.098},
    "svcj": {"mu": 0.0437, "kappa": 0.0295, "theta": 0.697, "sigma": 0.1339, "rho": -0.5978}
    | {"jump_rate": 0.0051, "jump_mean": -3.722, "jump_sd": 2.0828, "var_jump_mean": 1.6166},
}
NAMES = list(PARAMS)


def case(name, **changes):
    return raysv.model(name, **PARAMS[name] | changes)


def filtered(model, y, method="grid", levels=(), seed=0, first=0, **settings):
    request = Request(tuple(levels), first)
    return run_filter(model, Observations(y), Filter(method=method, **settings), request, stream(seed))


def plain_chain(model):
    """States, their first probabilities, and p(y, tomorrow, jump | today) as a function of y.

    Unlike the package, this draws tomorrow's state first and the return given it.
    """
    if model.family == "Log SV":
        h, width = np.linspace(-7, 6, 261, retstep=True)
        shock = (h - (h + model.kappa * (model.theta - h))[:, None]) / model.sigma
        sd, moves = np.exp(h / 2)[:, None], stats.norm.pdf(shock) * width / model.sigma
        first = stats.norm.pdf(h, model.theta, model.sigma / np.sqrt(1 - (1 - model.kappa) ** 2)) * width
        mean, spread = model.mu + sd * model.rho * shock, sd * np.sqrt(1 - model.rho**2)
        return h, first, lambda y: (moves * stats.norm.pdf(y, mean, spread), 0 * moves)

    root, width = np.linspace(0.01, 6.01, 301, retstep=True)
    v, cells = root**2, 2 * root * width
    mean, variance = model.stationary_moments()
    first = stats.gamma.pdf(v, mean**2 / variance, scale=variance / mean) * cells
    drift = (v + model.kappa * (model.theta - v))[:, None]
    shocks = [(sign * v - drift) / (model.sigma * root[:, None]) for sign in (1, -1)]
    moves = [stats.norm.pdf(shock) * cells / (model.sigma * root[:, None]) for shock in shocks]
    lift = np.eye(len(v))
    if model.var_jump_mean:
        edges = np.append(0, (root + width / 2) ** 2)
        lift = np.diff(stats.expon.cdf(edges, v[:, None], model.var_jump_mean), axis=1)

    def joint(y):
        def given(jump_mean, jump_variance):
            spread = np.sqrt(v[:, None] * (1 - model.rho**2) + jump_variance)
            centres = [model.mu + jump_mean + model.rho * root[:, None] * shock for shock in shocks]
            return sum(
                m * np.exp(-0.5 * ((y - c) / spread) ** 2) for m, c in zip(moves, centres, strict=True)
            ) / (spread * np.sqrt(2 * np.pi))

        jumped = model.jump_rate * given(model.jump_mean, model.jump_sd**2) @ lift
        return (1 - model.jump_rate) * given(0, 0), jumped

    return v, first, joint


def plain_smoother(model, y):
    """Each day's log likelihood, and its smoothed state and jump probability."""
    states, p, joint = plain_chain(model)
    steps, before, terms = [joint(value) for value in y], [], []
    for calm, jumped in steps:
        before.append(p)
        p = p @ (calm + jumped)
        terms.append(np.log(p.sum()))
        p = p / p.sum()
    later, means, jumps = np.ones(len(states)), [], []
    for p, (calm, jumped), term in zip(before[::-1], steps[::-1], terms[::-1], strict=True):
        jumps.append(p @ jumped @ later / np.exp(term))
        later = (calm + jumped) @ later / np.exp(term)
        means.append(p * later @ states)
    return np.array(terms), np.array(means[::-1]), np.array(jumps[::-1])
