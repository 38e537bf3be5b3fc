"""Standard errors of nonlinear least squares: (J'J)^-1 S (J'J)^-1, with the variances concentrated out of J.

S sums the outer products of the contracts' scores (White), or of each day's sum of them, since one day's
errors move together. `two_step` adds the uncertainty of parameters that were estimated from returns.
"""

import math
from typing import Any

import numpy as np

from raysv.estimation.calibration.objective import Calibration, PricingErrors

_AT_BOUND = 1e-5  # of the parameter's typical size
_WIDER_STEP, _ROUGH = 1e-5, 0.1
_SINGULAR = 1e-5  # differences resolve no smaller singular value, with columns of length 1


def standard_errors(calibration: Calibration, _: int = 0) -> dict[str, dict[str, Any]]:
    """The columns `std_error`, `std_error_by_day` and `status`, at the calibration's own values."""
    objective = PricingErrors(calibration)
    x, contracts = objective.start, calibration.market.contracts
    point, jacobian = objective.at(x), objective.jacobian(x).T
    length = np.linalg.norm(jacobian, axis=0)
    at_bound = np.minimum(x - objective.lower, objective.upper - x) < _AT_BOUND
    inside = ~at_bound & (length > 1e-7 * math.sqrt(len(contracts)))
    # A GARCH filter can be chaotic where its variance nears zero, and then slopes mean nothing.
    rough = (np.linalg.norm(objective.jacobian(x, _WIDER_STEP).T - jacobian, axis=0) > _ROUGH * length)[
        inside
    ].any()
    days = len(contracts.dates)
    spare = len(contracts) - inside.sum() - (0 if point.variance is None else days)
    robust, by_day = np.full((2, len(x)), np.nan)
    if inside.any() and spare > 0 and not rough:
        left, singular, right = np.linalg.svd(jacobian[:, inside] / length[inside], full_matrices=False)
        flat = singular < _SINGULAR
        influence = (left[:, ~flat] / singular[~flat]) @ right[~flat] * point.errors[:, None]
        influence *= (objective.scale / np.where(inside, length, 1.0))[inside]
        influence[:, (np.abs(right[flat]) > 0.01).any(axis=0)] = np.nan
        robust[inside] = np.sqrt((influence**2).sum(axis=0) * len(contracts) / spare)
        if days > inside.sum():
            sums = np.array([calibration.market.by_day(column) for column in influence.T])
            by_day[inside] = np.sqrt((sums**2).sum(axis=1) * days / (days - 1))
    status = np.where(
        at_bound, "at bound", np.where(np.isnan(robust), "rough" if rough else "not identified", "calibrated")
    )
    columns = {"std_error": robust, "std_error_by_day": by_day, "status": status}
    return {
        name: dict(zip(objective.names, values.tolist(), strict=True)) for name, values in columns.items()
    }


def judged(columns: dict[str, dict[str, Any]], calibration: Calibration) -> dict[str, dict[str, Any]]:
    """The columns, with another `status` for a parameter whose error rivals its size.

    That size is the larger of the estimate and a typical value, so an estimate near zero can be precise.
    """
    status = dict(columns["status"])
    for each in calibration.moved:
        size = max(abs(calibration.values[each.name]), abs(each.start or 0.0))
        error, by_day = (columns[column][each.name] for column in ("std_error", "std_error_by_day"))
        if status[each.name] == "calibrated" and size:
            weak = 2 * error > size or 2 * by_day > size
            status[each.name] = "not identified" if error > size else "weak" if weak else "calibrated"
    return {**columns, "status": status}
