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
    FilteredState,
    RiskNeutralStep,
)
from raysv.pricing.chain import Chain, TimeValues, arrange
from raysv.pricing.convex import without_ripples
from raysv.pricing.fourier import FourierPricer
from raysv.pricing.monte_carlo import PATHS, MonteCarloPricer
from raysv.pricing.terms import read_terms

ACCURACY = 1e-7  # of the spot
MAX_PATHS = 10_000_000
_MAX_DAILY_VARIANCE = 0.1
_MATURITIES_AT_ONCE = 400

Pricer: TypeAlias = FourierPricer | MonteCarloPricer


def price(
    model: Model,
    spot: Any,
    strike: Any,
    maturity: Any,
    rate: Any = 0.0,
    dividend: Any = 0.0,
    kind: Any = "call",
    *,
    variance: Any = None,
    long_run: Any = None,
    paths: int = PATHS,
    seed: int = 0,
    return_error: bool = False,
) -> Any:
    """Prices of European options. The terms and the state broadcast; numbers alone give a float.

    `maturity` is in years, `rate` and `dividend` are decimal and continuously compounded, and `kind`
    is "call" or "put". A GARCH model takes 252 steps a year from `variance`, the next day's variance in
    daily decimal units, and its component `long_run`; both default to the unconditional variance.
    `paths` and `seed` serve the models that are priced by simulation.

    With `return_error` the result is (prices, errors): a bound on the error of the pricing integral,
    or a simulation's standard error.
    """
    state = _state(model, {"variance": variance, "long_run": long_run})
    terms = read_terms(spot, strike, maturity, rate, dividend, kind, state)
    count = len(terms.years)
    if not count:
        return (np.empty(terms.shape), np.empty(terms.shape)) if return_error else np.empty(terms.shape)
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


def _state(model: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The model's states by name, with defaults filled in."""
    if isinstance(model, CharacteristicFunction):
        names: tuple[str, ...] = ()
    elif isinstance(model, FilteredState):
        names = model.state_names
    elif isinstance(model, Model):
        raise InputError(
            f"{model.name} has no pricing measure of its own. Use a risk-neutral model such as heston, or an "
            "option GARCH model; an `options` experiment calibrates risk premia."
        )
    else:
        raise InputError(
            f"give a model, as from raysv.model('heston', ...), not {model!r:.60}.", place="model"
        )
    for name, value in given.items():
        if value is not None and name not in names:
            fix = "Leave it out." if names else "Its variance today is the parameter v0."
            raise InputError(f"{model.name} has no such state. {fix}", place=name)
    state = {name: given[name] for name in names}
    for name, value in state.items():
        if value is None:
            state[name] = model.resting_variance()
            if not 0 < state[name] < math.inf:
                cause = f"this {model.name} has no unconditional variance to start from."
                raise InputError(f"{cause} Give the next day's, in daily decimal units.", place=name)
    return state


def _distinct_states(names: list[str], table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Only the total variance must be positive: a filtered long-run component can dip below zero.
    for name, values, lowest in zip(names, table, (0.0, -_MAX_DAILY_VARIANCE), strict=False):
        if len(bad := values[~((values > lowest) & (values <= _MAX_DAILY_VARIANCE))]):
            fix = "Give a daily decimal variance, such as 1e-4 for a standard deviation of 1% a day."
            raise InputError(f"{bad[0]:g} is out of range. {fix}", place=name)
    if (table == table[:, :1]).all():
        return table[:, :1].T.copy(), np.zeros(table.shape[1], np.int64)
    states, row = np.unique(table.T, axis=0, return_inverse=True)
    return np.ascontiguousarray(states), row.ravel()
