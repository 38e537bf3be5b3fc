"""Presets by name. Every module of this package is searched, so a new one needs no entry here."""

import pkgutil
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from raysv.errors import InputError, unknown
from raysv.models.core.base import Model
from raysv.models.core.specification import Specification


@cache
def all_models() -> dict[str, type[Model]]:
    found: dict[str, type[Model]] = {}
    for entry in pkgutil.walk_packages(import_module("raysv.models").__path__, "raysv.models."):
        for model in filter(_is_named, vars(import_module(entry.name)).values()):
            if (first := found.setdefault(model.name, model)) is not model:
                places = f"{first.__module__} and {model.__module__}"
                raise RuntimeError(f"two models are named {model.name!r}, in {places}. Rename one.")
    return found


def _is_named(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Model) and bool(vars(value).get("name"))


def model_class(name: str | type[Model]) -> type[Model]:
    if isinstance(name, type) and issubclass(name, Model):
        return name
    if not isinstance(name, str):
        raise InputError(f"a model is given by its name, such as 'garch', or by its class, not {name!r:.60}.")
    if name not in all_models():
        if member := _with_distribution(name):
            return member.model_class
        raise InputError(unknown("model", name, all_models()) + " `raysv models` lists them all.")
    return all_models()[name]


def _with_distribution(name: str) -> Specification | None:
    """What a name such as tarch_skewt stands for, as garch_t does for garch with dist = "t"."""
    preset, _, dist = name.rpartition("_")
    with suppress(KeyError, InputError):
        member = Specification.of(all_models()[preset]).with_structure(dist=dist)
        return member if member.name == name else None
    return None


def specification(model: str | type[Model] | Specification) -> Specification:
    """What a preset's name, or a class, stands for."""
    return model if isinstance(model, Specification) else Specification.of(model_class(model))


def model(name: str | type[Model], /, **params: Any) -> Model:
    """Build an immutable model with these parameter values, each checked against its range.

    Args:
        name: A name that `raysv models` lists, or a class of your own.
        **params: A value for each parameter, and any of the model's settings. A GARCH model also takes
            the keys of its structure, such as `dist`, `ar`, `p` and `q`.

    Returns:
        The model, with `.params`, `.replace(**params)` and, if it simulates, `.simulate(n, seed)`.

    Example:
        >>> garch = raysv.model("garch", mu=0.03, omega=0.02, alpha=0.08, beta=0.9)
        >>> returns = garch.simulate(1000, seed=1)
    """
    chosen, values = specification(name).split_keys(params)
    return chosen.bind(**values)
