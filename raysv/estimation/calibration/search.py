"""The units of a calibration: one local minimisation each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from raysv.estimation.calibration.market import LOWEST_VARIANCE
from raysv.estimation.calibration.objective import Calibration, PricingErrors, Solution, minimise
from raysv.models.core.parameter import Parameter
from raysv.numerics.random import stream


def at_grid_point(calibration: Calibration, points: Sequence[Mapping[str, float]], index: int) -> Solution:
    others = tuple(each for each in calibration.moved if each.name not in points[index])
    return minimise(replace(calibration, moved=others, values={**calibration.values, **points[index]}))


def from_start(calibration: Calibration, key: str, seed: int, index: int) -> Solution:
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


def recalibrate_day(calibration: Calibration, variances: np.ndarray, day: int) -> Solution:
    """The moved parameters and the variance from one day's quotes alone, starting from those of all days."""
    market = calibration.market
    spot = Parameter("v0", lower=LOWEST_VARIANCE, upper=100.0, closed="both", start=0.04)
    moved = (*(each for each in calibration.moved if each.name != "v0"), spot)
    values = {**calibration.values, "v0": max(float(variances[day]), LOWEST_VARIANCE)}
    one_day = market.on(market.contracts.where(market.contracts.day == day))
    if len(one_day.contracts) <= len(moved):
        return Solution()
    return minimise(replace(calibration, moved=moved, values=values, market=one_day))
