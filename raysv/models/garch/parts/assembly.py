"""Three parts joined on one series: residuals from the mean, their variances, and the log density

    l = f(z) - ln sigma,    z = e / sigma.

As in `arch`, an autoregression's first days only supply its lags: the likelihood leaves them out, and
the variance starts after them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.estimable import Derivatives
from raysv.models.core.parameter import Parameter
from raysv.models.garch.parts import recursive
from raysv.models.garch.parts.chain_rule import ERROR, STATE, Hessian, outer_product
from raysv.models.garch.parts.fractional import Fractional
from raysv.models.garch.parts.innovations import INNOVATIONS, Innovations
from raysv.models.garch.parts.mean import Mean, combined, least_squares
from raysv.models.garch.parts.regressors import Regressors
from raysv.models.garch.parts.variance import Filtered, Setting, Variance
from raysv.models.garch.presample import early_average, sample_variance
from raysv.models.garch.structure import Structure

_VARIANCES: dict[str, type[Variance]] = {
    "garch": recursive.Threshold,
    "tarch": recursive.AbsoluteThreshold,
    "aparch": recursive.AsymmetricPower,
    "egarch": recursive.Exponential,
    "figarch": Fractional,
}


class Series(NamedTuple):
    """What the parts read of the data, whatever their values."""

    design: np.ndarray  # of the mean, for every day and the day after
    returns: np.ndarray  # without the first days of an autoregression, as are the next two
    error_slopes: np.ndarray
    setting: Setting
    least_squares: np.ndarray  # the mean's coefficients, from the days in sample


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

    def series(self, data: Observations, variance_start: str) -> Series:
        first, design, known = self.mean.ar, self.mean.design(data), len(data.training_values)
        rows, returns = design[:, first:known], data.values[first:known]
        coefficients = least_squares(rows, returns)
        typical = sample_variance(data.training_values)
        residuals = returns - combined(coefficients, rows)
        before = early_average(variance_start, residuals, self.variance.backcast_power) or typical
        regressors = self.variance.regressors.rows(data.regressors, len(data) + 1)[:, first:]
        setting = Setting(regressors, before, typical)
        return Series(design, data.values[first:], -design[:, first:-1], setting, coefficients)

    def filter(self, vector: np.ndarray, series: Series) -> Filtered:
        errors = series.returns + combined(vector[: self.variance.first], series.error_slopes)
        return self.variance.filter(vector, errors, series.setting)

    def derivatives(self, series: Series, vector: np.ndarray) -> Derivatives:
        with np.errstate(all="ignore"):
            filtered = self.filter(vector, series)
            lowest, highest = filtered.bounds
            # Where a log variance has run away to its guard, the likelihood is chaotic.
            if filtered.lags.power or lowest < filtered.states.min() <= filtered.states.max() < highest:
                found = self._differentiate(series, vector, filtered)
                if math.isfinite(found[0] + found[2].sum() + found[3].sum()):
                    return found
        nothing = np.zeros((len(vector), len(vector)))
        return -math.inf, nothing[0], nothing, nothing

    def _differentiate(self, series: Series, vector: np.ndarray, filtered: Filtered) -> Derivatives:
        log_sd, precision = self.variance.log_sd(filtered), 1 / filtered.lags.sd(filtered.states[:-1])
        z, error_slopes, shapes = filtered.errors * precision, series.error_slopes, self.variance.end
        f = self.innovations.differentiate(self.shape(vector), z)
        expansion = self.variance.expand(vector, filtered, series.setting, error_slopes)
        hessian = Hessian(len(vector), error_slopes, expansion.slopes)

        # The derivatives of l in s = ln sigma: the first, and the second with each other variable.
        bend = f.z + z * f.zz
        l_s, l_ss = -1 - z * f.z, z * bend
        with_s = {position: -z * row for position, row in enumerate(f.z_shape, shapes)}
        pull = l_s * log_sd.first[STATE]
        scores = np.empty((len(vector), len(z)))
        np.multiply(pull, expansion.slopes, out=scores[:shapes])
        for position, row in enumerate(f.shape, shapes):
            scores[position] = row
        for (one, other), row in f.shape_shape.items():
            hessian.add(shapes + one, shapes + other, row)
        if len(error_slopes):
            scores[: len(error_slopes)] += (f.z * precision) * error_slopes
            with_s[ERROR] = -precision * bend
            hessian.add(ERROR, ERROR, f.zz * precision * precision)
            for position, row in enumerate(f.z_shape, shapes):
                hessian.add(position, ERROR, row * precision)
        for variable, slope in log_sd.first.items():
            if variable != STATE:
                scores[variable] += l_s * slope
            for other, row in with_s.items():
                hessian.add(variable, other, row * slope)
            for other, other_slope in log_sd.first.items():
                if other >= variable:
                    hessian.add(variable, other, l_ss * slope * other_slope)
        for pair, curve in log_sd.second.items():
            hessian.add(*pair, l_s * curve)
        expansion.add_curvature(hessian, pull)
        return (
            f.total - float(np.sum(log_sd.value)),
            scores.sum(axis=1),
            -hessian.total(),
            outer_product(scores),
        )
