"""What travels between the driver and a worker."""

import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from raysv.engine.machine import lacking, low_limits
from raysv.work import describe

INLINE_BYTES = 2048  # anything larger goes through the object store
MAX_SEPARATE_ARRAYS = 32
TIMED_OUT = "TimeoutError: the unit was stopped after its timeout of"
COMPILING, COMPILED, NEEDS_RAY = "compiling", "compiled", "needs Ray"  # what a local worker says in passing


@dataclass(frozen=True)
class RunSettings:
    """What holds for every unit of a run."""

    name: str
    timeout: float | None = None
    # Picklable calls that a worker makes once, before it unpickles any function or argument.
    setup: Sequence[Callable[[], object]] = ()
    versions: Mapping[str, str] = field(default_factory=dict)


def pack(value: Any) -> list[bytes]:
    """A value's pickle, then its large arrays apart: data that many arguments hold is then shipped once."""
    arrays: list[bytes] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes <= INLINE_BYTES or len(arrays) == MAX_SEPARATE_ARRAYS:
            return True
        arrays.append(buffer.raw().tobytes())
        return False

    return [pickle.dumps(value, 5, buffer_callback=stays_inside), *arrays]


def unpack(payloads: Iterable[bytes]) -> list[Any]:
    """The values whose packs were joined. Each pickle takes as many of the next payloads as it needs."""
    stream = iter(payloads)
    return [pickle.loads(payload, buffers=map(bytearray, stream)) for payload in stream]


class Shard(NamedTuple):
    name: str
    span: range
    seconds: float  # after this long the worker hands back what it has
    payloads: Sequence[
        bytes | str
    ]  # as `WorkerPool.share` gave them: the settings, the function, its arguments
    node: str | None = None  # where it should preferably run
    fresh: bool = False  # whether it needs a worker process that has run nothing else


class Finished(NamedTuple):
    """The results of a shard's first units: an encoded value or an error's text for each."""

    results: list[bytes | str]
    seconds: float
    traceback: str | None = None  # of the first error
    node: str = ""
    spent: bool = False  # whether the worker then ran short of memory, files or disk
    compiled: bool = False  # whether the worker has had to compile a kernel


class Lost(NamedTuple):
    """A shard that gave no result."""

    cause: Literal["worker", "memory", "files", "disk", "node", "ray", "fatal"]
    detail: str = ""
    spent: bool = False


def not_loaded(error: BaseException, trace: str) -> Lost:
    """A worker raised this before it reached a unit."""
    if shortage := lacking(error):
        return Lost(shortage, describe(error))
    return Lost("fatal", f"a worker could not load the study:\n{trace}{low_limits()}")
