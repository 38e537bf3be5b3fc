"""The distribution of each equation alone, given the state in which the day starts."""

import numpy as np

from raysv.models.vix.distribution import JumpLaw, jump_law
from raysv.models.vix.dynamics import Dynamics, days_from


def return_law(d: Dynamics, states: np.ndarray, carry: np.ndarray | float) -> JumpLaw:
    """Of the percent log return. `carry` is the daily decimal r - q."""
    day = days_from(d, states)
    scale, loading = 100 * day.jump_scale, d.jump_corr if d.affine else 0.0
    mean, sd = 100 * (carry + day.return_mean), 100 * day.return_sd
    return jump_law(d.jump_rate, mean, sd, scale * d.jump_mean, scale * d.jump_sd, scale * loading)


def state_law(d: Dynamics, states: np.ndarray) -> JumpLaw:
    """Of the next state."""
    day = days_from(d, states)
    jump = (0.0, 0.0, d.var_jump_mean) if d.affine else (d.var_jump_mean, d.var_jump_sd, 0.0)
    return jump_law(d.var_jump_rate, states + day.state_drift, day.state_sd, *jump)
