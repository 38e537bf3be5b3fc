"""What the chains propose from: a mixture of flows, with a share of heavy tails.

The heavy share puts a Student t variable through the flows, or through their linear parts alone. It
finds what the fit has missed, and bounds the time for which a chain can stick there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raysv.estimation.mcmc.flow import Flow, Pulled, push

_FREEDOM, _WIDTH = 5.0, 1.2  # of the heavy share


class Proposal(NamedTuple):
    flows: Sequence[Flow]
    heavy_share: float

    def _log_weights(self) -> np.ndarray:
        logs = np.array([flow.log_weight for flow in self.flows])
        return logs - np.logaddexp.reduce(logs)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        z = rng.standard_normal((count, len(self.flows[0].centre)))
        stretch, kind = _WIDTH * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count)), rng.random(count)
        z *= np.where(kind < self.heavy_share, stretch, 1.0)[:, None]
        chosen, unbent = (
            rng.choice(len(self.flows), count, p=np.exp(self._log_weights())),
            kind < self.heavy_share / 2,
        )
        for number, flow in enumerate(self.flows):
            for rows, through in (
                ((chosen == number) & ~unbent, flow),
                ((chosen == number) & unbent, _unbent(flow)),
            ):
                z[rows] = push(through, z[rows])
        return z

    def log_density(self, x: np.ndarray) -> np.ndarray:
        logs = []
        for flow, log_weight in zip(self.flows, self._log_weights(), strict=True):
            pulled = Pulled(flow, x)
            logs.append(log_weight + math.log1p(-self.heavy_share) + pulled.log_density())
            for each in (pulled, Pulled(_unbent(flow), x)):
                logs.append(
                    log_weight + math.log(self.heavy_share / 2) + each.log_slope + _log_student(each.z)
                )
        return np.logaddexp.reduce(logs)


def _unbent(flow: Flow) -> Flow:
    return flow._replace(coefficients=0 * flow.coefficients)


def _log_student(z: np.ndarray) -> np.ndarray:
    size, scale = z.shape[1], _FREEDOM * _WIDTH**2
    power = (_FREEDOM + size) / 2
    constant = math.lgamma(power) - math.lgamma(_FREEDOM / 2) - size / 2 * math.log(scale * math.pi)
    return constant - power * np.log1p((z * z).sum(axis=1) / scale)


def effective_size(log_weights: np.ndarray) -> float:
    """(sum w)^2 / sum w^2."""
    if not math.isfinite(top := log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights**2).sum())
