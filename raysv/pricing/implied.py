"""`raysv.implied_volatility`: the Black-Scholes volatility that gives a price."""

import warnings
from typing import Any

import numpy as np

from raysv.errors import RaysvWarning
from raysv.pricing.black import implied_spreads
from raysv.pricing.terms import read_terms

ACCURACY = 1e-10


def implied_volatility(
    price: Any,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: Any = "call",
) -> Any:
    """Annual decimal volatilities, accurate to 1e-10. The arguments broadcast, as in `price`.

    The result is NaN where the price does not determine it: at or beyond a no-arbitrage bound, or so near
    one that the price's rounding moves the volatility by more than 1e-10. A warning counts those.
    """
    terms = read_terms(spot, strike, maturity, rate, dividend, kind, {"price": price})
    prices = terms.extra[0]
    spread, slope = implied_spreads(terms.log_strike, (prices - terms.intrinsic) / terms.scale)
    # In the money, the time value is a difference of numbers as large as the spot and the strike.
    rounding = 2 * np.finfo(float).eps * (prices + np.where(terms.intrinsic > 0, terms.scale, 0.0))
    root = np.sqrt(terms.years)
    determined = (rounding < ACCURACY * slope * terms.scale * root) & np.isfinite(spread)
    volatility = np.divide(spread, root, out=np.full(len(root), np.nan), where=determined)
    if missing := int((~determined).sum()):
        warnings.warn(
            f"{missing:,} of {len(root):,} prices determine no implied volatility and give NaN: they are "
            "missing, expired, outside the no-arbitrage bounds or within rounding of one.",
            RaysvWarning,
            stacklevel=2,
        )
    return terms.shaped(volatility)
