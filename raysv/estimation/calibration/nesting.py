"""A calibrated model as a start for a larger one that nests it."""

from collections.abc import Mapping
from contextlib import suppress

from raysv.errors import InputError
from raysv.models.core.base import Model
from raysv.models.core.specification import Specification
from raysv.models.registry import all_models, specification

# Once a nested model's other restrictions hold, these do not move its prices. At zero they would leave
# the search without a slope.
_WITHOUT_EFFECT = ("theta", "rho", "jump_mean", "jump_sd")
_LEVERAGES = ("gamma", "gamma1", "gamma2")


def nested_models(model: Specification) -> list[Specification]:
    """Those that it names, or among risk-neutral models the one with the fewest further restrictions."""
    if model.nests or model.observes != "options":
        return [specification(name) for name in model.nests]
    smaller = [
        other
        for other in all_models().values()
        if other.parameters == model.parameters and other.restrictions.items() > model.restrictions.items()
    ]
    return [specification(each) for each in sorted(smaller, key=lambda each: len(each.restrictions))[:1]]


def embedded(model: Specification, start: Mapping[str, float], nested: Model) -> dict[str, float] | None:
    """`start`, changed so that the model prices as the nested one does. None if it lacks a value for that.

    A GARCH model keeps its premium, and its leverages make up the difference, since prices see their sum.
    """
    if model.observes == "options":
        if any(value for name, value in nested.params.items() if name not in {*start, "v0"}):
            return None
        values = {name: getattr(nested, name) for name in start}
        return values | {
            name: start[name] for name in _WITHOUT_EFFECT if name in nested.restrictions and name in start
        }
    if "premium" in start:
        shift = nested.premium - start["premium"]
        if hasattr(nested, "to_garch22") and (from_form := getattr(model.model_class, "from_garch22", None)):
            # Each leverage also enters the persistence, and the GARCH(2,2) form keeps the two apart.
            form = nested.to_garch22()
            with suppress(InputError):
                shifted = form._replace(c1=form.c1 + shift, c2=form.c2 + shift)
                return {**start, **from_form(shifted, start["premium"]).params}
        leverages = {name: nested.params[name] + shift for name in _LEVERAGES if name in nested.params}
        nested = nested.replace(premium=start["premium"], **leverages) if leverages else nested
    return {**start, **{name: value for name, value in model.guide.embed(nested).items() if name in start}}
