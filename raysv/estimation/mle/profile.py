"""From a profile likelihood, the interval that a likelihood-ratio test does not reject."""

import math
from collections.abc import Sequence

import numpy as np

from raysv.evaluation.monte_carlo import NORMAL_975

_CUTOFF = NORMAL_975  # the signed root of twice the fall in the log-likelihood, at 95%


def likelihood_ratio_interval(values: Sequence[float], logliks: Sequence[float]) -> tuple[float, float]:
    """The 95% interval, interpolated in the signed root. NaN at an end that the grid does not reach."""
    known = sorted({v: top for v, top in zip(values, logliks, strict=True) if math.isfinite(top)}.items())
    grid, profile = np.array(known).T
    roots = np.sqrt(2 * (_peak(grid, profile) - profile))
    inside = np.flatnonzero(roots <= _CUTOFF)

    def crossing(within: int, beyond: int) -> float:
        if not 0 <= beyond < len(grid):
            return math.nan
        return float(np.interp(_CUTOFF, roots[[within, beyond]], grid[[within, beyond]]))

    return crossing(inside[0], inside[0] - 1), crossing(inside[-1], inside[-1] + 1)


def _peak(grid: np.ndarray, profile: np.ndarray) -> float:
    """The top of the parabola through the best point and its neighbours, if the grid resolves it."""
    best = int(np.argmax(profile))
    if not 0 < best < len(grid) - 1:
        return float(profile[best])
    (left, right), (low, high) = (
        grid[[best - 1, best + 1]] - grid[best],
        profile[[best - 1, best + 1]] - profile[best],
    )
    bend = (high / right - low / left) / (right - left)
    rise = -((high / right - bend * right) ** 2) / (4 * bend) if bend else 0.0
    return float(profile[best] + min(rise, 0.5))
