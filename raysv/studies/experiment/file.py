"""From an experiment file and its overrides to a checked study."""

import codecs
import pkgutil
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import raysv.studies.kinds
from raysv.errors import InputError, located, unknown
from raysv.schema import validate
from raysv.studies.base import Study
from raysv.studies.experiment.sources import Sources
from raysv.studies.user.objects import freeze

MAX_FILE_BYTES = 1_000_000
# The parser's time is quadratic in the parts of a dotted key, and Python prints no number of 4,300 digits.
_ENDLESS_WORD = re.compile(r"(?<![\w.])[\w.]{2001}")
KINDS = tuple(module.name for module in pkgutil.iter_modules(raysv.studies.kinds.__path__))


def study_class(kind: Any) -> type[Study[Any]]:
    if kind is None:
        raise InputError(f"this key is required. Choose from: {', '.join(KINDS)}.", place="kind")
    if kind not in KINDS:
        raise InputError(unknown("kind", str(kind), KINDS), place="kind")
    study: type[Study[Any]] = import_module(f"raysv.studies.kinds.{kind}.study").STUDY
    return study


def build_study(settings: Mapping[str, Any], sources: Sources) -> Study[Any]:
    with located(sources.file):
        study = study_class(settings.get("kind"))
        keys = dict(settings)
        if isinstance(keys.get("objects"), dict):
            sources.objects = keys.pop("objects")
        return study(validate(study.schema, keys), sources)


def read_settings(file: Path) -> dict[str, Any]:
    """The file's TOML, whichever encoding and line ends an editor gave it."""
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        fix = "Check the path; `raysv init` lists the bundled experiments."
        raise InputError(f"cannot be read ({error.strerror}). {fix}", file) from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {MAX_FILE_BYTES:,} bytes. Is it the experiment's TOML?", file)
    text = re.sub(r"\r\n?", "\n", _decode(raw, file))
    if long := _ENDLESS_WORD.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError("a key or a number is over the limit of 2,000 characters.", file, f"line {line}")
    try:
        settings = tomllib.loads(text)
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        fix = 'Text needs straight quotes, as in kind = "fit", and numbers a decimal point.'
        if re.search(r"[\u00a0\u2000-\u200b\u202f]", text):
            fix = "The file has non-breaking spaces, as text pasted from a web page does. Retype them."
        elif re.search(r"^```", text, re.MULTILINE):
            fix = "Remove the lines of backticks that came with the pasted text."
        raise InputError(f"not valid TOML: {cause}. {fix}", file, place.rstrip(")")) from None
    except RecursionError:
        raise InputError(
            "not valid TOML: values are nested too deeply. Remove the extra brackets.", file
        ) from None
    if "objects" in settings:  # it holds pickles, which only Python callers may give
        raise InputError("unknown key 'objects'. Remove it.", file, "objects")
    return settings


def _decode(raw: bytes, file: Path) -> str:
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encoding = next((name for mark, name in marks.items() if raw.startswith(mark)), "utf-8-sig")
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    # In comments a legacy code page changes nothing. In a value it would have to be guessed.
    text = raw.decode("utf-8", errors="replace")
    try:
        if "\ufffd" not in repr(tomllib.loads(re.sub(r"\r\n?", "\n", text))):
            return text
    except (ValueError, RecursionError):
        pass
    raise InputError("this text is not UTF-8. Save the file as UTF-8.", file, f"line {line}")


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`--set KEY=VALUE` options. A value is TOML where it parses as TOML, and text otherwise."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError("give KEY=VALUE, as in --set replications=200.", place=f"--set {assignment}")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key.strip()] = text.strip()
    return overrides


def with_overrides(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Keys are dotted paths. An entry of a list is named by its label, or counted from 1: dgp[2].model."""
    changed = freeze(settings)
    for key, value in overrides.items():
        with located(place=f"--set {key}"):
            *parents, last = re.findall(r"[^.\[\]]+", key) or [key]
            holder: Any = changed
            for step in parents:
                slot = _slot(holder, step)
                holder = holder.setdefault(slot, {}) if isinstance(holder, dict) else holder[slot]
            holder[_slot(holder, last)] = value
    return freeze(changed)


def _slot(holder: Any, step: str) -> str | int:
    if isinstance(holder, dict):
        return step
    if not isinstance(holder, list):
        raise InputError(f"{holder!r:.40} is a single value, with no {step!r} inside. Shorten the key.")
    labels = [
        entry.get("label") or entry.get("name") or entry.get("model") if isinstance(entry, dict) else None
        for entry in holder
    ]
    if step in labels:
        return labels.index(step)
    if step.isdecimal() and 1 <= int(step[:9]) <= len(holder):
        return int(step) - 1
    raise InputError(f"the list has no entry {step!r}. Give a label, or a position from 1 to {len(holder)}.")
