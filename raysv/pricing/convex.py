"""Prices free of arbitrage from a pricing integral that had to be cut.

The cut leaves ripples as large as its error. A smile with such an error is priced on a fixed grid of
strikes and replaced by the greatest convex function below it, whichever strikes were asked for.
"""

import numpy as np

from raysv.models.core.option_capabilities import AffineGarch
from raysv.pricing.chain import Chain, TimeValues, arrange
from raysv.pricing.fourier import FourierPricer

_HARMLESS = 1e-8  # of the forward
_GRID = np.sinh(np.linspace(-4.0, 4.0, 8193))  # standard deviations, densest at the money


def without_ripples(model: AffineGarch, chain: Chain, states: np.ndarray, priced: TimeValues) -> TimeValues:
    from scipy.optimize import isotonic_regression

    position = np.arange(len(chain.log_strike)) if chain.order is None else chain.order
    value, error = priced.value.copy(), priced.error.copy()
    for smile, row in enumerate(chain.state):
        contracts = chain.contracts(smile)
        asked, k = position[contracts], chain.log_strike[contracts]
        if not error[asked[0]] * np.exp(-0.5 * k[0]) > _HARMLESS:
            continue
        years, state = chain.years[chain.maturity[smile]], states[row : row + 1]
        spread = np.sqrt(2 * np.pi) * _on_grid(model, np.zeros(1), years, state)[0]
        grid = np.unique(np.clip(_GRID * spread, -30.0, 30.0))
        strike = np.exp(grid)
        put = _on_grid(model, grid, years, state)
        put[[0, -1]] = 0.0
        put += np.maximum(strike - 1, 0.0)
        # The slopes of the greatest convex minorant are the isotonic regression of the slopes.
        width = np.diff(strike)
        slope = isotonic_regression(np.diff(put) / width, weights=width).x
        hull = np.append(0.0, np.cumsum(slope * width))
        repaired = np.interp(np.exp(k), strike, hull - np.maximum(strike - 1, 0.0)).clip(min=0.0)
        error[asked] = np.maximum(error[asked], np.abs(repaired - value[asked]))
        value[asked] = repaired
    return TimeValues(value, error)


def _on_grid(model: AffineGarch, log_strike: np.ndarray, years: float, state: np.ndarray) -> np.ndarray:
    chain = arrange(log_strike, np.full(len(log_strike), years), np.zeros(len(log_strike), np.int64))
    return FourierPricer(model, chain).time_values(state).value
