"""The GARCH recursions as the papers write them, and one set of values for each model."""

import math

import numpy as np

import raysv

VALUES = {
    "garch": {"mu": 0.05, "omega": 0.03, "alpha": 0.08, "beta": 0.89},
    "gjr": {"mu": 0.03, "omega": 0.03, "alpha": 0.03, "gamma": 0.1, "beta": 0.89},
    "egarch": {"mu": 0.03, "omega": 0.005, "alpha": 0.15, "gamma": -0.08, "beta": 0.97},
    "ewma": {"mu": 0.0, "beta": 0.94},
    "ngarch0": {"premium": 0.05, "omega": 3e-6, "alpha": 0.08, "beta": 0.89},
    "ngarch": {"premium": 0.03, "omega": 3e-6, "alpha": 0.07, "beta": 0.86, "gamma": 0.75},
    "heston_nandi": {"premium": 2.2, "omega": 1e-6, "alpha": 3.3e-6, "beta": 0.89, "gamma": 130.0},
    "persistent_garch": {
        "premium": 2.0, "omega": 2e-8, "phi": 4e-7, "gamma2": 40.0,
        "alpha": 3e-6, "beta": 0.8, "gamma1": 200.0,
    },
}  # fmt: skip
VALUES["component_garch"] = {**VALUES["persistent_garch"], "omega": 1.5e-6, "rho": 0.985, "phi": 1.2e-6}
VALUES |= {f"{name}_t": {**VALUES[name], "nu": 8.0} for name in ("garch", "gjr", "egarch")}


def example(name, **changes):
    return raysv.model(name, **{**VALUES[name], **changes})


def mean(m, h):
    if m.name.startswith("ngarch"):
        return m.premium * math.sqrt(h) - h / 2
    return m.premium * h if "premium" in m.params else m.mu


def step(m, z, h, q):
    """The next variance and long-run component after the shock z."""
    root = math.sqrt(h)
    if m.name == "ewma":
        return m.beta * h + (1 - m.beta) * h * z**2, q
    if m.name.startswith("egarch"):
        news = m.alpha * (abs(z) - math.sqrt(2 / math.pi)) + m.gamma * z
        return math.exp(m.omega + news + m.beta * math.log(h)), q
    if m.name.startswith("ngarch"):
        return m.omega + m.beta * h + m.alpha * h * (z - m.gamma) ** 2, q
    if m.name == "heston_nandi":
        return m.omega + m.beta * h + m.alpha * (z - m.gamma * root) ** 2, q
    if "phi" in m.params:
        v1, v2 = ((z - gamma * root) ** 2 - (1 + gamma**2 * h) for gamma in (m.gamma1, m.gamma2))
        long_run = m.omega + m.rho * q + m.phi * v2
        return long_run + m.beta * (h - q) + m.alpha * v1, long_run
    return m.omega + (m.alpha + m.gamma * (z < 0)) * h * z**2 + m.beta * h, q


def states(m, returns, first):
    """Rows of means, variances and long-run components, with one more day than there are returns."""
    rows = [(mean(m, first), first, first)]
    for y in returns:
        mu, h, q = rows[-1]
        h, q = step(m, (y - mu) / math.sqrt(h), h, q)
        rows.append((mean(m, h), h, q))
    return np.array(rows).T
