"""Option prices by simulation, with the empirical martingale correction of Duan and Simonato (1998).

The simulated prices are divided by their mean, so parity, the bounds and convexity hold exactly. The
variance does not depend on the price level, so doing that at expiry equals doing it every day.
"""

from typing import Any

import numpy as np

from raysv.errors import InputError
from raysv.models.core.option_capabilities import RiskNeutralStep
from raysv.numerics.random import fill_normal, lanes, stream
from raysv.pricing.chain import Chain, TimeValues
from raysv.pricing.units import trading_steps

PATHS = 10_000
MAX_STEPS = 10**11


class MonteCarloPricer:
    """Every state and every call reuses the same shocks, so prices move smoothly with the parameters."""

    def __init__(self, model: RiskNeutralStep, chain: Chain, paths: int = PATHS, seed: int = 0) -> None:
        self.model, self.chain, self.paths, self.seed = model, chain, paths, seed
        self._lanes = lanes(stream(seed, "price"))

    def time_values(self, states: np.ndarray) -> TimeValues:
        chain, out = self.chain, np.empty((2, len(self.chain.log_strike)))
        days = trading_steps(chain.years)[chain.maturity]
        longest = np.zeros(len(states), np.int64)
        np.maximum.at(longest, chain.state, days)
        if (steps := self.paths * int(longest.sum())) > MAX_STEPS:
            cause = f"these paths and states take {steps:.1e} steps, over the limit of {MAX_STEPS:.0e}."
            raise InputError(f"{cause} Use fewer paths.", place="paths")
        shock = np.empty(self.paths)
        for row in np.unique(chain.state):
            generator, day = self._lanes.copy(), 0
            variance, log_price = np.full(self.paths, states[row, 0]), np.zeros(self.paths)
            for smile in np.flatnonzero(chain.state == row):
                with np.errstate(over="ignore", invalid="ignore"):  # an explosive variance ends in NaN
                    for _ in range(days[smile] - day):
                        fill_normal(generator, shock)
                        log_price += np.sqrt(variance) * shock - 0.5 * variance
                        variance = self.model.risk_neutral_variance(variance, shock)
                    day, contracts = days[smile], chain.contracts(smile)
                    out[:, contracts] = _payoffs(np.exp(log_price), np.exp(chain.log_strike[contracts]))
        return TimeValues(chain.as_given(out[0]), chain.as_given(out[1]))

    def nearby(self, model: Any, states: np.ndarray) -> np.ndarray:
        """Time values for another model on the same shocks."""
        return MonteCarloPricer(model, self.chain, self.paths, self.seed).time_values(states).value


def _payoffs(prices: np.ndarray, strike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean payoffs out of the money, and standard errors that allow for the division by the mean price.

    By the delta method the error is that of payoff - delta * price, with delta = E[price * payoff'].
    """
    n = len(prices)
    prices = np.sort(prices / prices.mean())
    powers = np.stack([np.ones(n), prices, prices * prices]) / n
    zero = np.zeros((3, 1))
    below = np.hstack([zero, powers.cumsum(axis=1)])
    above = np.hstack([powers[:, ::-1].cumsum(axis=1)[:, ::-1], zero])
    position, is_call = np.searchsorted(prices, strike), strike >= 1
    chance, first, second = np.where(is_call, above[:, position], below[:, position])
    sign = np.where(is_call, 1.0, -1.0)
    value, delta = sign * (first - strike * chance), sign * first
    payoff_variance = second - 2 * strike * first + strike * strike * chance - value * value
    covariance = sign * (second - strike * first) - value
    variance = payoff_variance - 2 * delta * covariance + delta * delta * (below[2, -1] - 1)
    return np.clip(value, 0.0, np.minimum(strike, 1.0)), np.sqrt(np.maximum(variance, 0.0) / (n - 1))
