"""Where a variance recursion starts. Only the days in sample are used.

    backcast        the first 75 squared deviations from the sample mean, weighted by 0.94^t, as in `arch`
    short_backcast  the first squared residuals, weighted by 0.7^t
    residuals       the mean squared residual (Fiorentini, Calzolari and Panattoni, 1996)
    sample          the sample variance
    unconditional   the model's own long-run variance

The first three stand for the day before the first, and the recursion takes one step from them. The
last two are the first day's variance itself.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

_DECAY = {"backcast": (0.94, 75), "short_backcast": (0.7, 110)}  # and the number of days


class Presample(NamedTuple):
    """The variance  level + follows (mu - centre)^2."""

    level: float
    centre: float = 0.0
    follows: float = 0.0  # 1 where it is made from the residuals at the model's own mean

    def at(self, mu: float) -> float:
        return self.level + self.follows * (mu - self.centre) ** 2


def sample_variance(returns: np.ndarray) -> float:
    """Or 1 where the returns are all equal, so that a recursion still has somewhere to start."""
    deviations = returns - returns.sum() / len(returns)
    variance = float((deviations * deviations).sum()) / len(returns)
    return variance if variance > 1e-24 * returns[0] ** 2 else 1.0


@cache
def _weights(decay: float, days: int) -> np.ndarray:
    weights = decay ** np.arange(days)
    return weights / weights.sum()


def presample(start: str, returns: np.ndarray, known_mean: float | None = None) -> Presample:
    """A `known_mean` takes the place of the sample mean in the backcast."""
    mean = float(returns.sum()) / len(returns)
    if start not in _DECAY:
        return Presample(sample_variance(returns), mean, float(start == "residuals"))
    decay, days = _DECAY[start]
    first = returns[:days]
    weights = _weights(decay, len(first))
    mean = mean if known_mean is None else known_mean
    centre = mean if start == "backcast" else float((weights * first).sum())
    level = float((weights * (first - centre) ** 2).sum())
    return Presample(level or sample_variance(returns), centre, float(start != "backcast"))


def early_average(start: str, residuals: np.ndarray, power: float) -> float:
    """The variance whose root, to this power, is the start's average of the residuals' powers."""
    if start not in _DECAY:
        return float((np.abs(residuals) ** power).mean()) ** (2 / power)
    decay, days = _DECAY[start]
    first = np.abs(residuals[:days]) ** power
    return float((_weights(decay, len(first)) * first).sum()) ** (2 / power)
