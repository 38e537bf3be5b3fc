"""`raysv.greeks` and `raysv.risk_neutral_density`: derivatives of European prices.

With c the call for each unit of discounted forward and P the chance of exercise, P = -c_k / exp(k):

    delta = exp(-qT) (c + exp(k) P),    gamma = exp(-qT) (c_kk - c_k) / S,    rho = T K exp(-rT) P
"""

import math
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from raysv.errors import InputError
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import CharacteristicFunction
from raysv.numerics.jit import kernel
from raysv.numerics.vecmath import exp
from raysv.pricing.chain import arrange
from raysv.pricing.measure import Priced, pricing_model
from raysv.pricing.sensitivities import BY_MATURITY, BY_VARIANCE, CURVATURE, EXERCISE, VALUE, sensitivities
from raysv.pricing.terms import ContractTerms, read_terms

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("price", "delta", "gamma", "vega", "theta", "rho")
_MATURITIES_AT_ONCE = 200


def greeks(
    model: Model | Priced,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: Any = "call",
    *,
    variance: float | None = None,
    premia: dict[str, float] | None = None,
) -> "pd.DataFrame":
    """Prices of European options and their derivatives, from the model's transform.

    Args:
        model: A risk-neutral model, a calibration, or `sv`, `svj` or `svcj` with its `premia`.
        spot, strike, maturity, rate, dividend, kind, variance, premia: As in `raysv.price`.

    Returns:
        A row for each contract, in the order of `price(...).ravel()`. `delta` and `gamma` are by the spot,
        `vega` by the root of `v0`, `theta` by the passing of a year, and `rho` by the decimal rate.

    Example:
        >>> heston = raysv.model("heston", v0=0.04, kappa=1.5, theta=0.04, sigma=0.5, rho=-0.7)
        >>> raysv.greeks(heston, spot=100, strike=[90, 100, 110], maturity=0.5, rate=0.03)
    """
    import pandas as pd

    priced = _with_transform(model, variance, premia)
    terms = read_terms(spot, strike, maturity, rate, dividend, kind, {})
    reduced = (terms.log_strike, terms.scale, terms.intrinsic)
    table = _in_money(_derivatives(priced, terms), terms.given, *reduced, math.sqrt(priced.v0))
    frame = pd.DataFrame(table.T, columns=_columns().view(), copy=False)
    if isinstance(strike, pd.Series) and terms.shape == strike.shape:
        frame.index = strike.index
    return frame


def risk_neutral_density(
    model: Model | Priced,
    spot: Any,
    prices: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    *,
    variance: float | None = None,
    premia: dict[str, float] | None = None,
) -> Any:
    """The density of the price at expiry under the pricing measure (Breeden and Litzenberger, 1978).

    Args:
        model, spot, maturity, rate, dividend, variance, premia: As in `raysv.greeks`.
        prices: Where the density is wanted. They broadcast with the other terms.

    Returns:
        An array, or a float for numbers alone. Values under about 1e-9 of the peak are not resolved.

    Example:
        >>> raysv.risk_neutral_density(heston, spot=100, prices=np.linspace(50, 150, 101), maturity=0.5)
    """
    priced = _with_transform(model, variance, premia)
    try:
        terms = read_terms(spot, prices, maturity, rate, dividend, "call", {})
    except InputError as error:
        error.place = "prices" if error.place == "strike" else error.place
        raise
    curvature = np.maximum(_derivatives(priced, terms)[CURVATURE], 0.0)
    return terms.shaped(curvature * np.exp(-terms.log_strike) / terms.given[1])


def _with_transform(model: Any, variance: Any, premia: Any) -> CharacteristicFunction:
    priced, state = pricing_model(model, {"variance": variance}, premia)
    if not isinstance(priced, CharacteristicFunction):
        what = (
            "is a surface of volatilities, without dynamics"
            if priced.observes == "options"
            else "moves in whole days and has no v0"
        )
        raise InputError(
            f"{priced.name} {what}, so it has no Greeks or density here. Use a risk-neutral model such as "
            "heston, or take differences of `raysv.price`."
        )
    if state:
        if np.ndim(state["v0"]):
            raise InputError("give one number.", place="variance")
        return priced.replace(v0=float(state["v0"]))
    return priced


def _derivatives(model: CharacteristicFunction, terms: ContractTerms) -> np.ndarray:
    count = len(terms.years)
    if not count:
        return np.empty((5, 0))
    if np.count_nonzero(terms.years) < count:
        raise InputError("an expired option has no derivatives. Give years above 0.", place="maturity")
    chain = arrange(terms.log_strike, terms.years, np.zeros(count, np.int64))
    if len(chain.years) > _MATURITIES_AT_ONCE:
        rows = np.hstack([sensitivities(model, part) for part in chain.parts(_MATURITIES_AT_ONCE)])
    else:
        rows = sensitivities(model, chain)
    rows = rows if chain.order is None else np.stack([chain.as_given(row) for row in rows])
    if math.isnan(rows[VALUE].max()):
        years = terms.years[np.isnan(rows[VALUE])].min()
        raise InputError(
            f"this {model.name} has too little diffusion within {years:g} years, or an exploding variance, "
            "for the price at expiry to have a smooth density. Check v0, theta and rho."
        )
    return rows


@cache
def _columns() -> "pd.Index":
    """Kept, since pandas takes longer to build one than a short chain takes to price."""
    import pandas as pd

    return pd.Index(COLUMNS)


@kernel
def _in_money(
    rows: np.ndarray,
    given: np.ndarray,
    log_strike: np.ndarray,
    scale: np.ndarray,
    intrinsic: np.ndarray,
    volatility: float,
) -> np.ndarray:
    """The `COLUMNS`, from derivatives for each unit of discounted forward."""
    out = np.empty((6, len(scale)))
    spot, years, rate, dividend, sign = given[0], given[2], given[3], given[4], given[5]
    value, chance, price, in_strike = rows[VALUE], rows[EXERCISE], out[0], np.empty(len(scale))
    for i in range(len(scale)):
        price[i] = intrinsic[i] + scale[i] * (value[i] if value[i] > 0.0 else 0.0)
    for i in range(len(scale)):  # the price is what is held in the underlying, less this
        above = 0.0 if chance[i] < 0.0 else 1.0 if chance[i] > 1.0 else chance[i]
        in_strike[i] = scale[i] * exp(log_strike[i]) * (above if sign[i] > 0.0 else above - 1.0)
    for i in range(len(scale)):
        in_spot, inverse = price[i] + in_strike[i], 1.0 / spot[i]
        out[1, i] = in_spot * inverse
        out[2, i] = scale[i] * (rows[CURVATURE, i] if rows[CURVATURE, i] > 0.0 else 0.0) * inverse * inverse
        out[3, i] = 2.0 * volatility * scale[i] * rows[BY_VARIANCE, i]
        out[4, i] = dividend[i] * in_spot - rate[i] * in_strike[i] - scale[i] * rows[BY_MATURITY, i]
        out[5, i] = years[i] * in_strike[i]
    return out
