"""What travels between the driver and a worker."""

import hashlib
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

INLINE_BYTES = 2048
TIMED_OUT = "TimeoutError: the unit was stopped after its timeout of"


@dataclass(frozen=True)
class Terms:
    """What holds for every unit of a run."""

    name: str
    timeout: float | None = None
    # Picklable calls that a worker makes once, before it unpickles any function or argument.
    setup: Sequence[Callable[[], object]] = ()
    versions: Mapping[str, str] = field(default_factory=dict)


class Parcel(NamedTuple):
    """One pickled object. A large one has a digest, under which the object store holds it once."""

    content: bytes
    digest: str | None

    @classmethod
    def of(cls, value: Any) -> "Parcel":
        content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        return cls(content, hashlib.sha256(content).hexdigest() if len(content) > INLINE_BYTES else None)


class Shard(NamedTuple):
    name: str
    span: range
    seconds: float  # after this long the worker hands back what it has
    parcels: Sequence[Parcel]  # the terms, the function, then its arguments
    node: str | None = None  # where it should preferably run


class Finished(NamedTuple):
    """The results of a shard's first units: an encoded value or an error's text for each."""

    results: list[bytes | str]
    seconds: float
    traceback: str | None = None  # of the first error
    node: str = ""


class Lost(NamedTuple):
    """A shard that gave no result."""

    cause: Literal["worker", "memory", "node", "fatal"]
    detail: str = ""
