"""Starting values that follow the scale of the data and leave every VIX close a state."""

import math
from collections.abc import Collection

import numpy as np

from raysv.data.observations import Observations
from raysv.models.vix.closes import closes_of
from raysv.models.vix.state_map import HORIZON

_MEAN_LAG = (HORIZON - 1) / 2
_NEAR_ZERO = 0.01


def starts_from(
    data: Observations, affine: bool, scaled: bool, rate: float, free: Collection[str]
) -> dict[str, float]:
    """Values for all of the family's parameters, given the intensity of return jumps.

    The first free premium on the drift explains the gap between VIX and realised variance. Another starts
    near zero, but not at it, where it would have no scale.
    """
    closes = closes_of(data)
    steps = closes.daily if len(closes.daily) > 2 else np.arange(len(closes.span))
    before, after = closes.variance[steps], closes.variance[steps + 1]
    shocks = closes.excess[steps] / np.sqrt(before)
    changes = (after - before) / np.sqrt(before) if affine else np.log(after / before)
    share = float(np.clip(np.mean(shocks**2), 0.05, 5.0))  # of VIX's variance that returns realise
    spread = max(math.sqrt(np.mean(changes**2)), 1e-6)
    rho = float(np.clip(np.mean(shocks * changes) / (math.sqrt(share) * spread), -0.9, 0.9))

    jump_size = math.sqrt(0.2 / rate * (1.0 if scaled else share * closes.lowest))
    values = {"rho": rho, "jump_rate": rate, "jump_mean": 0.1 * jump_size, "jump_sd": jump_size}
    if not affine:
        theta = float(np.mean(np.log(share * before)))
        drift = -math.log(share) / _MEAN_LAG or 0.01
        alone = not {"eta0", "eta1"} & set(free)
        premia = {
            "eta0": drift,
            "eta1": drift / theta * (_NEAR_ZERO if "eta0" in free else 1.0),
            "eta2": (1 / share - 1) / rate if scaled and alone else _NEAR_ZERO * jump_size**2,
        }
        return {**values, "theta": theta, "sigma": spread, **premia}
    theta = share * float(np.mean(before))
    kappa = min(0.02, 0.02 * closes.lowest / theta * min(share, 1.0))
    sigma = spread * math.sqrt(share)
    return {
        **values,
        "kappa": kappa,
        "theta": theta,
        "sigma": sigma,
        "var_jump_mean": sigma * math.sqrt(theta),
        "jump_corr": -0.5 * jump_size,
        "eta0": _NEAR_ZERO * kappa * theta,
        "eta1": kappa - math.log(share) / _MEAN_LAG,
        "eta2": -(jump_size**2),
    }
