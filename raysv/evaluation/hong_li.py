"""Hong and Li's (2005) test that transforms are independent and uniform (Yun 2009, section 2.2).

    Q(j) = [(n - j) h M(j) - h A_h] / sqrt(V_0),        W(p) = [Q(1) + ... + Q(p)] / sqrt(p)

M(j) is the integrated squared distance from 1 of a kernel estimate of the density of (z[t], z[t-j]),
and h = sd(z) n^(-1/6). Both are standard normal in the limit, and large values reject.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from raysv.errors import InputError
from raysv.evaluation.inputs import NotComputable, require_length, transforms, whole_number
from raysv.evaluation.joint_density import reach_needed, squared_distances
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import dot, exp, log, total

KERNEL_SQUARED = 5 / 7  # integral of k^2
EDGE_KERNEL_SQUARED = 0.9198592727  # integral of k_b^2 over u in [-1, b] and b in [0, 1]
VARIANCE = 0.5333671436  # V_0, whose outer integral runs over [-2, 2]

SHORTEST = 10  # keeps h under 1/2, so that no point is near both edges
_NARROWEST = 1e-100  # below this range, 1 / h^2 is close to overflow


@dataclass(frozen=True, eq=False)
class HongLi:
    """`q[j - 1]` is Q(j), and `w(p)` is W(p)."""

    q: np.ndarray
    n: int
    bandwidth: float

    def w(self, p: int | None = None) -> float:
        """The portmanteau statistic of the first p lags; by default, of all."""
        p = len(self.q) if p is None else whole_number(p, "p")
        if p > len(self.q):
            raise InputError(f"W({p}) needs {p} lags, and {len(self.q)} were computed. Pass lags={p}.")
        return float(portmanteau(self.q)[p - 1])


def hong_li(pit: ArrayLike, lags: int = 20) -> HongLi:
    """Test probability integral transforms for independence and uniformity at lags 1 to `lags`.

    Returns:
        The result, with `.q`, an array of Q(j) with lag 1 first, and `.w(p)`, which sums the first p.

    Example:
        >>> raysv.hong_li(raysv.forecast(fit.model, y)["pit"], lags=5).w(5)
    """
    lags = whole_number(lags, "lags")
    z = transforms(pit)
    require_length(len(z), shortest_sample(lags), f"the Hong-Li test at lag {lags}")
    lowest, highest = z.min(), z.max()
    if highest - lowest < _NARROWEST:
        raise NotComputable(f"pit is constant at {lowest:.6g}, so the Hong-Li bandwidth is zero.")
    if lowest > 0.5:  # Q is symmetric, and distances from the edge at 0 keep their precision
        z, lowest, highest = 1.0 - z, 1.0 - highest, 1.0 - lowest
    h = _bandwidth(z - lowest)
    distances = np.empty(lags)
    squared_distances(z, lowest, highest, h, reach_needed(z, lowest, highest, h), distances)
    roughness = (1.0 / h - 2.0) * KERNEL_SQUARED + 2.0 * EDGE_KERNEL_SQUARED
    pairs = np.arange(len(z) - 1, len(z) - 1 - lags, -1)
    q = (pairs * distances - (roughness * roughness - 1.0)) * (h / math.sqrt(VARIANCE))
    return HongLi(q, len(z), h)


def portmanteau(q: np.ndarray) -> np.ndarray:
    """W(1), W(2), ... from Q(1), Q(2), ... along the last axis."""
    return np.cumsum(q, axis=-1) / np.sqrt(np.arange(1, q.shape[-1] + 1))


def shortest_sample(lags: int) -> int:
    return max(SHORTEST, lags + 2)


@kernel
def _bandwidth(scratch: np.ndarray) -> float:
    n = len(scratch)
    mean = total(scratch) / n
    for t in range(n):
        scratch[t] -= mean
    return math.sqrt(dot(scratch, scratch) / (n - 1)) * exp(-log(float(n)) / 6.0)
