"""Hashes of what a unit reads: its function, its arguments, and the versions of their code.

Equal values give equal hashes in any process, whatever their memory layout and whatever they have
cached. A class that holds more than its results depend on defines `__fingerprint__`, which returns
the part that counts.
"""

import dataclasses
import datetime
import hashlib
import sys
from collections.abc import Iterator, Mapping, Set
from functools import cache, cached_property, partial
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from raysv.code_versions import Versions, versions_reached

# Set on the top module of a user's code that calls raysv's functions, and so may reach any of its code.
CALLS_RAYSV = "__calls_raysv__"

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range)
_BY_TEXT = (datetime.date, datetime.time, datetime.timedelta, PurePath)


class Fingerprint(NamedTuple):
    hash: str
    versions: Versions  # of the modules that the value's functions and classes reach


class CodeOf(NamedTuple):
    """Stands for the versions that an imported module's code reaches."""

    module: str


class Fingerprinter:
    """It remembers the objects that it has met, so they must not change while it is in use."""

    def __init__(self) -> None:
        self._met: dict[int, tuple[bytes, Versions, object]] = {}

    def __call__(self, value: object) -> Fingerprint:
        versions: Versions = {}
        digest = self._digest(value, versions) + repr(sorted(versions.items())).encode()
        return Fingerprint(hashlib.sha256(digest).hexdigest()[:32], versions)

    def _digest(self, value: Any, versions: Versions) -> bytes:
        if isinstance(value, np.generic) and value.dtype.kind in "biufcU":
            value = value.item()
        if type(value) in _SCALARS:
            return ascii(value).encode()
        if (known := self._met.get(id(value))) is None:
            own: Versions = {}
            digest = hashlib.sha256()
            for part in self._parts(value, own):
                digest.update(b"%d:" % len(part))
                digest.update(part)
            known = self._met[id(value)] = b"#" + digest.digest(), own, value  # held, or its id is reused
        versions.update(known[1])
        return known[0]

    def _parts(self, value: Any, versions: Versions) -> Iterator[bytes]:
        digest = partial(self._digest, versions=versions)
        if isinstance(value, type | FunctionType | BuiltinFunctionType):
            versions.update(_versions_of(value))
            yield f"{value.__module__}:{value.__qualname__}".encode()
        elif isinstance(value, CodeOf):
            versions.update(_module_versions(value.module))
        elif hasattr(type(value), "__fingerprint__"):
            yield from (digest(type(value)), digest(value.__fingerprint__()))
        elif isinstance(value, np.ndarray | np.generic):
            yield f"array {value.dtype.str} {value.shape}".encode()
            yield digest(value.tolist()) if value.dtype.hasobject else value.tobytes()
        elif isinstance(value, Mapping):
            yield b"mapping"
            yield from (digest(each) for pair in value.items() for each in pair)
        elif isinstance(value, list | tuple):
            yield digest(type(value))
            yield from map(digest, value)
        elif isinstance(value, Set):
            yield b"set"
            yield from sorted(map(digest, value))
        elif isinstance(value, (*_SCALARS, *_BY_TEXT)):
            yield from (digest(type(value)), digest(str(value)))
        else:
            yield from (digest(type(value)), digest(_state(value)))


def fingerprint(value: object) -> Fingerprint:
    return Fingerprinter()(value)


def _state(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__self__, value.__func__
    return {
        name: member
        for name, member in vars(value).items()
        if not isinstance(getattr(type(value), name, None), cached_property)
    }


@cache
def _versions_of(definition: Any) -> Versions:
    modules = [each.__module__ or "" for each in getattr(definition, "__mro__", (definition,))]
    return {name: number for module in modules for name, number in _module_versions(module).items()}


def _module_versions(module: str) -> Versions:
    if (package := module.partition(".")[0]) == "raysv":
        return versions_reached(module)
    return versions_reached("raysv") if getattr(sys.modules.get(package), CALLS_RAYSV, False) else {}
