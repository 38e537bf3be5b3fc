"""Three parts joined on one series: residuals from the mean, their variances, and the log density

    l = f(z) - ln sigma,    z = e / sigma.

As in `arch`, an autoregression's first days only supply its lags: the likelihood leaves them out, and
the variance starts after them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.parameter import Parameter
from raysv.models.core.staged import Stages
from raysv.models.garch.parts import recursive, sums
from raysv.models.garch.parts.chain_rule import ERROR, STATE, Sums
from raysv.models.garch.parts.fractional import Fractional
from raysv.models.garch.parts.innovations import INNOVATIONS, Innovations, LogDensity
from raysv.models.garch.parts.mean import Mean, combined, least_squares
from raysv.models.garch.parts.regressors import Regressors
from raysv.models.garch.parts.variance import Setting, Variance, VariancePath
from raysv.models.garch.presample import early_average, sample_variance
from raysv.models.garch.structure import Structure

_VARIANCES: dict[str, type[Variance]] = {
    "garch": recursive.ThresholdVariance,
    "tarch": recursive.AbsoluteThreshold,
    "aparch": recursive.AsymmetricPower,
    "egarch": recursive.ExponentialVariance,
    "figarch": Fractional,
}


class PartsInput(NamedTuple):
    """What the parts read of the data, whatever their values."""

    design: np.ndarray  # of the mean, for every day and the day after
    returns: np.ndarray  # without the first days of an autoregression, as are the next two
    error_slopes: np.ndarray
    setting: Setting


@dataclass(frozen=True)
class Parts:
    mean: Mean
    variance: Variance
    innovations: Innovations

    @classmethod
    def of(cls, structure: Structure) -> Self:
        lags, orders = structure.regressor_lags, (structure.p, structure.o, structure.q)
        in_mean = Regressors("mean", structure.mean_regressors, lags)
        in_variance = Regressors("variance", structure.variance_regressors, lags)
        mean = Mean(structure.mean == "constant", structure.ar, in_mean)
        variance = _VARIANCES[structure.variance](len(mean.parameters), *orders, in_variance)
        return cls(mean, variance, INNOVATIONS[structure.dist])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.mean.parameters, *self.variance.parameters, *self.innovations.parameters)

    def shape(self, vector: np.ndarray) -> list[float]:
        """The values of the innovations' parameters."""
        return vector[self.variance.end :].tolist()

    def series(self, data: Observations, variance_start: str) -> PartsInput:
        first, design, known = self.mean.ar, self.mean.design(data), len(data.training_values)
        rows, returns = design[:, first:known], data.values[first:known]
        coefficients = least_squares(rows, returns)
        typical = sample_variance(data.training_values)
        residuals = returns - combined(coefficients, np.ascontiguousarray(rows))
        before = early_average(variance_start, residuals, self.variance.backcast_power) or typical
        regressors = self.variance.regressors.rows(data.regressors, len(data) + 1)[:, first:].copy()
        setting = Setting(regressors, before, typical, np.ones(len(data) - first))
        return PartsInput(design, data.values[first:], -design[:, first:-1], setting)

    def errors(self, vector: np.ndarray, series: PartsInput) -> np.ndarray:
        return combined(vector[: self.variance.first], series.error_slopes, series.returns)

    def filter(self, vector: np.ndarray, series: PartsInput) -> VariancePath:
        return self.variance.filter(vector, self.errors(vector, series), series.setting)

    def stages(self, series: PartsInput, vector: np.ndarray) -> Stages:
        with np.errstate(all="ignore"):
            filtered, rows = self.filter(vector, series), np.empty((4, len(series.returns)))
            log_sd = sums.standardise(filtered.errors, filtered.states, filtered.lags.power, rows)
            summed, density = self.innovations.log_density(self.shape(vector), rows[sums.SHOCK])
        loglik, (lowest, highest) = summed - log_sd, filtered.bounds
        # Where a log variance has run away to its guard, the likelihood is chaotic.
        ran_away = (
            not filtered.lags.power and not lowest < filtered.states.min() <= filtered.states.max() < highest
        )
        slopes = partial(self._slopes, series, vector.copy(), filtered, rows, density)
        return -math.inf if ran_away or not math.isfinite(loglik) else loglik, slopes

    def _slopes(
        self,
        series: PartsInput,
        vector: np.ndarray,
        filtered: VariancePath,
        rows: np.ndarray,
        density: Callable[[], LogDensity],
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (log_sd, precision, z, per_state), power, shapes = rows, filtered.lags.power, self.variance.end
        f, daily = density(), np.empty((8, len(z)))
        sums.chain_density(rows, power, f.z, f.zz, daily)
        expansion = self.variance.expand(vector, filtered, series.setting, series.error_slopes, precision)
        total = Sums(len(vector), daily, series.error_slopes, expansion.slopes)
        with_log_sd = {position: -z * row for position, row in enumerate(f.z_shape, shapes)}
        for position, (score, with_z) in enumerate(zip(f.shape, f.z_shape, strict=True), shapes):
            total.scores[position] = score
            total.add(position, ERROR, with_z, precision)
            total.add(position, STATE, with_log_sd[position], per_state)
        for (one, other), row in f.shape_shape.items():
            total.add(shapes + one, shapes + other, row)
        if (delta := self.variance.power_position) is not None:  # ln sigma = ln x / delta
            slope, l_s, l_ss = log_sd * (-1 / power), daily[sums.L_S], daily[sums.L_SS]
            total.scores[delta] = l_s * slope
            for other, row in {**with_log_sd, ERROR: daily[sums.L_SE]}.items():
                total.add(delta, other, row, slope)
            total.add(delta, STATE, l_ss * slope - l_s / power, per_state)
            total.add(delta, delta, l_ss * slope - 2 / power * l_s, slope)
        expansion.add_curvature(total)
        return total.finish()
