"""One day's ad hoc Black-Scholes surface: least squares of implied volatility on strike and maturity.

As in Dumas, Fleming and Whaley (1998), a day with one expiry has no terms in maturity, and one with two
has no square of it. In general a term enters only if the day's contracts can tell it from those before it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from raysv.estimation.calibration.market import Loss
from raysv.estimation.optimisers.levenberg_marquardt import least_squares
from raysv.models.risk_neutral.ad_hoc import LOWEST_VOLATILITY, TERMS, regressors
from raysv.pricing.black import time_values
from raysv.pricing.contracts import Contracts
from raysv.pricing.units import percent

_COLLINEAR = 1e-8  # the smallest singular value, with regressors of length 1


class Surface(NamedTuple):
    values: Mapping[str, float]  # every parameter of the model
    std_errors: Mapping[str, float]  # White's, for the terms that were estimated
    rmse: float  # in the units of the loss
    converged: bool


def fit_surface(contracts: Contracts, held: Mapping[str, float], loss: Loss, max_iterations: int) -> Surface:
    """The centre, unless it is held, is the forward of the expiry nearest 30 days."""
    centre = held.get("centre") or float(contracts.representatives().forward[0])
    every = regressors(contracts.strike, contracts.years, centre)
    offset = np.array([held.get(name, 0.0) for name in TERMS]) @ every
    chosen = _identified(every, [at for at, name in enumerate(TERMS) if name not in held])
    lengths = np.linalg.norm(every[chosen], axis=1)
    design = every[chosen] / lengths[:, None]

    def volatility(x: np.ndarray) -> np.ndarray:
        return np.maximum(offset + x @ design, LOWEST_VOLATILITY)

    def dollars(x: np.ndarray) -> np.ndarray:
        value = time_values(contracts.log_strike, volatility(x) * np.sqrt(contracts.years))
        return contracts.scale * (value - contracts.time_value)

    def slopes(x: np.ndarray) -> np.ndarray:
        return design * _vega(contracts, volatility(x)) * (volatility(x) > LOWEST_VOLATILITY)

    x, converged = np.linalg.lstsq(design.T, contracts.volatility - offset, rcond=None)[0], True
    if loss == "dollars" and chosen:
        limit = np.full(len(x), np.inf)
        x, _, converged = least_squares(dollars, slopes, x, -limit, limit, max_iterations)
    if loss == "dollars":
        errors, spread = dollars(x), _white(slopes(x), dollars(x))
    else:
        errors = percent(volatility(x) - contracts.volatility)
        spread = _white(design, offset + x @ design - contracts.volatility)
    names = [TERMS[at] for at in chosen]
    found, std_errors = (dict(zip(names, (each / lengths).tolist(), strict=True)) for each in (x, spread))
    values = {**dict.fromkeys(TERMS, 0.0), "centre": centre, **held, **found}
    return Surface(values, std_errors, math.sqrt(np.mean(errors**2)), converged)


def _identified(every: np.ndarray, free: list[int]) -> list[int]:
    """Those that add to the rank, in order. One contract is left over, so that no fit is exact by design."""
    chosen: list[int] = []
    lengths = np.linalg.norm(every, axis=1)
    for at in free:
        if lengths[at] and len(chosen) < max(every.shape[1] - 1, 1):
            rows = (every / np.where(lengths, lengths, 1.0)[:, None])[[*chosen, at]]
            if np.linalg.svd(rows, compute_uv=False)[-1] > _COLLINEAR:
                chosen.append(at)
    return chosen


def _vega(contracts: Contracts, volatility: np.ndarray) -> np.ndarray:
    root = np.sqrt(contracts.years)
    d1 = 0.5 * volatility * root - contracts.log_strike / (volatility * root)
    return contracts.scale * root * np.exp(-0.5 * d1 * d1) / math.sqrt(2 * math.pi)


def _white(jacobian: np.ndarray, errors: np.ndarray) -> np.ndarray:
    if (spare := len(errors) - len(jacobian)) < 1 or not len(jacobian):
        return np.full(len(jacobian), np.nan)
    influence = np.linalg.pinv(jacobian.T) * errors
    return np.sqrt((influence**2).sum(axis=1) * len(errors) / spare)
