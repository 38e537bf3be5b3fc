"""Durham's (2012, section 3.1) approximate inverse of the map from the state to VIX.

At a grid of daily volatilities s the map gives VIX. A cubic in VIX is fitted to s by least squares, and
stands for the inverse everywhere. The paper does not give its grid.
"""

from typing import NamedTuple

import numpy as np

from raysv.models.vix.dynamics import Dynamics
from raysv.models.vix.state_map import POINTS, vix_at


class CubicGrid(NamedTuple):
    """Its ends, in daily decimal volatility."""

    low: float
    high: float = 0.025

    def __str__(self) -> str:
        return f"{self.low:.1%} to {self.high:.1%}"


GRIDS = {"cubic": CubicGrid(0.004), "cubic_from_0.3%": CubicGrid(0.003), "cubic_from_0.2%": CubicGrid(0.002)}
_POINTS_ON_GRID = 20


def cubic_inverse(d: Dynamics, vix: np.ndarray, grid: CubicGrid) -> tuple[np.ndarray, np.ndarray]:
    """The states and dV/dvariance, as `invert` gives them. NaN where the cubic is not positive and rising."""
    volatilities = np.linspace(grid.low, grid.high, _POINTS_ON_GRID)
    with np.errstate(all="ignore"):
        nodes = vix_at(d, volatilities**2 if d.affine else 2 * np.log(volatilities))
        if not (np.isfinite(nodes).all() and (np.diff(nodes) > 0).all()):
            return np.full(len(vix), np.nan), np.full(len(vix), np.nan)
        centre, radius = (nodes[-1] + nodes[0]) / 2, (nodes[-1] - nodes[0]) / 2
        c3, c2, c1, c0 = np.linalg.lstsq(np.vander((nodes - centre) / radius, 4), volatilities, rcond=None)[0]
        x = (vix - centre) / radius
        sd, rise = c0 + x * (c1 + x * (c2 + x * c3)), (c1 + x * (2 * c2 + x * 3 * c3)) / radius
        sd = np.where((sd > 0) & (rise > 0), sd, np.nan)
        by_variance = rise * POINTS**2 / (2 * vix)
        return (sd * sd, 2 * sd * by_variance) if d.affine else (2 * np.log(sd), 2 * by_variance / sd)
