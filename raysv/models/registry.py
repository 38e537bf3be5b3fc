"""Models by name. Every module of this package is searched, so a new model touches one file."""

import pkgutil
from functools import cache
from importlib import import_module

import raysv.models
from raysv.errors import InputError, unknown
from raysv.models.core.base import Model


@cache
def all_models() -> dict[str, type[Model]]:
    found: dict[str, type[Model]] = {}
    for entry in pkgutil.walk_packages(raysv.models.__path__, "raysv.models."):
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
        raise InputError(unknown("model", name, all_models()) + " `raysv models` lists them all.")
    return all_models()[name]


def model(name: str | type[Model], /, **params: float) -> Model:
    """An immutable model with these parameter values, each checked against its range."""
    return model_class(name)(**params)
