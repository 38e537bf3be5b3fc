"""What the terms and the tables of a report mean. The words are in glossary.toml."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any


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
