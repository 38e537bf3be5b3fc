"""The distribution of a day's return given each of many latent states, which a filter then mixes."""

import math
from abc import ABC, abstractmethod

import numpy as np

from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import LOG_SQRT_2PI, exp, log_of_positive, mills, normal_cdf

# The rows that describe one normal component. LOG_PEAK is log(weight / (sd sqrt(2 pi))).
WEIGHT, MEAN, SD, LOG_PEAK = range(4)


class Conditional(ABC):
    """Percent log returns. `y` has one entry a day, and what depends on it has shape (days, states)."""

    @abstractmethod
    def evaluate(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density, and the outer tail: P(Y <= y) where y < 0, and P(Y > y) elsewhere."""

    def log_density(self, y: np.ndarray) -> np.ndarray:
        return self.evaluate(y)[0]

    @abstractmethod
    def shortfall(self, y: np.ndarray) -> np.ndarray:
        """E[max(y - Y, 0)]."""

    @abstractmethod
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance, which may be infinite, given each state."""

    @abstractmethod
    def volatility(self) -> np.ndarray:
        """The standard deviation of the diffusive part given each state."""

    def jumps(self, y: np.ndarray) -> dict[str, np.ndarray]:
        """Expectations given the state and the return, such as `jump_probability` and `jump_size`."""
        return {}


class NormalMixture(Conditional):
    """A normal return, and in further components that return plus an independent normal jump.

    `table` has shape (components, 4, states). `normal_with_jumps` builds it.
    """

    def __init__(self, table: np.ndarray) -> None:
        self.table = table

    def evaluate(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        out = np.empty((2, len(y), self.table.shape[2]))
        _evaluate(self.table, y, out)
        return out[0], out[1]

    def log_density(self, y: np.ndarray) -> np.ndarray:
        out = np.empty((len(y), self.table.shape[2]))
        _log_density(self.table, y, out)
        return out

    def shortfall(self, y: np.ndarray) -> np.ndarray:
        out = np.zeros((len(y), self.table.shape[2]))
        _shortfall(self.table, y, out)
        return out

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        if len(self.table) == 1:
            sd = self.table[0, SD]
            return self.table[0, MEAN], sd * sd
        weight, mean, sd = self.table[:, WEIGHT], self.table[:, MEAN], self.table[:, SD]
        centre = (weight * mean).sum(0)
        return centre, (weight * (sd**2 + (mean - centre) ** 2)).sum(0)

    def volatility(self) -> np.ndarray:
        return self.table[0, SD]

    def jumps(self, y: np.ndarray) -> dict[str, np.ndarray]:
        if len(self.table) == 1:
            return {}
        out = np.zeros((2, len(y), self.table.shape[2]))
        _jumps(self.table, y, self.log_density(y), out)
        return {"jump_probability": out[0], "jump_size": out[1]}


def normal_with_jumps(
    mean: np.ndarray | float,
    variance: np.ndarray,
    rate: np.ndarray | float | None = None,
    jump_mean: np.ndarray | float = 0.0,
    jump_sd: np.ndarray | float = 0.0,
) -> NormalMixture:
    """N(mean, variance), plus N(jump_mean, jump_sd^2) with probability `rate`. None: no jumps."""
    table = np.empty((1 if rate is None else 2, 4, len(variance)))
    table[0, WEIGHT], table[0, MEAN], table[0, SD] = 1.0 if rate is None else 1 - rate, mean, variance
    if rate is not None:
        table[1, WEIGHT], table[1, MEAN], table[1, SD] = rate, mean + jump_mean, variance + jump_sd**2
    _complete(table)
    return NormalMixture(table)


@kernel
def _complete(table: np.ndarray) -> None:
    """From variances in the row SD."""
    for part in range(len(table)):
        weight, sd, log_peak = table[part, WEIGHT], table[part, SD], table[part, LOG_PEAK]
        for i in range(len(sd)):
            sd[i] = math.sqrt(sd[i] + 1e-200)
        for i in range(len(sd)):
            log_peak[i] = log_of_positive(weight[i] / sd[i] + 1e-300) - LOG_SQRT_2PI
        for i in range(len(sd)):
            log_peak[i] = log_peak[i] if weight[i] > 0.0 else -1e300


@kernel
def _log_density(table: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    for day in range(len(y)):
        value, row = y[day], out[day]
        for part in range(len(table)):
            mean, sd, log_peak = table[part, MEAN], table[part, SD], table[part, LOG_PEAK]
            if part == 0:
                for i in range(len(row)):
                    z = (value - mean[i]) / sd[i]
                    row[i] = log_peak[i] - 0.5 * z * z
            else:
                for i in range(len(row)):
                    z = (value - mean[i]) / sd[i]
                    term = log_peak[i] - 0.5 * z * z
                    row[i] = max(row[i], term) + log_of_positive(1.0 + exp(-abs(row[i] - term)))


@kernel
def _evaluate(table: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    _log_density(table, y, out[0])
    for day in range(len(y)):
        value, tail = y[day], out[1, day]
        side = 1.0 if value < 0.0 else -1.0
        for part in range(len(table)):
            weight, mean, sd = table[part, WEIGHT], table[part, MEAN], table[part, SD]
            for i in range(len(tail)):
                share = weight[i] * normal_cdf(side * (value - mean[i]) / sd[i])
                tail[i] = tail[i] + share if part else share


@kernel
def _shortfall(table: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    for day in range(len(y)):
        value, row = y[day], out[day]
        for part in range(len(table)):
            weight, mean, sd = table[part, WEIGHT], table[part, MEAN], table[part, SD]
            for i in range(len(row)):
                z = (value - mean[i]) / sd[i]
                beyond = exp(-0.5 * z * z) * (0.3989422804014327 - abs(z) * mills(abs(z)))
                row[i] += weight[i] * sd[i] * (beyond + max(z, 0.0))


@kernel
def _jumps(table: np.ndarray, y: np.ndarray, log_density: np.ndarray, out: np.ndarray) -> None:
    calm_mean, calm_sd = table[0, MEAN], table[0, SD]
    for day in range(len(y)):
        value, whole, probability, size = y[day], log_density[day], out[0, day], out[1, day]
        for part in range(1, len(table)):
            mean, sd, log_peak = table[part, MEAN], table[part, SD], table[part, LOG_PEAK]
            for i in range(len(whole)):
                z = (value - mean[i]) / sd[i]
                share = exp(log_peak[i] - 0.5 * z * z - whole[i])
                probability[i] += share
                size[i] += share * (value - calm_mean[i] - calm_sd[i] * calm_sd[i] * z / sd[i])
