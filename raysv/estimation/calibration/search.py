"""A calibration as units: a grid or several starts, a last search from the best, and standard errors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from raysv.errors import EstimationError
from raysv.estimation.calibration.market import LOWEST_VARIANCE
from raysv.estimation.calibration.objective import Calibration, PricingErrors, minimise
from raysv.estimation.calibration.standard_errors import standard_errors
from raysv.estimation.grid import grid_points
from raysv.models.core.parameter import Parameter
from raysv.numerics.random import stream
from raysv.work import Batch, Outcome, Plan

_WITHOUT_ERROR = {
    "at bound": "At a bound",
    "not identified": "Not identified by these quotes",
    "rough": "Where the pricing errors are not smooth in the parameters",
}
_SAME_MINIMUM = 1e-3  # relative difference in RMSE


@dataclass(frozen=True)
class Calibrated:
    values: Mapping[str, float]
    rmse: float
    converged: bool
    columns: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # as in a `Fit`
    profile: Sequence[Mapping[str, float]] = ()  # each grid point, with its RMSE as `objective`
    searches: Sequence[Mapping[str, Any]] = ()  # where each start ended
    warnings: tuple[str, ...] = ()


def calibrate(
    calibration: Calibration,
    key: str,
    seed: int,
    starts: int = 1,
    grid: Mapping[str, Sequence[float]] | None = None,
) -> Plan[Calibrated]:
    """With a grid, the first start is its best point. Raises EstimationError if every search fails."""
    profile = []
    if grid:
        points = grid_points(grid)
        batch = Batch(f"{key}/grid", _grid_point, (calibration, points), range(len(points)), "grid points")
        [outcomes] = yield [batch]
        tried = list(outcomes)
        profile = [
            {**points[each.number], "objective": (each.value or {}).get("rmse", math.nan)} for each in tried
        ]
        calibration = replace(calibration, values=_best(tried)["values"])
    count = starts if calibration.moved else 1
    [outcomes] = yield [
        Batch(f"{key}/start", _search, (calibration, key, seed), range(count), "calibrations")
    ]
    ended = list(outcomes)
    best = _best(ended)
    searches = [
        {
            "start": each.number,
            "rmse": each.value["rmse"],
            "converged": each.value["converged"],
            **each.value["values"],
        }
        for each in ended
        if each.error is None
    ]
    warnings = []
    if not best["converged"]:
        warnings.append(
            "The calibration reached max_iterations while still improving. Raise it, or fix a parameter."
        )
    if count > 2 and sum(each["rmse"] <= best["rmse"] * (1 + _SAME_MINIMUM) + 1e-6 for each in searches) == 1:
        warnings.append(
            f"Only one of {count} starts reached the best calibration. More starts may find a better one."
        )
    columns: dict[str, Any] = {}
    if calibration.moved:
        at_best = replace(calibration, values=best["values"])
        [[outcome]] = yield [Batch(f"{key}/errors", standard_errors, (at_best,), stage="standard errors")]
        columns = outcome.value or {}
        for status, words in _WITHOUT_ERROR.items():
            if names := [name for name, own in columns.get("status", {}).items() if own == status]:
                warnings.append(f"{words}, and so without a standard error: {', '.join(names)}.")
    converged = best["converged"] and "rough" not in columns.get("status", {}).values()
    return Calibrated(best["values"], best["rmse"], converged, columns, profile, searches, tuple(warnings))


def _best(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    found = [outcome.value for outcome in outcomes if outcome.error is None]
    if not found:
        raise EstimationError(f"every search of the calibration failed, the first with {outcomes[0].error}")
    return min(found, key=lambda each: each["rmse"])


def _grid_point(
    calibration: Calibration, points: Sequence[Mapping[str, float]], index: int
) -> dict[str, Any]:
    others = tuple(each for each in calibration.moved if each.name not in points[index])
    return minimise(replace(calibration, moved=others, values={**calibration.values, **points[index]}))


def _search(calibration: Calibration, key: str, seed: int, index: int) -> dict[str, Any]:
    if index:
        calibration = replace(calibration, values=_scattered_start(calibration, stream(seed, key, index)))
    return minimise(calibration)


def _scattered_start(calibration: Calibration, rng: np.random.Generator) -> Mapping[str, float]:
    """Draws ever nearer to the given start, until one gives prices."""
    for spread in 0.8 * 0.9 ** np.arange(50):
        values = dict(calibration.values)
        for each in calibration.moved:
            values[each.name] = _scattered(
                each, values[each.name] or each.start or 0.0, math.exp(spread * rng.normal())
            )
        objective = PricingErrors(replace(calibration, values=values))
        if np.isfinite(objective.errors(objective.start)).all():
            return values
    return calibration.values


def _scattered(parameter: Parameter, value: float, factor: float) -> float:
    """Scales the distance from the nearest of zero and the bounds, so a persistence of 0.99 stays near 1."""
    anchor = min((0.0, parameter.lower, parameter.upper), key=lambda end: abs(value - end))
    moved = anchor + (value - anchor) * factor
    return moved if parameter.contains(moved) else value


def recalibrate_day(calibration: Calibration, variances: np.ndarray, day: int) -> dict[str, Any]:
    """The moved parameters and the variance from one day's quotes alone, starting from those of all days."""
    market = calibration.market
    spot = Parameter("v0", lower=LOWEST_VARIANCE, upper=100.0, closed="both", start=0.04)
    moved = (*(each for each in calibration.moved if each.name != "v0"), spot)
    values = {**calibration.values, "v0": max(float(variances[day]), LOWEST_VARIANCE)}
    one_day = market.on(market.contracts.where(market.contracts.day == day))
    if len(one_day.contracts) <= len(moved):
        return {}
    return minimise(replace(calibration, moved=moved, values=values, market=one_day))
