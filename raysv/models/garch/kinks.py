"""A higher peak in the mean, where the variance responds to |e|, as in TARCH and EGARCH of the first order.

Moving the mean by d, with the other parameters along their regression on it, changes
the log-likelihood by about

    g d - C d^2 / 2 + sum over days of 2 w max(0, sign(e) (d - e))

where w is what a unit of that day's |e| is worth through all later variances. It has either sign, so each
return near the mean is a kink that can part two peaks, which differ by up to a few hundredths.
"""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from raysv.numerics.jit import kernel

_REACH, _POINTS = 1.0, 40  # standard errors of the mean to each side, and points on the way
_WORTH = 2e-5  # the least gain


def start_beyond(
    values: Mapping[str, float],
    curvature: np.ndarray,
    errors: np.ndarray,
    sd: np.ndarray,
    f_z: np.ndarray,
    weights: tuple[float, ...],
    logarithmic: bool,
) -> dict[str, float] | None:
    """The mean is the first of `values`. `weights` are a rise's, a fall's and beta, and `f_z` is f'(z)."""
    direction = np.eye(len(values))[0]
    with suppress(np.linalg.LinAlgError):  # on a bound the curvature may be indefinite, and the others stay
        np.linalg.cholesky(curvature)
        direction = np.linalg.solve(curvature, direction)
        direction /= direction[0]
    along = float(direction @ curvature @ direction)
    if not along > 0 or not (shift := _best_shift(errors, sd, f_z, weights, logarithmic, along)):
        return None
    return {
        name: value + shift * move
        for (name, value), move in zip(values.items(), direction.tolist(), strict=True)
    }


@kernel
def _best_shift(
    errors: np.ndarray,
    sd: np.ndarray,
    f_z: np.ndarray,
    weights: tuple[float, ...],
    logarithmic: bool,
    curvature: float,
) -> float:
    """The d that promises most, or 0."""
    rise, fall, beta = weights
    reach = _REACH / math.sqrt(curvature)
    shifts, gains = np.linspace(-reach, reach, 2 * _POINTS + 1), np.zeros(2 * _POINTS + 1)
    adjoint = slope = 0.0  # the first is of the next day's state
    for t in range(len(errors) - 1, -1, -1):
        e, precision = errors[t], 1.0 / sd[t]
        side, unit = -1.0 if e < 0.0 else 1.0, precision if logarithmic else 1.0
        response = unit * (fall if e < 0.0 else rise)
        slope -= f_z[t] * precision + adjoint * response * side
        if abs(e) < reach:
            for at in range(len(shifts)):
                gains[at] += adjoint * unit * (rise + fall) * max(side * (shifts[at] - e), 0.0)
        by_log_sd = -1.0 - e * precision * f_z[t]
        if logarithmic:
            adjoint = 0.5 * by_log_sd + (beta - 0.5 * response * abs(e)) * adjoint
        else:
            adjoint = by_log_sd * precision + beta * adjoint
    best, most = 0.0, _WORTH
    for at in range(len(shifts)):
        gain = gains[at] + shifts[at] * (slope - 0.5 * curvature * shifts[at])
        if gain > most:
            best, most = shifts[at], gain
    return best
