"""The variances that are recursions of orders (p, o, q), with the parameters that they have in `arch`.

garch, gjr   h'           = omega + alpha e^2 + gamma [e < 0] e^2 + beta h
tarch        sigma'       = omega + alpha |e| + gamma [e < 0] |e| + beta sigma      Zakoian (1994)
aparch       sigma'^delta = omega + alpha (|e| - gamma e)^delta + beta sigma^delta  Ding et al. (1993)
egarch       ln h'        = omega + alpha (|z| - sqrt(2 / pi)) + gamma z + beta ln h
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import ClassVar

import numpy as np

from raysv.models.core.estimable import Constraint
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal, Uniform
from raysv.models.garch import exponential, threshold
from raysv.models.garch.base import WIDEST_RATIO
from raysv.models.garch.parts.chain_rule import ERROR, STATE, Constant, Partials, Recursion, Term
from raysv.models.garch.parts.densities import SMALLEST_SIZE
from raysv.models.garch.parts.innovations import CUSP
from raysv.models.garch.parts.linear_terms import LinearTerms
from raysv.models.garch.parts.variance import (
    Expansion,
    Lags,
    Setting,
    Shape,
    Variance,
    VariancePath,
    lagged_names,
    shared,
)
from raysv.models.garch.recursions import MEAN_ABSOLUTE_SHOCK

_ROUNDING = 1e-9
_WITHOUT_BETA = 3.0  # times the usual response to a shock, where no past variance carries it on


class Recursive(Variance):
    declared: ClassVar[tuple[Parameter, ...]]  # omega, alpha, gamma and beta
    written: ClassVar[tuple[str, ...]]  # x, and what alpha, gamma and beta multiply

    def own_parameters(self) -> list[Parameter]:
        omega, *others = self.declared
        if self.regressors:  # they may supply the whole level
            omega = replace(omega, lower=-math.inf, prior=Normal(0.0, 5.0))
        return [omega] + [
            replace(each, name=name, meaning=each.meaning + f", at lag {lag}" * (lag > 1))
            for each, count in zip(others, (self.p, self.o, self.q), strict=True)
            for lag, name in enumerate(lagged_names(each.name, count), 1)
        ]

    @property
    def equation(self) -> str:
        state, *news = self.written
        terms = [
            f"{name} {text}" + f"[-{lag - 1}]" * (lag > 1)
            for each, text, count in zip(self.declared[1:], news, (self.p, self.o, self.q), strict=True)
            for lag, name in enumerate(lagged_names(each.name, count), 1)
            if text
        ]
        return f"{state} = {' + '.join(['omega', *terms, *['regressors'] * bool(self.regressors)])}"

    def _by_lag(self, vector: np.ndarray) -> list[tuple[float, float, float]]:
        """alpha, gamma and beta at each lag, with zeros beyond their orders."""
        values, p, o = vector[self.first + 1 :].tolist(), self.p, self.o
        return list(zip_longest(values[:p], values[p : p + o], values[p + o : p + o + self.q], fillvalue=0.0))

    def expand(
        self,
        vector: np.ndarray,
        filtered: VariancePath,
        setting: Setting,
        error_slopes: np.ndarray,
        precision: np.ndarray,
    ) -> Expansion:
        orders, slopes = (self.first, self.p, self.o, self.q), self._direct_slopes(setting)
        return LinearTerms(orders, vector, filtered, setting.before, error_slopes, precision, slopes)


class ThresholdVariance(Recursive):
    title = "GARCH"
    declared = threshold.PARAMETERS[1:]
    written: ClassVar[tuple[str, ...]] = ("h'", "e^2", "[e < 0] e^2", "h")
    shapes: ClassVar[tuple[Shape, ...]] = threshold.Threshold.shapes
    power: ClassVar[float] = 2.0

    def constraints(self) -> list[Constraint]:
        alphas, gammas = lagged_names("alpha", self.p), lagged_names("gamma", self.o)
        weights = {**dict.fromkeys(alphas, 1.0), **dict.fromkeys(gammas, 0.5)}
        falls = [dict.fromkeys([*alphas[at : at + 1], gamma], -1.0) for at, gamma in enumerate(gammas)]
        return [
            self._at_most_one(weights),
            *(Constraint(each, 0, f"{' + '.join(each)} = 0") for each in falls),
        ]

    def _at_most_one(self, weights: dict[str, float]) -> Constraint:
        weights |= dict.fromkeys(lagged_names("beta", self.q), 1.0)
        text = " + ".join(name + " / 2" * (weight < 1) for name, weight in weights.items())
        return Constraint(weights, 1, f"{text} = 1")

    def limits(self, typical: float) -> dict[str, tuple[float, float]]:
        return {} if self.regressors else {"omega": (typical ** (0.5 * self.power) / WIDEST_RATIO, math.inf)}

    def violation(self, values: Mapping[str, float]) -> str | None:
        persistence, *falls = self.constraints()
        for weights, _, _ in falls:
            if sum(values[name] for name in weights) < -_ROUNDING:
                cause = f"{' + '.join(weights)} is negative, so a fall could make the variance negative."
                return f"{cause} Raise {list(weights)[-1]}."
        total = sum(weight * values[name] for name, weight in persistence.weights.items())
        if self.power == 2 and total > 1 + _ROUNDING:
            return f"the persistence is {total:.6g}. Make it at most 1."
        return None

    def start(self, typical: float, shape: Shape) -> dict[str, float]:
        size, sign, persistence = shape
        beta = persistence - size if self.q else 0.0
        size, sign = (size, sign) if self.q else (_WITHOUT_BETA * size, _WITHOUT_BETA * sign)
        gamma = (sign if self.p else 2 * size) if self.o else 0.0
        alpha = size - 0.5 * gamma if self.p else 0.0
        kept = (alpha + 0.5 * gamma) * (1.0 if self.power == 2 else MEAN_ABSOLUTE_SHOCK) + beta
        lagged = (
            shared("alpha", self.p, alpha) | shared("gamma", self.o, gamma) | shared("beta", self.q, beta)
        )
        return {"omega": typical ** (0.5 * self.power) * (1 - kept), **lagged}

    def lags(self, vector: np.ndarray) -> Lags:
        by_lag = [(a, a + g, b, a + 0.5 * g + b, 0.0) for a, g, b in self._by_lag(vector)]
        return Lags.of(self.power, vector.item(self.first), by_lag)


class AbsoluteThreshold(ThresholdVariance):
    title = "TARCH"
    declared = (
        replace(threshold.PARAMETERS[1], meaning="intercept of the volatility", unit="percent"),
        replace(threshold.PARAMETERS[2], meaning="response to a residual's size"),
        threshold.PARAMETERS[3],
        replace(threshold.PARAMETERS[4], meaning="weight of the last volatility"),
    )
    written = ("sigma'", "|e|", "[e < 0] |e|", "sigma")
    power = backcast_power = 1.0


class AsymmetricPower(ThresholdVariance):
    title = "APARCH"
    declared = (
        replace(threshold.PARAMETERS[1], meaning="intercept of sigma^delta", unit="percent to the delta"),
        replace(threshold.PARAMETERS[2], meaning="response to a power of a residual"),
        Parameter("gamma", "tilt toward falls", "a share of |e|", -1, 1, start=0.4, prior=Uniform(-1, 1)),
        replace(threshold.PARAMETERS[4], meaning="weight of the last sigma^delta"),
    )
    written = ("sigma'^delta", "(|e| - gamma e)^delta", "", "sigma^delta")
    power = 1.3  # where a search starts

    @property
    def power_position(self) -> int:
        return self.first + 1 + self.p + self.o + self.q

    def own_parameters(self) -> list[Parameter]:
        delta = Parameter("delta", "the power", "", 0.05, 4, "both", start=self.power, prior=Uniform(0.05, 4))
        return [*super().own_parameters(), delta]

    def constraints(self) -> list[Constraint]:
        return [self._at_most_one(dict.fromkeys(lagged_names("alpha", self.p), 1.0))]

    def limits(self, typical: float) -> dict[str, tuple[float, float]]:
        tilts = dict.fromkeys(lagged_names("gamma", self.o), (-0.9997, 0.9997))  # as in `arch`
        lowest = min(typical**2, typical**0.025) / WIDEST_RATIO  # at either end of delta's range
        return tilts if self.regressors else {**tilts, "omega": (lowest, math.inf)}

    def start(self, typical: float, shape: Shape) -> dict[str, float]:
        size, sign, persistence = shape
        tilts = dict.fromkeys(lagged_names("gamma", self.o), 0.4 * sign / size)
        return {**super().start(typical, (size, 0.0, persistence)), **tilts, "delta": self.power}

    def lags(self, vector: np.ndarray) -> Lags:
        delta = vector.item(self.power_position)
        by_lag = [
            (a * (1 - g) ** delta, a * (1 + g) ** delta, b, a + b, 0.0) for a, g, b in self._by_lag(vector)
        ]
        return Lags.of(delta, vector.item(self.first), by_lag)

    def _power_of(self, variance: float, delta: float) -> Constant:
        at, value, log_sd = self.power_position, variance ** (0.5 * delta), 0.5 * math.log(variance)
        return Constant(value, {at: value * log_sd}, {(at, at): value * log_sd**2})

    def expand(
        self,
        vector: np.ndarray,
        filtered: VariancePath,
        setting: Setting,
        error_slopes: np.ndarray,
        precision: np.ndarray,
    ) -> Expansion:
        held = (filtered.states[:-1] <= filtered.bounds[0]).nonzero()[0]
        terms = self._terms(vector, filtered, setting, precision)
        floor = self._power_of(self.floor(setting.typical), filtered.lags.power)
        return Recursion(terms, vector, error_slopes, self._direct_slopes(setting), held, floor)

    def _terms(
        self, vector: np.ndarray, filtered: VariancePath, setting: Setting, precision: np.ndarray
    ) -> list[Term]:
        at, delta, early = (
            self.power_position,
            filtered.lags.power,
            self._power_of(setting.before, filtered.lags.power),
        )
        size, sign = np.maximum(np.abs(filtered.errors), SMALLEST_SIZE), np.sign(filtered.errors)
        log_size, per_error, terms = np.log(size), sign / size, []
        beyond_cusp = np.where(size * precision < CUSP, 0.0, per_error)  # its weights have mean 0
        for lag in range(1, self.p + 1):
            tilt = self.first + self.p + lag
            gamma = vector.item(tilt) if lag <= self.o else 0.0
            log_tilt = np.where(sign < 0, math.log1p(gamma), math.log1p(-gamma))
            news = filtered.sizes * np.where(sign < 0, (1 + gamma) ** delta, (1 - gamma) ** delta)
            logs, over_error = log_size + log_tilt, news * per_error
            growth = 1 + delta * logs
            first = {ERROR: delta * over_error, at: news * logs}
            second = {
                (ERROR, ERROR): delta * (delta - 1) * over_error * beyond_cusp,
                (ERROR, at): over_error * growth,
                (at, at): first[at] * logs,
            }
            if lag <= self.o:
                per_tilt = sign / (gamma * sign - 1)
                over_tilt = news * per_tilt
                first[tilt] = delta * over_tilt
                second[tilt, tilt] = delta * (delta - 1) * over_tilt * per_tilt
                second[ERROR, tilt], second[tilt, at] = delta**2 * over_tilt * per_error, over_tilt * growth
            terms.append(Term(self.first + lag, lag, Partials(news, first, second), early))
        carried = Partials(filtered.states, {STATE: setting.ones})
        return terms + [Term(at - self.q + lag, lag + 1, carried, early) for lag in range(self.q)]


class ExponentialVariance(Recursive):
    title = "EGARCH"
    declared = exponential.PARAMETERS[1:]
    written = ("ln h'", "(|z| - sqrt(2/pi))", "z", "ln h")
    shapes = exponential.Exponential.shapes

    def constraints(self) -> list[Constraint]:
        alphas, betas = lagged_names("alpha", self.p), lagged_names("beta", self.q)
        persistence = Constraint(dict.fromkeys(betas, 1.0), 1, f"{' + '.join(betas)} = 1")
        forgetting = Constraint(dict.fromkeys(alphas, -1.0), 0, f"{' + '.join(alphas)} = 0")
        return [persistence] * (self.q > 1) + [forgetting] * (self.p > 1)

    def limits(self, typical: float) -> dict[str, tuple[float, float]]:
        betas = dict.fromkeys(lagged_names("beta", self.q), (0.0, 1.0))
        return {**betas, "alpha": (0.0, math.inf)} if self.p == 1 else betas

    def violation(self, values: Mapping[str, float]) -> str | None:
        total = sum(values[name] for name in lagged_names("beta", self.q))
        return f"the betas add up to {total:.6g}. Make that at most 1." if total > 1 + _ROUNDING else None

    def floor(self, typical: float) -> float:
        return typical / WIDEST_RATIO

    def bounds(self, lags: Lags, typical: float) -> tuple[float, float]:
        return math.log(self.floor(typical)), math.log(typical * WIDEST_RATIO)

    def start(self, typical: float, shape: Shape) -> dict[str, float]:
        size, sign, beta = shape[0], shape[1], shape[2] if self.q else 0.0
        lagged = shared("alpha", self.p, size) | shared("gamma", self.o, sign) | shared("beta", self.q, beta)
        return {"omega": (1 - beta) * math.log(typical), **lagged}

    def lags(self, vector: np.ndarray) -> Lags:
        by_lag = [(a + g, a - g, b, b, MEAN_ABSOLUTE_SHOCK * a) for a, g, b in self._by_lag(vector)]
        return Lags.of(0.0, vector.item(self.first) - sum(lag[-1] for lag in by_lag), by_lag)
