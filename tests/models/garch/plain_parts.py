"""Every combination of parts as the papers write it, one day at a time, and members that cover the parts."""

import math

import numpy as np

from raysv.data.observations import Observations
from raysv.models.registry import specification
from raysv.numerics.random import stream

_BOTH = {"mean_regressors": ["x"], "variance_regressors": ["x", "w"], "regressor_lags": 2}
# Each variance, distribution and sort of mean appears, with and without regressors, but not every pair.
MEMBERS = {
    "garch": ("garch", {"mean": "zero", "p": 2, "dist": "ged"}),
    "fused": ("gjr", {"mean": "zero", "dist": "t"}),
    "fused_egarch": ("egarch", {"o": 0}),
    "arch": ("garch", {"p": 3, "q": 0, "ar": 1, "mean": "zero", "dist": "t"}),
    "gjr": ("gjr", {"p": 1, "o": 2, "q": 2, "ar": 2, "dist": "skewt", **_BOTH}),
    "tarch": ("tarch", {"ar": 1, "dist": "skewt"}),
    "tarch_x": ("tarch", {"p": 2, "dist": "t", **_BOTH}),
    "aparch": ("aparch", {"dist": "ged"}),
    "aparch_x": ("aparch", {"p": 2, "q": 2, "ar": 1, **_BOTH}),
    "egarch": ("egarch", {"mean": "zero", "dist": "ged"}),
    "egarch_x": ("egarch", {"p": 2, "o": 2, "q": 2, "ar": 1, "dist": "skewt", **_BOTH}),
    "figarch": ("figarch", {"dist": "t"}),
    "figarch_x": ("figarch", {"p": 0, "ar": 1, **_BOTH}),
    "regressors_alone": ("garch", {"p": 0, "q": 0, "variance_regressors": ["x"]}),
}
WITHOUT_REGRESSORS = [key for key, (_, keys) in MEMBERS.items() if "variance_regressors" not in keys]
_VALUES = {
    "mu": 0.04, "ar1": 0.15, "ar2": -0.1, "skew": -0.25, "mean_x": 0.1, "mean_x_2": -0.06,
    "variance_x": 0.06, "variance_x_2": -0.02, "variance_w": 0.01, "variance_w_2": 0.005,
}  # fmt: skip


def member(key, **changes):
    name, keys = MEMBERS[key]
    chosen = specification(name).with_structure(**keys)
    values = chosen.start_values(Observations(np.array([-1.0, 1.0])))
    values |= {name: value for name, value in _VALUES.items() if name in values}
    return chosen.bind(**{**values, **changes})


def regressors(days):
    """Positive and persistent, with a value at each day's close."""
    noise = stream(5).standard_normal((2, days + 19))
    smooth = [np.convolve(each, np.full(20, 0.12), "valid") for each in noise]
    return dict(zip("xw", np.exp(smooth), strict=True))


def series(days, seed=1):
    columns = {name: np.append(column[0], column) for name, column in regressors(days).items()}
    return Observations(member("tarch").simulate(days, seed), regressors=columns)


def _lagged(m, name, lag):
    return m.params.get(name + (str(lag) if lag > 1 else ""), 0.0)


def _regressor_effect(m, equation, columns, day):
    return sum(
        m.params[f"{equation}_{name}" + (f"_{lag + 1}" if lag else "")] * columns[name][max(day - lag, 0)]
        for name in m.structure[f"{equation}_regressors"]
        for lag in range(m.structure["regressor_lags"])
    )


def _figarch_weights(m):
    phi, beta = m.params.get("phi", 0.0), m.params.get("beta", 0.0)
    deltas, weights = [m.d], [phi - beta + m.d]
    for i in range(2, 1001):
        deltas.append(deltas[-1] * (i - 1 - m.d) / i)
        weights.append(beta * weights[-1] + deltas[-1] - phi * deltas[-2])
    return np.array(weights)


def _next_variance(m, e, h, effect, before, floor, weights):
    """From the residuals and variances so far, the latest last."""
    variance, lags = m.structure["variance"], range(1, 4)
    if variance == "figarch":
        squares = np.append(np.square(e[::-1]), np.full(1000, before))[:1000]
        return max(m.omega / (1 - m.params.get("beta", 0.0)) + effect + weights @ squares, floor)
    power = {"garch": 2, "tarch": 1, "egarch": 0, "aparch": m.params.get("delta")}[variance]
    x = m.omega + effect
    for lag in lags:
        alpha, gamma, beta = (_lagged(m, name, lag) for name in ("alpha", "gamma", "beta"))
        seen = lag <= len(e)
        past = h[-lag] if seen else before
        if variance == "egarch":
            z = e[-lag] / math.sqrt(past) if seen else 0.0
            x += seen * (alpha * (abs(z) - math.sqrt(2 / math.pi)) + gamma * z) + beta * math.log(past)
            continue
        x += beta * past ** (power / 2)
        if not seen:
            x += (alpha + (variance != "aparch") * gamma / 2) * before ** (power / 2)
        elif variance == "aparch":
            x += alpha * (abs(e[-lag]) - gamma * e[-lag]) ** power
        else:
            x += (alpha + gamma * (e[-lag] < 0)) * abs(e[-lag]) ** power
    return max(x, floor ** (power / 2)) ** (2 / power) if power else math.exp(x)


def run(m, data, before, shocks=()):
    """Returns, means and variances after an autoregression's first days, and on through these shocks."""
    y, first, e, h, means = list(data.values), m.structure["ar"], [], [], []
    columns = {name: np.pad(each, (0, len(shocks)), "edge") for name, each in data.regressors.items()}
    floor = data.training_values.var() * (0.01 if m.structure["variance_regressors"] else 1e-8)
    weights = _figarch_weights(m) if "d" in m.params else None
    for day in range(first, len(data) + len(shocks)):
        mean = m.params.get("mu", 0.0) + _regressor_effect(m, "mean", columns, day)
        means.append(mean + sum(m.params[f"ar{lag}"] * y[day - lag] for lag in range(1, first + 1)))
        effect = _regressor_effect(m, "variance", columns, day)
        h.append(_next_variance(m, e, h, effect, before, floor, weights))
        if day == len(y):
            y.append(means[-1] + math.sqrt(h[-1]) * shocks[day - len(data)])
        e.append(y[day] - means[-1])
    return np.array(y[first:]), np.array(means), np.array(h)
