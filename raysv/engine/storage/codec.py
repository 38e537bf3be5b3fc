"""A unit's result as MessagePack bytes. Opening someone else's run folder therefore runs no code.

An array is extension type 1, holding [dtype, shape, bytes in C order], and a warning is type 2, holding
[code, text]. A named tuple or a dataclass is a map by field, or whatever its `to_record` returns. The
bytes name no class: the reader builds the type that the unit's function is annotated to return.
A unit that raised warnings saves [extension type 3, their texts, its result].
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import FunctionType, NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from raysv.aliases import RESULT_FIELDS
from raysv.errors import Notice

_ARRAY, _NOTICE = 1, 2
_ARRAY_KINDS = "biufcmM"
WARNED = b"\x93\xd4\x03\x00"  # how such a list of three begins

Builder = Callable[[Any], Any]


def encode(value: Any) -> bytes:
    packed: bytes = msgpack.packb(value, default=_plain, strict_types=True)
    return packed


def decode(packed: bytes) -> Any:
    """Plain data: `result_builder` gives it its type."""
    if packed.startswith(WARNED):
        return decode(b"\x92" + packed[len(WARNED) :])[1]
    return msgpack.unpackb(packed, ext_hook=_extension, strict_map_key=False)


class WarnedError(str):
    """The text of a unit's error, and as `value` the warnings that came before it."""

    value: bytes


def with_warnings(result: bytes | str, texts: list[str]) -> bytes | str:
    """An encoded result, or an error's text, together with the unit's warnings."""
    if not texts:
        return result
    if isinstance(result, bytes):
        return WARNED + encode(texts) + result
    error = WarnedError(result)
    error.value = WARNED + encode(texts) + encode(None)
    return error


def warnings_in(packed: bytes | None) -> list[str]:
    if not packed or not packed.startswith(WARNED):
        return []
    unpacker = msgpack.Unpacker(max_buffer_size=0)
    unpacker.feed(packed[len(WARNED) :])
    return list(unpacker.unpack())


def result_builder(function: Callable[..., Any]) -> Builder:
    annotated = isinstance(function, FunctionType) and function.__annotations__.get("return")
    return _builder(annotated) if annotated else _as_it_is


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS:
        return msgpack.ExtType(_ARRAY, msgpack.packb([value.dtype.str, value.shape, value.tobytes()]))
    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        return value.item()
    if isinstance(value, Notice):
        return msgpack.ExtType(_NOTICE, msgpack.packb([value.code, str(value)]))
    if hasattr(value, "to_record"):
        return value.to_record()
    kind: Any = type(value)
    if names := _fields(kind):
        return {name: getattr(value, name) for name in names}
    if isinstance(value, tuple | Mapping):
        return list(value) if isinstance(value, tuple) else dict(value)
    raise TypeError(
        f"a unit returns numbers, text, arrays of numbers, and lists and dicts of those, not {value!r:.60}"
    )


def _extension(code: int, packed: bytes) -> Any:
    if code == _NOTICE:
        return Notice(*msgpack.unpackb(packed))
    dtype, shape, content = msgpack.unpackb(packed)
    return np.frombuffer(content, dtype).reshape(shape).copy()


@cache
def _fields(kind: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(kind):
        return tuple(each.name for each in dataclasses.fields(kind))
    return getattr(kind, "_fields", ())


def _as_it_is(plain: Any) -> Any:
    return plain


@cache
def _builder(kind: Any) -> Builder:
    origin, inner = get_origin(kind), [each for each in get_args(kind) if each not in (NoneType, ...)]
    if origin in (Union, UnionType) and len(inner) == 1:
        build = _builder(inner[0])
        return lambda plain: None if plain is None else build(plain)
    if origin is tuple and len(inner) == 1:
        return lambda plain: tuple(map(_builder(inner[0]), plain))
    if origin in (list, Sequence, dict, Mapping) and (build := _builder(inner[-1])) is not _as_it_is:
        if origin in (list, Sequence):
            return lambda plain: list(map(build, plain))
        return lambda plain: {key: build(value) for key, value in plain.items()}
    if origin is None and hasattr(kind, "from_record"):
        return kind.from_record
    return _record_builder(kind) if origin is None and _fields(kind) else _as_it_is


def _record_builder(kind: Any) -> Builder:
    """Fields may also come by position. One that the class lacks is dropped; a new one needs a default."""
    hints = get_type_hints(kind)
    builders = {name: _builder(hints[name]) for name in _fields(kind)}

    def build(plain: Any) -> Any:
        pairs = plain.items() if isinstance(plain, dict) else zip(builders, plain, strict=False)
        named = ((name if name in builders else RESULT_FIELDS.get(name), value) for name, value in pairs)
        return kind(**{name: builders[name](value) for name, value in named if name in builders})

    return build
