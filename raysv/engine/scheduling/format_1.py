"""The saved units of a folder in format version 1, which knew a unit by its name.

The folder's own experiment is planned again, and each batch that it asks for gives its fingerprint to
the units of its name. Two sorts are left behind: those whose code has changed its results since, and
those whose name stood for two different things, with whatever was built on either.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from raysv.engine.scheduling.keys import fingerprints
from raysv.engine.scheduling.saved import saved_steps
from raysv.engine.storage.folder import RunFolder
from raysv.engine.storage.manifest import identity_hash
from raysv.engine.storage.spans import Spans, stretches
from raysv.engine.storage.store import Store
from raysv.work import Batch, Plan

_EVERY_INDEX = range(2**62)

_Claims = dict[str, dict[str, Spans]]  # by name and then by key, the indices asked for


def saved_units(folder: RunFolder, plans: Callable[[], list[Plan[Any]]]) -> Store:
    manifest = folder.manifest()
    numerics = manifest.get("numerics_version")
    stamp = {"experiment": identity_hash(manifest["identity"]), "numerics_version": str(numerics)}
    store, ambiguous = Store(folder.parts, "read", stamp), set[str]()
    while more := _ambiguous(claims := _claims(plans(), store, numerics, ambiguous)):
        ambiguous |= more
    sources: dict[str, list[tuple[str, range]]] = defaultdict(list)
    for name, by_key in claims.items():
        for key, asked in by_key.items():
            # Replications beyond those that the latest submission asked for are kept too.
            sources[key] += [(name, span) for span in (asked if len(by_key) > 1 else [_EVERY_INDEX])]
    store.rekey(sources)
    return store


def _claims(plans: Sequence[Plan[Any]], store: Store, numerics: int | None, ambiguous: set[str]) -> _Claims:
    claims: _Claims = defaultdict(lambda: defaultdict(Spans))

    def claim(batches: Sequence[Batch[Any]]) -> list[str]:
        names = []
        for batch, found in zip(batches, fingerprints(batches, numerics), strict=True):
            valid = not found.versions and batch.name not in ambiguous
            for span in stretches(batch.indices) if valid else ():
                claims[batch.name][found.hash].add(span)
            names.append(batch.name if valid else found.hash)
        return names

    for plan in plans:
        with suppress(Exception):  # a plan may give up over failures; the submission itself reports that
            list(saved_steps(plan, store, claim))
    return claims


def _ambiguous(claims: _Claims) -> set[str]:
    found = set()
    for name, by_key in claims.items():
        union = Spans()
        for span in (span for asked in by_key.values() for span in asked):
            union.add(span)
        if len(union) < sum(map(len, by_key.values())):
            found.add(name)
    return found
