"""The key under which a batch's units are saved."""

import weakref
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from raysv.fingerprint import Fingerprint, Fingerprinter
from raysv.numerics import version
from raysv.work import Batch


def fingerprints(batches: Iterable[Batch[Any]], numerics: int | None = None) -> list[Fingerprint]:
    """Of the batches of one yield. A reader passes the `numerics` that wrote its folder."""
    fingerprint = Fingerprinter()
    return [fingerprint((numerics or version.NUMERICS_VERSION, each.function, each.args)) for each in batches]


def keys_of(batches: Iterable[Batch[Any]], numerics: int | None = None) -> list[str]:
    return [each.hash for each in fingerprints(batches, numerics)]


class Keys:
    """`keys_of`, but a batch that several plans yield is fingerprinted once."""

    def __init__(self, numerics: int | None = None) -> None:
        self._numerics = numerics
        self._known: dict[int, tuple[str, object]] = {}  # by the batch's id, for as long as it lives

    def __call__(self, batches: Sequence[Batch[Any]]) -> list[str]:
        new = [each for each in batches if id(each) not in self._known]
        for batch, key in zip(new, keys_of(new, self._numerics), strict=True):
            # The callback is given the reference, which `pop` takes as its default.
            self._known[id(batch)] = key, weakref.ref(batch, partial(self._known.pop, id(batch)))
        return [self._known[id(each)][0] for each in batches]
