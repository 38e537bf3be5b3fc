"""The base of every table of settings, and validation errors in users' words."""

import re
from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from raysv.errors import InputError, unknown

_QUOTABLE = ("int_type", "float_type", "literal_error")  # what a number in quotes is refused as


class Schema(BaseModel):
    """Settings that are immutable, finite, strictly typed and have no unknown keys.

    A field's docstring is its documentation in the JSON Schema. Validators raise ValueError with
    the cause and the fix.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


S = TypeVar("S", bound=Schema)


def validate(schema: type[S], settings: Mapping[str, Any]) -> S:
    """Build the schema, or raise one InputError that names the key."""
    try:
        return schema.model_validate(dict(settings))
    except ValidationError as failure:
        # A misspelt key also leaves the right one missing: the misspelling is the cause.
        # Among the branches of a union, the one that got furthest is the one that was meant.
        problem = max(
            failure.errors(),
            key=lambda each: (
                each["type"] == "extra_forbidden",
                len(each["loc"]),
                not each["type"].endswith("_type"),
            ),
        )
        place, table = _locate(schema, problem["loc"], unknown_key=problem["type"] == "extra_forbidden")
        raise InputError(_cause(problem, table), place=place or None) from None


def _schemas_in(annotation: Any) -> list[type[Schema]]:
    if isinstance(annotation, type) and get_origin(annotation) is None:
        return [annotation] if issubclass(annotation, Schema) else []
    return [schema for argument in get_args(annotation) for schema in _schemas_in(argument)]


def _is_table(annotation: Any) -> bool:
    if get_origin(annotation) in (Union, UnionType, Annotated):
        return any(_is_table(argument) for argument in get_args(annotation))
    return get_origin(annotation) is dict


def _keys(schema: type[Schema]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in schema.model_fields.items()}


def _locate(schema: type[Schema], path: tuple[int | str, ...], unknown_key: bool) -> tuple[str, type[Schema]]:
    """The key as the file spells it, without pydantic's names for the branches of a union."""
    place, free_key = "", False
    for position, step in enumerate(path, 1):
        if isinstance(step, int):
            place += f"[{step + 1}]"
        elif free_key and not step.startswith("dict["):
            place, free_key = f"{place}.{step}", False
        elif step in _keys(schema):
            annotation = _keys(schema)[step]
            place, free_key = f"{place}.{step}", _is_table(annotation)
            schema = next(iter(_schemas_in(annotation)), schema)
        elif unknown_key and position == len(path):
            place += f".{step}"
    return place.lstrip("."), schema


def _cause(problem: ErrorDetails, table: type[Schema]) -> str:
    kind, given = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        return unknown("key", str(problem["loc"][-1]), _keys(table))
    if kind == "missing":
        return "this key is required. Add it."
    if kind == "value_error":
        return str(problem["ctx"]["error"])
    if kind in _QUOTABLE and isinstance(given, str) and re.fullmatch(r"[-+]?\d[\d._]{0,30}", given):
        return f"{given!r} is text. If it is meant as a number, remove the quotes."
    if kind == "literal_error" and isinstance(given, str):
        choices = problem["ctx"]["expected"].replace(" or ", ", ").split(", ")
        return unknown("value", given, [choice.strip("'") for choice in choices])
    if kind in ("model_type", "dict_type"):
        return f"should be a table of keys, not {given!r:.60}."
    if kind == "less_than_equal" and type(given) is int and given < 10**30:
        return f"should be at most {problem['ctx']['le']:,}, not {given:,}."
    if kind in ("too_short", "too_long"):
        return f"{problem['msg'].lower().replace(' after validation', '')}."
    return f"{problem['msg'].removeprefix('Input ')}, not {given!r:.60}."
