"""The diagnostics of Durham (2012), sections 3.3 and 4, as tables.

They cover the days whose VIX is known, and has a state, at both ends.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from raysv.data.observations import TRADING_DAYS, Observations
from raysv.models.core.capabilities import Tables
from raysv.models.vix.closes import closes_of
from raysv.models.vix.density import log_density, standardise
from raysv.models.vix.dynamics import Dynamics, days_from
from raysv.models.vix.equations import return_law, state_law
from raysv.models.vix.state_map import HORIZON, vix_at

GRID_POINTS = 61
MAP_POINTS = 41


def diagnostic_tables(d: Dynamics, data: Observations, states: np.ndarray) -> Tables:
    """`states` has one for each close."""
    closes = closes_of(data)
    steps = closes.daily[np.isfinite(states[:-1] + states[1:])[closes.daily]]
    if not len(steps):
        return {}
    days, before, after = closes.position[steps], states[steps], states[steps + 1]
    shocks = standardise(d, 1.0, states, closes.excess, closes.unit_change)[:, steps]
    centred = shocks[:2] - _mean_jumps(d)[:, None] * shocks[2:4]
    return {
        "residuals": _residuals(d, days, before, after, 100 * closes.excess[steps]),
        "innovations": {
            "day": days,
            "return_innovation": centred[0],
            "volatility_innovation": centred[1],
            "variance": (100 * days_from(d, before).return_sd) ** 2,
            "vix": closes.vix[steps],
        },
        "innovation_density": _innovation_density(d, centred, np.median(shocks[2:4], axis=1)),
        "vix_map": _maps(d, before),
    }


def _mean_jumps(d: Dynamics) -> np.ndarray:
    """The mean of a day's return jumps, before scaling, and of its volatility jumps."""
    return_jump = d.jump_mean + (d.jump_corr if d.affine else 0.0)
    return np.array([d.jump_rate * return_jump, d.var_jump_rate * d.var_jump_mean])


def _residuals(
    d: Dynamics, days: np.ndarray, before: np.ndarray, after: np.ndarray, excess: np.ndarray
) -> dict[str, Any]:
    equations = ((return_law(d, before, 0.0), excess), (state_law(d, before), after))
    pit = np.concatenate([law.cdf(observed) for law, observed in equations])
    upper_tail = np.concatenate([law.sf(observed) for law, observed in equations])
    depth = special.ndtri(np.maximum(np.minimum(pit, upper_tail), np.finfo(float).tiny))
    return {
        "equation": ["return"] * len(days) + ["volatility"] * len(days),
        "day": np.tile(days, 2),
        "pit": pit,
        "upper_tail": upper_tail,
        "residual": np.where(pit < upper_tail, depth, -depth),
    }


def _innovation_density(d: Dynamics, centred: np.ndarray, scales: np.ndarray) -> dict[str, Any]:
    """On a grid around the innovations. The density varies with the state through `scales` alone."""
    axes = [np.linspace(min(row.min(), -4) - 1, max(row.max(), 4) + 1, GRID_POINTS) for row in centred]
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
    shocks = np.ones((5, GRID_POINTS**2))
    shocks[:2], shocks[2:4] = grid + (_mean_jumps(d) * scales)[:, None], scales[:, None]
    return {
        "return_innovation": grid[0],
        "volatility_innovation": grid[1],
        "log_density": log_density(d, 1.0, shocks),
    }


def _maps(d: Dynamics, sample: np.ndarray) -> dict[str, Any]:
    """The map at five values of each premium, spaced to move the median day's variance by about 20%."""
    middle = float(np.median(sample))
    variance = middle if d.affine else math.exp(middle)
    drift = 0.2 * (variance if d.affine else 1.0) / (HORIZON / 2)
    spacing = {"eta0": drift, "eta1": drift / max(abs(middle), 0.0 if d.affine else 1.0)}
    if d.jump_rate > 0:
        spacing["eta2"] = 0.2 * (1.0 if d.scaled else variance) / d.jump_rate
    spot = days_from(d, np.array([sample.min(), sample.max()])).return_sd
    sd = np.linspace(spot[0], spot[1], MAP_POINTS)
    states = sd**2 if d.affine else 2 * np.log(sd)
    lines = []
    for premium, step in spacing.items():
        for offset in range(-2, 3):
            value = getattr(d, premium) + offset * step
            vix = vix_at(d._replace(**{premium: value}), states)
            lines += [
                (premium, value, offset == 0, states[i], 100 * math.sqrt(TRADING_DAYS) * sd[i], vix[i])
                for i in np.flatnonzero(np.isfinite(vix))
            ]
    names = ("premium", "value", "fitted", "state", "spot_volatility", "vix")
    return {name: list(column) for name, column in zip(names, zip(*lines, strict=True), strict=True)}
