"""The model that prices, and its state, from what a user gives: a model, a fit or a calibration."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from raysv.errors import EstimationError, InputError, located, unknown
from raysv.models.core.base import Model
from raysv.models.core.option_capabilities import CharacteristicFunction, FilteredState, SquareRootVariance
from raysv.models.core.specification import Specification
from raysv.models.risk_neutral.ad_hoc import AdHocBlackScholes
from raysv.pricing.premia import PricingMeasure, no_premia, premia_of, usual_premia
from raysv.pricing.units import annual_variance, daily_decimal_variance, percent_variance

MAX_DAILY_VARIANCE = 0.1


class Priced(Protocol):
    """A fit. A calibration also has `state`, that of its last day, which serves unless another is given."""

    @property
    def model(self) -> Model: ...


def pricing_model(source: Any, given: Mapping[str, Any], premia: Any) -> tuple[Model, dict[str, Any]]:
    """The state is by name, with defaults filled in. It is empty where the model's own `v0` is the state."""
    model, last = source, dict[str, Any]()
    if not isinstance(source, Model):
        model, last = getattr(source, "model", None), getattr(source, "state", {})
    if not isinstance(model, Model):
        cause = f"give a model, as from raysv.model('heston', ...), or a calibration, not {source!r:.60}."
        raise InputError(cause, place="model")
    if isinstance(model, CharacteristicFunction | AdHocBlackScholes):
        names: tuple[str, ...] = ()
    elif isinstance(model, FilteredState | SquareRootVariance):
        names = model.state_names if isinstance(model, FilteredState) else ("variance",)
    else:
        raise InputError(
            f"{model.name} has no pricing measure. Use a risk-neutral model such as heston, an option GARCH "
            "model, or sv, svj or svcj with its premia."
        )
    for name, value in given.items():
        if value is not None and name not in names:
            fix = "Its variance today is the parameter v0." if "v0" in model.params else "Leave it out."
            raise InputError(f"{model.name} has no such state. {fix}", place=name)
    state: dict[str, Any] = {
        name: last.get(name) if given.get(name) is None else given[name] for name in names
    }
    if names and isinstance(model, SquareRootVariance):
        return _with_premia(model, premia, state["variance"])
    if premia is not None:
        raise InputError(f"{model.name} takes none. Leave them out.", place="premia")
    for name, value in state.items():
        if value is None:
            state[name] = model.resting_variance()
            if not 0 < state[name] < math.inf:
                cause = f"this {model.name} has no unconditional variance to start from."
                raise InputError(f"{cause} Give the next day's, in daily decimal units.", place=name)
    return model, state


def check_variances(name: str, values: np.ndarray, lowest: float = 0.0) -> None:
    if len(bad := values[~((values > lowest) & (values <= MAX_DAILY_VARIANCE))]):
        fix = "Give a daily decimal variance, such as 1e-4 for a standard deviation of 1% a day."
        raise InputError(f"{bad[0]:g} is out of range. {fix}", place=name)


def _with_premia(model: SquareRootVariance, premia: Any, variance: Any) -> tuple[Model, dict[str, Any]]:
    specification = Specification.of(model)
    declared = {each.name: each for each in premia_of(specification)}
    with located(place="premia"):
        if not hasattr(premia, "items"):
            example = ", ".join(f'"{each.name}": {each.start:g}' for each in usual_premia(specification))
            raise InputError(
                f"{model.name} describes returns, and prices options only with its risk premia. Give them, "
                f"as in premia={{{example}}}, or {{}} for none, or find them with raysv.calibrate."
            )
        for name in dict(premia.items()).keys() - declared.keys():
            raise InputError(unknown(f"{model.name} premium", str(name), declared))
        values = no_premia(model) | {name: declared[name].checked(value) for name, value in premia.items()}
    try:
        priced = PricingMeasure(model)(values)
    except EstimationError as error:
        raise InputError(str(error)) from None
    if variance is None:
        mean = model.theta + model.jump_rate * model.var_jump_mean / model.kappa
        variance = daily_decimal_variance(mean)
    try:
        daily = np.asarray(variance, float)
    except (TypeError, ValueError):
        raise InputError(f"should be a number or numbers, not {variance!r:.60}.", place="variance") from None
    check_variances("variance", daily.ravel())
    return priced, {"v0": annual_variance(percent_variance(daily))}
