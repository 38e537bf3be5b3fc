"""Black's formula at a volatility that is quadratic in strike and maturity (Dumas, Fleming and Whaley, 1998).

Their regressors are K, K^2, T, KT and T^2. Measuring the strike from a centre spans the same surfaces,
with coefficients that are of order one and that can be compared from day to day.
"""

import numpy as np

from raysv.models.core.base import Model
from raysv.models.core.parameter import Parameter

LOWEST_VOLATILITY = 0.01
TERMS = ("level", "skew", "curvature", "term_slope", "skew_slope", "term_curvature")


def regressors(strike: np.ndarray, years: np.ndarray, centre: float | np.ndarray) -> np.ndarray:
    """A row for each of `TERMS`."""
    x = strike / centre - 1
    return np.stack([np.ones(len(x)), x, x * x, years, x * years, years * years])


def _term(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, "annual volatility", start=0.0, default=0.0)


class AdHocBlackScholes(Model):
    name = "ad_hoc"
    title = "Ad hoc Black-Scholes: a quadratic surface of implied volatility"
    family = "Volatility surfaces"
    source = "Dumas, Fleming and Whaley (1998)"
    units = "annual decimal"
    observes = "options"
    equations = (
        "volatility = max(0.01, level + skew x + curvature x^2\n"
        "                       + term_slope T + skew_slope x T + term_curvature T^2)\n"
        "x = strike / centre - 1,  T = years to expiry"
    )
    parameters = (
        Parameter("level", "volatility at the centre and no maturity", "annual volatility", start=0.2),
        _term("skew", "its slope in x"),
        _term("curvature", "its coefficient of x^2"),
        _term("term_slope", "its slope in T"),
        _term("skew_slope", "its coefficient of x T"),
        _term("term_curvature", "its coefficient of T^2"),
        Parameter("centre", "the strike at which x is zero", "money", 0, start=100.0),
    )

    def volatility(self, strike: np.ndarray, years: np.ndarray) -> np.ndarray:
        """For each pair of a strike and a maturity."""
        fitted = self.vector[: len(TERMS), None] * regressors(strike, years, self.centre)
        return np.maximum(fitted.sum(axis=0), LOWEST_VOLATILITY)
