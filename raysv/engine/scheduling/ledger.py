"""Advances a run's plans as their outcomes are saved, and counts the units that they ask for."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pyarrow as pa

from raysv.engine.storage.spans import Spans, stretches
from raysv.engine.storage.store import SavedOutcomes, Store
from raysv.work import Batch, Plan

FAILURES = pa.schema([("unit", pa.string()), ("error", pa.string())])

Needs = list[tuple[Batch, list[range]]]


@dataclass(eq=False)
class _Waiter:
    position: int
    plan: Plan[Any]
    batches: Sequence[Batch] | None = None  # None before its first step
    unsaved: int = 0  # stretches of units that it still waits for


class Ledger:
    """`order` receives the units that are neither saved nor ordered already, one yield at a time."""

    def __init__(self, plans: Iterable[Plan[Any]], store: Store, order: Callable[[Needs], None]) -> None:
        self._store, self._order = store, order
        self._ready = deque(_Waiter(position, plan) for position, plan in enumerate(plans))
        self._asked: dict[str, Spans] = defaultdict(Spans)
        self._waiting: dict[str, list[tuple[range, _Waiter]]] = defaultdict(list)
        self.results: list[Any] = [None] * len(self._ready)
        self.unfinished = len(self._ready)
        self.stages: dict[str, list[int]] = {}  # units saved, and units asked for
        self.failed = self.reused = 0

    @property
    def can_advance(self) -> bool:
        return bool(self._ready)

    def advance(self) -> None:
        """Take one step of one plan whose outcomes are all saved."""
        waiter = self._ready.popleft()
        answer: Any = waiter.batches and [
            SavedOutcomes(self._store, b.key, b.indices) for b in waiter.batches
        ]
        try:
            waiter.batches = list(waiter.plan.send(answer))
        except StopIteration as stop:
            self.results[waiter.position] = stop.value
            self.unfinished -= 1
            return
        needs = [(batch, self._ask(batch, waiter)) for batch in waiter.batches]
        self._order([(batch, spans) for batch, spans in needs if spans])
        if not waiter.unsaved:
            self._ready.append(waiter)

    def note_saved(self, keys: Iterable[str]) -> None:
        for key in keys:
            still = []
            for span, waiter in self._waiting.pop(key, ()):
                if self._store.missing(key, span):
                    still.append((span, waiter))
                else:
                    waiter.unsaved -= 1
                    if not waiter.unsaved:
                        self._ready.append(waiter)
            if still:
                self._waiting[key] = still

    def release(self) -> None:
        """Let every waiting plan go on with the outcomes that exist."""
        waiters = {waiter for entries in self._waiting.values() for _, waiter in entries}
        self._waiting.clear()
        for waiter in sorted(waiters, key=lambda waiter: waiter.position):
            waiter.unsaved = 0
            self._ready.append(waiter)

    def failures(self) -> pa.RecordBatchReader:
        """The failed units among those asked for, by key and then by index."""

        def rows() -> Iterator[dict[str, Any]]:
            for key in sorted(self._asked):
                for failed in self._store.failed(key):
                    for outcome in self._store.outcomes(key, failed):
                        if self._asked[key].count(range(outcome.number, outcome.number + 1)):
                            yield {"unit": f"{key}/{outcome.number}", "error": outcome.error}

        def batches(remaining: Iterator[dict[str, Any]]) -> Iterator[pa.RecordBatch]:
            while some := list(islice(remaining, 4096)):
                yield pa.RecordBatch.from_pylist(some, FAILURES)

        return pa.RecordBatchReader.from_batches(FAILURES, batches(rows()))

    def _ask(self, batch: Batch, waiter: _Waiter) -> list[range]:
        needed: list[range] = []
        for span in stretches(batch.indices):
            for new in self._asked[batch.key].gaps(span):
                missing = self._store.missing(batch.key, new)
                saved = len(new) - sum(map(len, missing))
                counts = self.stages.setdefault(batch.stage, [0, 0])
                counts[0] += saved
                counts[1] += len(new)
                self.reused += saved
                self.failed += self._store.failed(batch.key).count(new)
                needed += missing
            self._asked[batch.key].add(span)
            if self._store.missing(batch.key, span):
                self._waiting[batch.key].append((span, waiter))
                waiter.unsaved += 1
        return needed
