"""What the chains propose from: a mixture of flows, one for each mode, with a share of heavy tails.

The heavy share puts a Student t variable through the same flows. It finds what the fit has missed,
and bounds the time for which a chain can stick there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysv.estimation.mcmc.flow import Flow, Pulled, log_student, push
from raysv.numerics.vecmath import LOG_SQRT_2PI

_FREEDOM, _WIDTH = 5.0, 1.2  # of the heavy share


class Proposal(NamedTuple):
    flows: Sequence[Flow]
    heavy_share: float

    def _log_weights(self) -> np.ndarray:
        logs = np.array([flow.log_weight for flow in self.flows])
        return logs - np.logaddexp.reduce(logs)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        z = rng.standard_normal((count, len(self.flows[0].centre)))
        stretch = _WIDTH * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        z *= np.where(rng.random(count) < self.heavy_share, stretch, 1.0)[:, None]
        chosen = rng.choice(len(self.flows), count, p=np.exp(self._log_weights()))
        for number, flow in enumerate(self.flows):
            z[chosen == number] = push(flow, z[chosen == number])
        return z

    def log_density(self, x: np.ndarray) -> np.ndarray:
        size, logs = x.shape[1], []
        for flow, log_weight in zip(self.flows, self._log_weights(), strict=True):
            pulled = Pulled(flow, x)
            squares = (pulled.z**2).sum(axis=1)
            light = math.log1p(-self.heavy_share) - 0.5 * squares - size * LOG_SQRT_2PI
            heavy = math.log(self.heavy_share / _WIDTH**size) + log_student(
                squares / _WIDTH**2, size, _FREEDOM
            )
            logs.append(log_weight + pulled.log_slope + np.logaddexp(light, heavy))
        return np.logaddexp.reduce(logs)


def effective_size(log_weights: np.ndarray) -> float:
    """(sum w)^2 / sum w^2."""
    if not math.isfinite(top := log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights**2).sum())
