"""The distribution of sd Z + S, for a standard normal Z and an independent S ~ S(alpha, beta, 0, scale).

Densities and both tails have a relative error under 1e-4. `stable` defines S, `stable_table` holds
the distribution, and `stable_saddle` takes over in a tail that is too light for the table.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from raysv.errors import InputError
from raysv.numerics.jit import kernel
from raysv.numerics.stable import draw_stable, skew_angle
from raysv.numerics.stable_lookup import FARTHEST, look_up
from raysv.numerics.stable_saddle import light_tail
from raysv.numerics.stable_table import DENSITY, EXCESS, TAIL, stable_table
from raysv.numerics.vecmath import exp, log

_TRIES = 12  # of rejection sampling, before a quadrature takes over
_EVEN = np.linspace(-1.0, 1.0, 161)
_SLOPE_STEP = 2e-3
_TOLERANCE = 3e-5


class NormalPlusStable:
    """One distribution, or one for each entry of `sd` and `scale`, which then go with the last axis of x."""

    def __init__(self, alpha: float, beta: float, sd: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self.alpha, self.beta, angle = float(alpha), float(beta), skew_angle(alpha, beta)
        both = np.empty((2, *np.broadcast_shapes(np.shape(sd), np.shape(scale))))
        if both.ndim > 2:
            raise InputError("sd and scale should be numbers or flat arrays.")
        both[0], both[1] = sd, scale
        standard = np.empty((4, both[0].size))
        if not _standardise(self.alpha, angle, both.reshape(2, -1), standard):
            raise InputError("sd and scale should be finite, at least 0, and not both 0.")
        self.sd, self.scale = both
        self._unit, self._centre = standard[:2].reshape(both.shape)
        self._share, self._root = standard[2:]

    def logpdf(self, x: ArrayLike, tolerance: float = _TOLERANCE) -> np.ndarray:
        """An infinite `tolerance` reads even a light tail from the table, to about 1e-6 of the peak."""
        return self._logs(DENSITY, self._z(x), tolerance) + np.log(self._unit)

    def pdf(self, x: ArrayLike) -> np.ndarray:
        return np.exp(self.logpdf(x))

    def tail(self, x: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """P(X > x) where `upper` holds, and P(X <= x) elsewhere."""
        z = self._z(x)
        outer = np.exp(self._logs(TAIL, z))
        return np.where((z >= 0) == upper, outer, 1 - outer)

    def cdf(self, x: ArrayLike) -> np.ndarray:
        return self.tail(x, False)

    def sf(self, x: ArrayLike) -> np.ndarray:
        return self.tail(x, True)

    def shortfall(self, x: ArrayLike) -> np.ndarray:
        """E[max(x - X, 0)], with the whole of the power-distribution tail."""
        z = self._z(x)
        return np.exp(self._logs(EXCESS, z, math.inf)) / self._unit + np.where(z >= 0, x, 0.0)

    def normal_part(self, x: ArrayLike) -> np.ndarray:
        """E[Z | X = x], which is -sd times the slope of the log density (Tweedie's formula)."""
        z = self._z(x)
        fall = self._logs(DENSITY, z - _SLOPE_STEP) - self._logs(DENSITY, z + _SLOPE_STEP)
        return fall * (self.sd * self._unit / (2 * _SLOPE_STEP))

    def stable_part(self, x: ArrayLike) -> np.ndarray:
        """E[S | X = x]."""
        return np.where(self.scale > 0, x - self.sd * self.normal_part(x), 0.0)

    def draw_normal_part(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw of Z given X = x for each distribution. Stable draws are accepted by the normal density."""
        drawn, left = np.empty(len(x)), np.arange(len(x))
        for _ in range(_TRIES):
            jumps = self.scale[left] * draw_stable(self.alpha, self.beta, left.shape, rng)
            drawn[left] = normal = (x[left] - jumps) / self.sd[left]
            left = left[normal * normal > 2 * rng.exponential(size=len(left))]
        if len(left):
            outliers = NormalPlusStable(self.alpha, self.beta, self.sd[left], self.scale[left])
            drawn[left] = outliers._draw_on_nodes(x[left], rng)
        return drawn

    def _draw_on_nodes(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One set of nodes resolves the normal density, and another the stable one."""
        stable = NormalPlusStable(self.alpha, self.beta, 0.0, self.scale + 1e-12 * self.sd)
        jumps = stable._centre + np.sinh(9 * _EVEN[:, None]) / stable._unit
        nodes = np.sort([*(self.normal_part(x) + 9 * _EVEN[:, None]), *((x - jumps) / self.sd)], axis=0)
        middles = (nodes[1:] + nodes[:-1]) / 2
        logs = stable.logpdf(x - self.sd * middles) - middles * middles / 2
        below = np.cumsum(np.diff(nodes, axis=0) * np.exp(logs - logs.max(axis=0)), axis=0)
        return middles[(below < rng.random(len(x)) * below[-1]).sum(axis=0), np.arange(len(x))]

    def _z(self, x: ArrayLike) -> np.ndarray:
        return (x - self._centre) * self._unit

    def _logs(self, order: int, z: np.ndarray, tolerance: float = _TOLERANCE) -> np.ndarray:
        rows = np.ascontiguousarray(z).reshape(-1, len(self._share))
        out = np.empty(rows.shape)
        if look_up(stable_table(self.alpha, self.beta, order), self._share, self._root, rows, tolerance, out):
            light = np.flatnonzero(np.isnan(out))
            law, far = light % len(self._share), rows.ravel()[light].clip(-FARTHEST, FARTHEST)
            out.ravel()[light] = light_tail(
                self.alpha, self.beta, order, self._share[law], self._root[law], far
            )
        return out.reshape(z.shape)


@kernel
def _standardise(alpha: float, angle: float, laws: np.ndarray, out: np.ndarray) -> bool:
    """Finds the u at which the characteristic function has modulus 1 / e, by two steps of Halley's method.

    The rows of `out` are u, the centre, the stable share q of the exponent at u, and sqrt(1 - q).
    """
    sd, scale, unit, centre, share, root = laws[0], laws[1], out[0], out[1], out[2], out[3]
    narrowing, tangent, invalid = math.cos(angle) ** (1.0 / alpha), math.tan(angle), 0
    for i in range(len(sd)):
        invalid += not (sd[i] >= 0.0 and scale[i] >= 0.0 and 0.0 < sd[i] + scale[i] < np.inf)
        unit[i] = 1.0 / math.sqrt(0.5 * sd[i] ** 2 + (narrowing * scale[i]) ** 2)
    for i in range(len(sd)):
        share[i] = exp(alpha * log(narrowing * scale[i] * unit[i]))
    for _ in range(2):
        for i in range(len(sd)):
            normal, stable = 0.5 * (sd[i] * unit[i]) ** 2, share[i]
            miss, slope = normal + stable - 1.0, 2.0 * normal + alpha * stable
            step = miss / (0.5 * miss * (4.0 * normal + alpha * alpha * stable) / slope - slope)
            unit[i], share[i] = unit[i] * exp(step), stable * exp(alpha * step)
    for i in range(len(sd)):
        share[i] = max(share[i], 1e-250)
        root[i], centre[i] = min(sd[i] * unit[i] * math.sqrt(0.5), 1.0), share[i] * tangent / unit[i]
    return invalid == 0
