"""A triangular map from normal variables z to the posterior's coordinates x = centre + root u:

    u_k = m_k + exp(s_k) sinh((asinh(z_k) + skew_k) / lightness_k)

where m_k and s_k are linear in a few features of u_1 .. u_{k-1}. It can bend, fan out and lean, as
the posterior of a jump's size does when jumps are rare (the last step is Jones and Pewsey's, 2009).
With all coefficients zero it is linear.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from raysv.numerics.vecmath import LOG_SQRT_2PI


class Flow(NamedTuple):
    """Row k of `coefficients`: the skew, the log lightness, and then those of m_k and of s_k."""

    log_weight: float  # among the flows of a mixture
    centre: np.ndarray
    root: np.ndarray  # lower triangular
    coefficients: np.ndarray


def linear_flow(log_weight: float, centre: np.ndarray, covariance: np.ndarray) -> Flow:
    size = len(centre)
    return Flow(log_weight, centre, np.linalg.cholesky(covariance), np.zeros((size, 4 + 3 * size)))


@cache
def usable(size: int) -> np.ndarray:
    """Which coefficients may differ from zero."""
    earlier = np.tri(size, k=-1, dtype=bool)
    always = np.ones((size, 1), bool)
    return np.hstack([always, always, always, earlier, earlier, always, earlier])


def _features(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of m grow linearly and those of s are bounded, so that the tails stay tame."""
    one, bowl = np.ones((len(u), 1)), np.sqrt(1 + u * u / 9)
    return np.hstack([one, u, 9 * (bowl - 1) - 0.45]), np.hstack([one, u / bowl])


def _parts(flow: Flow) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    table, split = flow.coefficients, 3 + 2 * len(flow.centre)
    return table[:, 0], np.exp(table[:, 1]), table[:, 2:split], table[:, split:]


def push(flow: Flow, z: np.ndarray) -> np.ndarray:
    """The points x, with a row for each row of z."""
    skew, lightness, location, log_scale = _parts(flow)
    residuals, u = np.sinh((np.arcsinh(z) + skew) / lightness), np.zeros(z.shape)
    for k in range(z.shape[1]):
        for_location, for_scale = _features(u)
        u[:, k] = for_location @ location[k] + np.exp(for_scale @ log_scale[k]) * residuals[:, k]
    return flow.centre + u @ flow.root.T


class Pulled:
    """The points x mapped back: `z`, and `log_slope`, the log determinant of dz / dx."""

    def __init__(self, flow: Flow, x: np.ndarray) -> None:
        skew, self._lightness, location, log_scale = _parts(flow)
        u = (x - flow.centre) @ np.linalg.inv(flow.root).T
        self._for_location, self._for_scale = _features(u)
        self._shrink = np.exp(-self._for_scale @ log_scale.T)
        self._residuals = (u - self._for_location @ location.T) * self._shrink
        self._angle = np.arcsinh(self._residuals)
        self.z = np.sinh(np.clip(self._lightness * self._angle - skew, -50, 50))
        slopes = np.sqrt((1 + self.z**2) / (1 + self._residuals**2)) * self._lightness * self._shrink
        self.log_slope = np.log(slopes).sum(axis=1) - np.log(flow.root.diagonal()).sum()

    def log_density(self) -> np.ndarray:
        """Of x, when z is standard normal."""
        return self.log_slope - (0.5 * self.z**2 + LOG_SQRT_2PI).sum(axis=1)

    def gradient(self) -> np.ndarray:
        """Of `log_density` in the usable coefficients, with a row for each point."""
        z, r, size = self.z, self._residuals, self.z.shape[1]
        cosh, stretch = np.sqrt(1 + z * z), 1 + r * r
        by_angle = z / cosh - z * cosh
        by_residual = by_angle * self._lightness / np.sqrt(stretch) - r / stretch
        columns = [
            -by_angle[:, :, None],
            (1 + by_angle * self._lightness * self._angle)[:, :, None],
            (-by_residual * self._shrink)[:, :, None] * self._for_location[:, None, :],
            (-by_residual * r - 1)[:, :, None] * self._for_scale[:, None, :],
        ]
        return np.concatenate(columns, axis=2)[:, usable(size)]
