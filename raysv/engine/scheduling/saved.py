"""Plans run against saved outcomes alone: for a look at an unfinished run, and to find one unit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from raysv.engine.scheduling.keys import keys_of
from raysv.engine.scheduling.ledger import Ledger
from raysv.engine.storage.spans import stretches
from raysv.engine.storage.store import SavedOutcomes, Store
from raysv.errors import InputError, unknown
from raysv.work import Batch, Plan


def settle(
    plans: Iterable[Plan[Any]], store: Store, partial: bool = False, numerics: int | None = None
) -> Ledger:
    """Advance plans as far as saved outcomes allow. With `partial`, to their end on those that exist."""
    ledger = Ledger(plans, store, lambda needs: None, numerics)
    while ledger.can_advance:
        ledger.advance()
        if partial and not ledger.can_advance:
            ledger.release()
    return ledger


def saved_steps(
    plan: Plan[Any], store: Store, keys: Callable[[Sequence[Batch[Any]]], list[str]]
) -> Iterator[tuple[str, Batch[Any]]]:
    """The batches that a plan yields, with their keys, up to the first yield that is not wholly saved."""
    with suppress(StopIteration):
        batches = next(plan)
        while True:
            keyed = list(zip(keys(batches), batches, strict=True))
            yield from keyed
            if any(store.missing(key, span) for key, batch in keyed for span in stretches(batch.indices)):
                return
            batches = plan.send([SavedOutcomes(store, *each) for each in keyed])


def find_unit(
    plans: Iterable[Plan[Any]], store: Store, unit: str, numerics: int | None = None
) -> tuple[Batch[Any], int]:
    """Of several units with this name, the first that failed."""
    name, _, number = unit.rpartition("/")
    index = int(number) if number.removeprefix("-").isdecimal() and len(number) < 20 else None
    examples, ranges, found = list[str](), [], []
    for plan in plans:
        for key, batch in saved_steps(plan, store, partial(keys_of, numerics=numerics)):
            if batch.name == name and index is not None and index in batch.indices:
                if store.failed(key).count(range(index, index + 1)):
                    return batch, index
                found.append((batch, index))
            examples += map(batch.unit, batch.indices[:1])
            if batch.indices and batch.name in (name, unit):
                ranges.append(f"{batch.unit(batch.indices[0])!r} to {batch.unit(batch.indices[-1])!r}")
    if found:
        return found[0]
    if ranges:
        raise InputError(f"there is no unit {unit!r}. Its batch has {', '.join(ranges[:3])}.")
    raise InputError(unknown("unit", unit, examples) + " The `failures` table lists the failed ones.")
