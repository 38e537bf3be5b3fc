"""Advances a run's plans as their outcomes are saved, and counts the units that they ask for."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from heapq import merge
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

import pyarrow as pa

from raysv.engine.scheduling.keys import Keys
from raysv.engine.scheduling.warned import warnings_table
from raysv.engine.storage.spans import Spans, stretches
from raysv.engine.storage.store import SavedOutcomes, Store
from raysv.work import Batch, Outcome, Plan

FAILURES = pa.schema([("unit", pa.string()), ("error", pa.string())])

Needs = list[tuple[str, Batch[Any], list[range]]]  # a batch with its key, and the units to compute


@dataclass(eq=False)
class _Waiter:
    position: int
    plan: Plan[Any]
    answer: list[SavedOutcomes] | None = None  # None before its first step
    unsaved: int = 0  # stretches of units that it still waits for


class Ledger:
    """`order` receives the units that are neither saved nor ordered already, one yield at a time."""

    def __init__(
        self,
        plans: Iterable[Plan[Any]],
        store: Store,
        order: Callable[[Needs], None],
        numerics: int | None = None,
    ) -> None:
        self._store, self._order, self._keys = store, order, Keys(numerics)
        self._names: dict[tuple[str, str], Spans] = defaultdict(Spans)  # what each name asked of each key
        self._ready = deque(_Waiter(position, plan) for position, plan in enumerate(plans))
        self._asked: dict[str, Spans] = defaultdict(Spans)
        self._waiting: dict[str, list[tuple[range, _Waiter]]] = defaultdict(list)
        self.results: list[Any] = [None] * len(self._ready)
        self.unfinished = len(self._ready)
        self.stages: dict[str, list[int]] = {}  # units saved, and units asked for
        self.failed = self.reused = 0
        self.any_succeeded = False  # among the units asked for

    @property
    def can_advance(self) -> bool:
        return bool(self._ready)

    def advance(self) -> None:
        """Take one step of one plan whose outcomes are all saved."""
        waiter = self._ready.popleft()
        try:
            batches = list(waiter.plan.send(waiter.answer))  # type: ignore[arg-type]
        except StopIteration as stop:
            self.results[waiter.position] = stop.value
            self.unfinished -= 1
            return
        keyed = list(zip(self._keys(batches), batches, strict=True))
        waiter.answer = [SavedOutcomes(self._store, key, batch) for key, batch in keyed]
        needs = [(key, batch, self._ask(key, batch, waiter)) for key, batch in keyed]
        self._order([need for need in needs if need[2]])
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
        """The failed units among those asked for, by name and then by index."""

        def rows() -> Iterator[dict[str, Any]]:
            for name, asked in groupby(sorted(self._names), itemgetter(0)):
                for outcome in merge(*(failed(name, key) for _, key in asked), key=itemgetter(0)):
                    yield {"unit": f"{name}/{outcome.number}", "error": outcome.error}

        def failed(name: str, key: str) -> Iterator[Outcome[Any]]:
            for asked in self._names[name, key]:
                for span in self._store.failed(key).within(asked):
                    yield from self._store.outcomes(key, span)

        def batches(remaining: Iterator[dict[str, Any]]) -> Iterator[pa.RecordBatch]:
            while some := list(islice(remaining, 4096)):
                yield pa.RecordBatch.from_pylist(some, FAILURES)

        return pa.RecordBatchReader.from_batches(FAILURES, batches(rows()))

    def warnings(self) -> pa.Table:
        """Those of the units asked for. A unit that several batches share counts once."""

        def raised() -> Iterator[tuple[str, list[str]]]:
            counted: dict[str, Spans] = defaultdict(Spans)
            for name, key in sorted(self._names):
                for asked in self._names[name, key]:
                    for span in counted[key].gaps(asked):
                        yield from ((f"{name}/{at}", texts) for at, texts in self._store.warnings(key, span))
                    counted[key].add(asked)

        return warnings_table(raised())

    def _ask(self, key: str, batch: Batch[Any], waiter: _Waiter) -> list[range]:
        needed: list[range] = []
        for span in stretches(batch.indices):
            for new in self._asked[key].gaps(span):
                self._store.borrow(key, new)
                missing = self._store.missing(key, new)
                saved, failed = len(new) - sum(map(len, missing)), self._store.failed(key).count(new)
                counts = self.stages.setdefault(batch.stage, [0, 0])
                counts[0] += saved
                counts[1] += len(new)
                self.reused += saved
                self.failed += failed
                self.any_succeeded |= saved > failed
                needed += missing
            self._asked[key].add(span)
            self._names[batch.name, key].add(span)
            if self._store.missing(key, span):
                self._waiting[key].append((span, waiter))
                waiter.unsaved += 1
        return needed
