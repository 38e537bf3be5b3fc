"""Plans run against saved outcomes alone: for a look at an unfinished run, and to find one unit."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from raysv.engine.scheduling.ledger import Ledger
from raysv.engine.storage.spans import stretches
from raysv.engine.storage.store import SavedOutcomes, Store
from raysv.errors import InputError, unknown
from raysv.work import Batch, Plan


def settle(plans: Iterable[Plan[Any]], store: Store, partial: bool) -> Ledger:
    """Advance plans as far as saved outcomes allow. With `partial`, to their end on those that exist."""
    ledger = Ledger(plans, store, lambda needs: None)
    while ledger.can_advance:
        ledger.advance()
        if partial and not ledger.can_advance:
            ledger.release()
    return ledger


def _steps(plan: Plan[Any], store: Store) -> Iterator[list[Batch]]:
    """What a plan yields, up to the first yield that is not wholly saved."""
    with suppress(StopIteration):
        batches = next(plan)
        while True:
            yield list(batches)
            if any(store.missing(b.key, span) for b in batches for span in stretches(b.indices)):
                return
            batches = plan.send([SavedOutcomes(store, batch.key, batch.indices) for batch in batches])


def find_unit(plans: Iterable[Plan[Any]], store: Store, unit: str) -> tuple[Batch, int]:
    key, _, number = unit.rpartition("/")
    index = int(number) if number.removeprefix("-").isdecimal() and len(number) < 20 else None
    examples, ranges = [], []
    for plan in plans:
        for batch in (batch for batches in _steps(plan, store) for batch in batches if batch.indices):
            if batch.key == key and index is not None and index in batch.indices:
                return batch, index
            examples.append(batch.unit(batch.indices[0]))
            if batch.key in (key, unit):
                ranges.append(f"{batch.unit(batch.indices[0])!r} to {batch.unit(batch.indices[-1])!r}")
    if ranges:
        raise InputError(f"there is no unit {unit!r}. Its batch has {', '.join(ranges[:3])}.")
    raise InputError(unknown("unit", unit, examples) + " The `failures` table lists the failed ones.")


def forget_failures(plans: Iterable[Plan[Any]], store: Store, beginning: str) -> None:
    """Discard the failures whose error begins so, and the later stages that were built without them."""

    def unwanted(error: str | None) -> bool:
        return error is not None and error.startswith(beginning)

    def is_hit(batch: Batch) -> bool:
        failed = (each for span in store.failed(batch.key) for each in store.outcomes(batch.key, span))
        return any(outcome.number in batch.indices and unwanted(outcome.error) for outcome in failed)

    sound: set[str] = set()
    built_on: set[str] = set()
    for plan in plans:
        tainted = False
        # A plan may give up over the very failures that are about to go.
        with suppress(Exception):
            for batches in _steps(plan, store):
                (built_on if tainted else sound).update(batch.key for batch in batches)
                tainted = tainted or any(map(is_hit, batches))
    # In this order, so that an interruption in between leaves the failures to find the stale stages by.
    if stale := built_on - sound:
        store.discard(lambda key, _: key in stale)
    store.discard(lambda _, error: unwanted(error))
