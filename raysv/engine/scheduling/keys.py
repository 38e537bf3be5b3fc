"""The key under which a batch's units are saved."""

from collections.abc import Iterable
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
