"""A unit's result as MessagePack bytes. Opening someone else's run folder therefore runs no code.

An array is extension type 1, holding [dtype, shape, bytes in C order].
"""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1
_ARRAY_KINDS = "biufcmM"


def encode(value: Any) -> bytes:
    packed: bytes = msgpack.packb(value, default=_pack_numpy)
    return packed


def decode(packed: bytes) -> Any:
    return msgpack.unpackb(packed, ext_hook=_unpack_array, strict_map_key=False)


def _pack_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS:
        return msgpack.ExtType(_ARRAY, msgpack.packb([value.dtype.str, value.shape, value.tobytes()]))
    if isinstance(value, np.bool_ | np.integer | np.floating):
        return value.item()
    raise TypeError(
        f"a unit returns numbers, text, arrays of numbers, and lists and dicts of those, not {value!r:.60}"
    )


def _unpack_array(code: int, packed: bytes) -> np.ndarray:
    dtype, shape, content = msgpack.unpackb(packed)
    return np.frombuffer(content, dtype).reshape(shape).copy()
