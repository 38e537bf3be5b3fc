"""What the uncertainty of the estimates from returns adds to a calibration that takes them as given.

With V their covariance and D the derivative of the calibrated values in them, it adds D V D' (Murphy and
Topel, 1985), since the errors of quotes are taken to be independent of the returns. D comes from
calibrating again on either side of the estimate, along each axis of V.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from raysv.errors import EstimationError, InputError
from raysv.estimation.calibration.objective import Calibration, Solution, minimise
from raysv.estimation.covariance import Covariance
from raysv.pricing.premia import PricingMeasure
from raysv.work import Batch, Plan, compute

_STEP = 0.25  # in standard errors
_UNPRICED = ("mu",)


def plan_added_variance(name: str, calibration: Calibration, first: Covariance) -> Plan[dict[str, float]]:
    """By calibrated parameter. Empty where no estimate from returns enters the prices.

    Raises EstimationError if the first step has no covariance, or if no calibration beside it succeeds.
    """
    moved = [each.name for each in calibration.moved]
    if not (names := [each for each in first.names if each not in (*moved, *_UNPRICED)]):
        return {}
    if not np.isfinite(matrix := first.among(names)).all():
        raise EstimationError("the estimates from returns have no standard errors.")
    sizes = np.sqrt(matrix.diagonal())
    strengths, axes = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    steps = _STEP * (axes * np.sqrt(strengths.clip(0.0))).T * sizes
    batch = Batch(name, _shifted, (calibration, names, steps), range(2 * len(names)), "standard errors")
    outcomes = list((yield from compute(batch)))
    centre, added = np.array([calibration.values[each] for each in moved]), np.zeros(len(moved))
    for pair in zip(outcomes[::2], outcomes[1::2], strict=True):
        ends = [np.array([each.value.values[key] for key in moved]) for each in pair if each.error is None]
        if not ends:
            raise EstimationError("the calibration fails beside the estimates from returns.")
        added += ((ends[0] - (ends[1] if len(ends) == 2 else centre)) / (len(ends) * _STEP)) ** 2
    return dict(zip(moved, added.tolist(), strict=True))


def _shifted(calibration: Calibration, names: Sequence[str], steps: np.ndarray, index: int) -> Solution:
    """The calibration after step `index // 2` in the estimates from returns, forward or back."""
    shifts = dict(zip(names, ((-1) ** index * steps[index // 2]).tolist(), strict=True))
    if not isinstance(calibration.build, PricingMeasure):
        return minimise(
            replace(calibration, values={**calibration.values, **_plus(calibration.values, shifts)})
        )
    physical = calibration.build.physical
    try:
        build = PricingMeasure(physical.replace(**_plus(physical.params, shifts)))
    except InputError as error:  # the other side serves alone
        raise EstimationError(error.cause) from None
    return minimise(replace(calibration, build=build))


def _plus(values: Mapping[str, float], shifts: Mapping[str, float]) -> dict[str, float]:
    return {name: values[name] + shift for name, shift in shifts.items()}
