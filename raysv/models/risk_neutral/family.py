"""Affine jump diffusions under the pricing measure (Duffie, Pan and Singleton, 2000), in annual units."""

import math
from typing import ClassVar

import numpy as np

from raysv.data.observations import Observations
from raysv.models.core.capabilities import Simulates
from raysv.models.core.option_capabilities import CharacteristicFunction
from raysv.models.core.parameter import Parameter
from raysv.models.risk_neutral.paths import STEPS_A_YEAR, log_returns
from raysv.models.risk_neutral.transform import Coefficients, affine_transform, riccati_slopes

_NO_VARIANCE_JUMPS = {"var_jump_mean": 0.0, "jump_corr": 0.0}
_NO_JUMPS = {"jump_rate": 0.0, "jump_rate_slope": 0.0, "jump_mean": 0.0, "jump_sd": 0.0, **_NO_VARIANCE_JUMPS}
_DIFFUSION = (
    "dF / F = sqrt(V) dW1{}\n"
    "dV = kappa (theta - V) dt + sigma sqrt(V) dW2{}\n"
    "corr(dW1, dW2) = rho,  V(0) = v0"
)
_PRICE_JUMPS = " + (exp(J) - 1) dN - compensator dt"
_INTENSITY = "\nN has intensity jump_rate + jump_rate_slope V\n"


def _from_zero(name: str, meaning: str, unit: str, upper: float, start: float, **more: float) -> Parameter:
    return Parameter(name, meaning, unit, 0.0, upper, "both", start, more.get("default"))


class RiskNeutral(CharacteristicFunction, Simulates):
    family = "Risk-neutral"
    units = "annual decimal"
    observes = "options"
    parameters: ClassVar[tuple[Parameter, ...]] = (
        _from_zero("v0", "today's variance", "a year", 100.0, 0.04),
        _from_zero("kappa", "speed of mean reversion", "a year", 1000.0, 2.0),
        _from_zero("theta", "level that the variance reverts to", "a year", 100.0, 0.04),
        _from_zero("sigma", "volatility of variance", "a year", 50.0, 0.5),
        Parameter("rho", "correlation of price and variance", "", -1.0, 1.0, "both", -0.6),
        _from_zero("jump_rate", "constant part of the jump intensity", "a year", 1000.0, 0.5),
        _from_zero("jump_rate_slope", "intensity for each unit of variance", "", 1e5, 0.0, default=0.0),
        Parameter("jump_mean", "mean jump in the log price", "", -5.0, 5.0, "both", -0.08),
        _from_zero("jump_sd", "standard deviation of the jump in the log price", "", 3.0, 0.08),
        _from_zero("var_jump_mean", "mean jump in the variance", "a year", 100.0, 0.03),
        Parameter(
            "jump_corr", "price jump for each unit of variance jump", "", -100.0, 100.0, "both", 0.0, 0.0
        ),
    )

    def violation(self) -> str | None:
        if self.jump_corr * self.var_jump_mean >= 1:
            return "the price jump has no mean unless jump_corr * var_jump_mean is below 1. Lower either."
        return None

    def _coefficients(self) -> Coefficients:
        _, kappa, theta, sigma, rho, rate, slope, mean, sd, var_jump, corr = self._values.values()
        compensator = math.exp(mean + 0.5 * sd * sd) / (1 - corr * var_jump) - 1
        jumps = (rate, slope, mean, sd, var_jump, corr, compensator)
        return Coefficients(0.5, kappa, kappa * theta, sigma, rho, *jumps)

    def log_transform(self, u: np.ndarray, years: np.ndarray) -> np.ndarray:
        return affine_transform(self._coefficients(), u, years)

    def log_transform_slope(self, u: np.ndarray, years: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return riccati_slopes(tuple(self._coefficients()), u, rows)

    def draw(self, n: int, rng: np.random.Generator, dt: float) -> Observations:
        """Percent log returns of the forward over `dt` years each, from the variance `v0`."""
        moves = log_returns(self.vector, n, dt, math.ceil(round(dt * STEPS_A_YEAR, 6)), rng)
        return Observations(100 * moves)

    def log_envelope(self, u: np.ndarray, years: np.ndarray) -> np.ndarray:
        """The diffusion alone: jumps only damp the transform, and can make its modulus oscillate."""
        _, kappa, theta, sigma, rho, *_ = self._values.values()
        return affine_transform(Coefficients(0.5, kappa, kappa * theta, sigma, rho), u, years)

    @property
    def jump_reach(self) -> float:
        *_, rate, slope, mean, sd, var_jump, corr = self._values.values()
        return 3 * abs(mean) + 8 * sd + 15 * abs(corr) * var_jump if rate or slope else 0.0

    @property
    def is_lognormal(self) -> bool:
        return not (self.sigma or self.jump_rate or self.jump_rate_slope)


class BlackScholes(RiskNeutral):
    name = "black_scholes"
    title = "Constant variance"
    source = "Black and Scholes (1973)"
    equations = "dF / F = sqrt(v0) dW"
    restrictions = {"kappa": 0.0, "theta": 0.0, "sigma": 0.0, "rho": 0.0, **_NO_JUMPS}


class Heston(RiskNeutral):
    name = "heston"
    title = "Square-root stochastic variance"
    source = "Heston (1993)"
    equations = _DIFFUSION.format("", "")
    restrictions = _NO_JUMPS


class Bates(RiskNeutral):
    name = "bates"
    title = "Square-root variance with jumps in the price"
    source = "Bates (1996, 2000)"
    equations = _DIFFUSION.format(_PRICE_JUMPS, "") + _INTENSITY + "J ~ N(jump_mean, jump_sd^2)"
    restrictions = _NO_VARIANCE_JUMPS


class DoubleJump(RiskNeutral):
    name = "double_jump"
    title = "Square-root variance with simultaneous jumps in price and variance"
    source = "Duffie, Pan and Singleton (2000)"
    equations = (
        _DIFFUSION.format(_PRICE_JUMPS, " + Z dN")
        + _INTENSITY
        + "Z is exponential with mean var_jump_mean,  J ~ N(jump_mean + jump_corr Z, jump_sd^2)"
    )
