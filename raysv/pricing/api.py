"""`raysv.price`: European options under any model that can price them."""

import math
import warnings
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from raysv.errors import InputError, RaysvWarning
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import (
    AffineGarch,
    CharacteristicFunction,
    RiskNeutralStep,
)
from raysv.models.risk_neutral.ad_hoc import AdHocBlackScholes
from raysv.pricing import black
from raysv.pricing.chain import Chain, TimeValues, arrange
from raysv.pricing.convex import without_ripples
from raysv.pricing.fourier import FourierPricer
from raysv.pricing.measure import MAX_DAILY_VARIANCE, Priced, check_variances, pricing_model
from raysv.pricing.monte_carlo import PATHS, MonteCarloPricer
from raysv.pricing.terms import read_terms

ACCURACY = 1e-7  # of the spot
MAX_PATHS = 10_000_000
_MATURITIES_AT_ONCE = 400

Pricer: TypeAlias = FourierPricer | MonteCarloPricer


def price(
    model: Model | Priced,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: Any = "call",
    *,
    variance: Any = None,
    long_run: Any = None,
    premia: dict[str, float] | None = None,
    paths: int = PATHS,
    seed: int = 0,
    return_error: bool = False,
) -> Any:
    """Prices of European options. The terms and the state broadcast.

    Args:
        model: A model that prices options, a fit of one, or a calibration.
        spot, strike: In money.
        maturity: In years. A model of daily returns takes 252 trading days a year.
        rate, dividend: Decimal and continuously compounded.
        kind: "call" or "put".
        variance, long_run: The state of a model of returns, in daily decimal units. By default it is a
            calibration's last, or else the unconditional variance.
        premia: The risk premia of `sv`, `svj` or `svcj` by name. One that is left out is not priced in.
        paths, seed: For the models that are priced by simulation.
        return_error: Also give a bound on each pricing integral's error, or a simulation's standard error.

    Returns:
        An array, or a float for numbers alone. With `return_error`, the prices and their errors.

    Example:
        >>> heston = raysv.model("heston", v0=0.04, kappa=1.5, theta=0.04, sigma=0.5, rho=-0.7)
        >>> raysv.price(heston, spot=100, strike=[90, 100, 110], maturity=0.5, rate=0.03)
    """
    model, state = pricing_model(model, {"variance": variance, "long_run": long_run}, premia)
    terms = read_terms(spot, strike, maturity, rate, dividend, kind, state)
    count = len(terms.years)
    if not count:
        return (np.empty(terms.shape), np.empty(terms.shape)) if return_error else np.empty(terms.shape)
    if isinstance(model, AdHocBlackScholes):
        spread = model.volatility(terms.given[1], terms.years) * np.sqrt(terms.years)
        prices = terms.shaped(terms.intrinsic + terms.scale * black.time_values(terms.log_strike, spread))
        return (prices, terms.shaped(np.zeros(count))) if return_error else prices
    if state:
        states, row = _distinct_states(list(state), terms.extra)
    else:
        states, row = np.array([[model.v0]]), np.zeros(count, np.int64)
    # An expired contract is priced at a stand-in maturity, and then loses its time value.
    live = None if np.count_nonzero(terms.years) == count else terms.years > 0
    chain = arrange(terms.log_strike, terms.years if live is None else np.where(live, terms.years, 0.1), row)
    value, error = time_values(model, chain, states, paths, seed)
    if live is not None:
        value, error = np.where(live, value, 0.0), np.where(live, error, 0.0)
    worst = error.max()
    if math.isnan(worst):
        years = terms.years[np.isnan(error)].min()
        raise InputError(
            f"under the pricing measure this {model.name} has a variance that explodes or turns negative "
            f"within {years:g} years, so there is no price. Check the units of its parameters and state."
        )
    prices = terms.shaped(terms.intrinsic + terms.scale * value)
    if return_error:
        return prices, terms.shaped(terms.scale * error)
    if worst > ACCURACY and not isinstance(model, RiskNeutralStep):
        warnings.warn(
            f"the pricing integral of this {model.name} had to be cut, with an error of up to {worst:.1e} of "
            "the spot. Pass return_error=True for each price's error.",
            RaysvWarning,
            stacklevel=2,
        )
    return prices


def time_values(
    model: Model, chain: Chain, states: np.ndarray, paths: int = PATHS, seed: int = 0
) -> TimeValues:
    """Final prices: free of arbitrage, and computed a few maturities at a time to bound the memory."""
    if len(chain.years) > _MATURITIES_AT_ONCE and not isinstance(model, RiskNeutralStep):
        parts = [time_values(model, part, states) for part in chain.parts(_MATURITIES_AT_ONCE)]
        return TimeValues(*(chain.as_given(np.concatenate(column)) for column in zip(*parts, strict=True)))
    priced = pricer_for(model, chain, paths, seed).time_values(states)
    if states.shape[1] > 1 and isinstance(model, AffineGarch):
        return without_ripples(model, chain, states, priced)
    return priced


def pricer_for(model: Model, chain: Chain, paths: int = PATHS, seed: int = 0) -> Pricer:
    if isinstance(model, CharacteristicFunction | AffineGarch):
        return FourierPricer(model, chain)
    assert isinstance(model, RiskNeutralStep)
    if not isinstance(paths, Integral) or not 100 <= paths <= MAX_PATHS:
        raise InputError(f"give a whole number from 100 to {MAX_PATHS:,}, not {paths!r:.40}.", place="paths")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"give a whole number from 0 up, not {seed!r:.40}.", place="seed")
    return MonteCarloPricer(model, chain, int(paths), int(seed))


def _distinct_states(names: list[str], table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Only the total variance must be positive: a filtered long-run component can dip below zero.
    for name, values, lowest in zip(names, table, (0.0, -MAX_DAILY_VARIANCE), strict=False):
        if name != "v0":  # which comes from a daily variance, checked as such
            check_variances(name, values, lowest)
    if (table == table[:, :1]).all():
        return table[:, :1].T.copy(), np.zeros(table.shape[1], np.int64)
    states, row = np.unique(table.T, axis=0, return_inverse=True)
    return np.ascontiguousarray(states), row.ravel()
