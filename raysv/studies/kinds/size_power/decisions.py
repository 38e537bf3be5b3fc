"""Which replications a test rejects, and the Monte Carlo error of the share of them.

A critical value c that is itself an empirical quantile, of statistics S from the null or from bootstrap
samples, adds to that error. To first order the rate of rejections moves as the mean of

    1{T > c} - slope 1{S > c},

where the slope is that of power against the level. It is measured between the levels 1.96 standard errors
either side (Woodruff 1952). The difference of two tests' rates moves as the difference of these terms.

Arrays have a row for each statistic and a column for each replication, and are NaN where it is undefined.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raysv.evaluation.monte_carlo import NORMAL_975, rate_error


@dataclass(frozen=True)
class Decisions:
    rejected: np.ndarray  # 0 or 1, and in a difference also -1
    correction: np.ndarray | None = None  # slope 1{S > c}
    is_paired: bool = False  # whether each S comes from the same replication as a T

    def difference(self, first: int, second: int) -> "Decisions":
        correction = None if self.correction is None else self.correction[[first]] - self.correction[[second]]
        return Decisions(self.rejected[[first]] - self.rejected[[second]], correction, self.is_paired)

    @cached_property
    def count(self) -> np.ndarray:
        return _count(self.rejected)

    @property
    def rate(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return _sum(self.rejected) / self.count

    @property
    def error(self) -> np.ndarray:
        if self.correction is None:
            return np.sqrt(_variance_of_mean(self.rejected))
        if self.is_paired:
            correction = np.where(np.isnan(self.correction), _mean(self.correction)[:, None], self.correction)
            return np.sqrt(_variance_of_mean(self.rejected - correction))
        return np.sqrt(_variance_of_mean(self.rejected) + _variance_of_mean(self.correction))


def by_p_value(p_values: np.ndarray, level: float, inclusive: bool = False) -> Decisions:
    """A bootstrap p-value is a multiple of 1 / (B + 1), and rejects also where it equals the level."""
    rejected = p_values <= level * (1 + 1e-12) if inclusive else p_values < level
    return Decisions(_marked(rejected, np.isnan(p_values)))


class Reference:
    """Statistics whose empirical quantiles are critical values."""

    def __init__(self, values: np.ndarray, is_paired: bool) -> None:
        self._values, self._is_paired = values, is_paired
        self._count = _count(values)
        self._sorted = np.sort(values, axis=1) if values.size else np.full((len(values), 1), np.nan)

    def critical(self, level: float | np.ndarray) -> np.ndarray:
        """At most the share `level` of them exceed it. NaN where there are none."""
        above = np.floor(level * self._count + 1e-9).astype(int)
        return np.take_along_axis(self._sorted, np.maximum(self._count - 1 - above, 0)[:, None], axis=1)

    def decide(self, values: np.ndarray, level: float, with_error: bool = True) -> Decisions:
        critical = self.critical(level)
        if not with_error:
            return Decisions(_exceeds(values, critical))
        reach = NORMAL_975 * rate_error(level, np.maximum(self._count, 1))
        strict, lax = self.critical(np.maximum(level - reach, 0)), self.critical(np.minimum(level + reach, 1))
        rise, run = (_mean(_exceeds(x, lax)) - _mean(_exceeds(x, strict)) for x in (values, self._values))
        slope = np.divide(rise, run, out=np.zeros(len(values)), where=run > 0)
        correction = slope[:, None] * _exceeds(self._values, critical)
        return Decisions(_exceeds(values, critical), correction, self._is_paired)


def _exceeds(values: np.ndarray, critical: np.ndarray) -> np.ndarray:
    return _marked(values > critical, np.isnan(values) | np.isnan(critical))


def _marked(hits: np.ndarray, undefined: np.ndarray) -> np.ndarray:
    return np.where(undefined, np.nan, hits) if undefined.any() else hits.astype(float)


def _sum(values: np.ndarray) -> np.ndarray:
    sums = values.sum(axis=1)
    return np.nansum(values, axis=1) if np.isnan(sums).any() else sums


def _count(values: np.ndarray) -> np.ndarray:
    undefined = np.isnan(values)
    return values.shape[1] - (undefined.sum(axis=1) if undefined.any() else np.zeros(len(values), int))


def _mean(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return _sum(values) / _count(values)


def _variance_of_mean(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return _mean((values - _mean(values)[:, None]) ** 2) / _count(values)
