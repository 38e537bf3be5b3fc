"""What the terms and the tables of a report mean. The words are in glossary.toml."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from raysv.errors import InputError
from raysv.models.registry import specification


@cache
def _glossary() -> dict[str, Any]:
    return tomllib.loads(files("raysv.report").joinpath("glossary.toml").read_text("utf-8"))


def table_meaning(name: str) -> str:
    return str(_glossary()["tables"].get(name, ""))


def terms_in(text: str) -> list[tuple[str, str]]:
    """The terms that a text uses, with their meanings, in alphabetical order."""
    entries = sorted(_glossary()["terms"].items(), key=lambda entry: entry[0].lower())
    return [
        (term, entry["means"]) for term, entry in entries if re.search(entry["used"], text, re.IGNORECASE)
    ]


def models_in(experiment: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The bundled models that an experiment names, from their declarations. A user's file is not opened."""
    entries = [experiment.get("null") or {}, *experiment.get("model", ())]
    named = [(entry.get("name", ""), entry) for entry in entries]
    named += [(entry["model"], entry) for entry in experiment.get("dgp", ())]
    described = {}
    for name, entry in named:
        try:
            preset = specification(name)
            model = preset.split_keys({k: v for k, v in entry.items() if v is not None})[0].model_class
        except InputError:  # a user's own, or a forecaster that is no model
            continue
        parameters = "; ".join(
            f"{each.name}, {each.meaning} ({each.unit})" if each.unit else f"{each.name}, {each.meaning}"
            for each in model.free_parameters()
        )
        described[model.name] = (
            f"{model.title or model.family}. Units: {model.units}. Parameters: {parameters}."
        )
    return list(described.items())
