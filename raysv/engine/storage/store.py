"""The saved outcomes of a run: an index in memory, and the values in parts on disk.

A unit's key is the fingerprint of its batch. Units that the store lacks may be taken from the stores
of other runs: they are read in place at first, and copied by the next `save`.

Small parts are merged whenever eight of about one size exist, so each byte is rewritten only a few
times and the number of files follows the volume of results, not the number of shards.
"""

import copy
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import accumulate
from operator import itemgetter
from typing import Any, Literal, NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc

from raysv.engine.storage.codec import Builder, decode, result_builder, warnings_in
from raysv.engine.storage.files import Place, discard
from raysv.engine.storage.parts import SCHEMA, DamagedPartError, Part, runs_in
from raysv.engine.storage.recent import LARGEST_BYTES, Recent
from raysv.engine.storage.spans import Spans, stretches
from raysv.storage.objects import ObjectPath, fetch_all
from raysv.work import Batch, Outcome

STAMP = {"format_version": "2"}
FULL_PART_BYTES = 1 << 21
MERGE_WIDTH = 8
CACHED_GROUPS = 32
FEW_UNITS = 32  # a batch of more is read afresh at each pass, as a stream

Saved = bytes | str  # an encoded value, or the text of an error

_start = itemgetter(0)


class _Run(NamedTuple):
    start: int
    stop: int
    part: Part
    row: int

    def within(self, span: range) -> "_Run":
        start = max(self.start, span.start)
        return _Run(start, min(self.stop, span.stop), self.part, self.row + start - self.start)


class Store:
    """Only the holder of the folder's lock may open it to "write", which removes damaged parts.

    A store that is opened to "lend" verifies a part only when a unit is taken from it.
    """

    def __init__(
        self, folder: Place, mode: Literal["read", "write", "lend"] = "read", stamp: Mapping[str, str] = STAMP
    ) -> None:
        self._folder, self._mode, self._stamp = folder, mode, stamp
        self._group = lru_cache(CACHED_GROUPS)(Part.read_group)
        self._unsaved: list[tuple[str, int, Sequence[Saved]]] = []
        self._lenders: Sequence[Callable[[], Store | None]] = ()
        self._borrowed: dict[Part, set[str]] = defaultdict(set)  # the keys still to be copied from each
        self._verified: dict[Part, Part | None] = {}
        self.damaged = 0
        self.outdated: list[Place] = []  # parts with another stamp
        if mode == "write":
            folder.mkdir(exist_ok=True)
        self._load()

    def reuse(self, lenders: Iterable[Callable[[], "Store | None"]]) -> Self:
        """Name the stores that `borrow` searches. Each is opened only if those before it lack a unit."""
        self._lenders = [cache(lender) for lender in lenders]
        return self

    def borrow(self, key: str, span: range) -> None:
        """Take missing units from other runs, but for failures, which may be due to their machines."""
        for open_lender in self._lenders:
            if self.missing(key, span) and (lender := open_lender()):
                for succeeded in lender.failed(key).gaps(span):
                    self._take(lender, key, succeeded)

    def take_all(self, other: "Store") -> None:
        for key, saved in other._saved.items():
            for span in saved:
                self._take(other, key, span)

    def rekey(self, keys: Mapping[str, Sequence[tuple[str, range]]]) -> None:
        """Know under each new key the units that were saved under these old keys, and no others."""
        before = copy.copy(self)
        self._clear()
        for key, sources in keys.items():
            for old, span in sources:
                for run in before._runs_within(old, span):
                    self._enter(key, run, before.failed(old))

    def missing(self, key: str, span: range) -> list[range]:
        return self._saved[key].gaps(span)

    def failed(self, key: str) -> Spans:
        return self._failed[key]

    def any_succeeded(self) -> bool:
        return any(len(saved) > len(self._failed[key]) for key, saved in self._saved.items())

    def outcomes(self, key: str, indices: range, build: Builder | None = None) -> Iterator[Outcome[Any]]:
        """Those that are saved. A few may be the very objects of an earlier pass, so nobody changes them."""
        if (known := self._recent.get(place := (key, indices, build))) is not None:
            yield from known
            return
        found, total, are_few = list[Outcome[Any]](), 0, len(indices) <= FEW_UNITS
        for outcome, size in self._read(key, indices, build):
            if are_few and (total := total + size) <= LARGEST_BYTES:
                found.append(outcome)
            if len(found) == len(indices):  # before the last is given, since a reader may stop there
                self._recent.keep(place, found, total)
            yield outcome

    def _read(self, key: str, indices: range, build: Builder | None) -> Iterator[tuple[Outcome[Any], int]]:
        """With their sizes. Each step looks its place up again, since parts merge meanwhile."""
        for span in stretches(indices):
            at = span.start
            while run := self._run_from(key, at):
                if (at := max(at, run.start)) >= span.stop:
                    break
                group, offset = divmod(run.row + at - run.start, run.part.group_rows)
                rows = self._group(run.part, group).slice(offset, min(run.stop, span.stop) - at)
                for value, error in zip(rows["value"].to_pylist(), rows["error"].to_pylist(), strict=True):
                    if error is None:
                        yield Outcome(at, build(decode(value)) if build else decode(value)), len(value)
                    else:
                        yield Outcome(at, error=error), len(error)
                    at += 1

    def warnings(self, key: str, span: range) -> Iterator[tuple[int, list[str]]]:
        """The index and the warnings of each saved unit that raised any."""
        for run in self._runs_within(key, span):
            at = run.start
            while run.part.warned and at < run.stop:
                group, offset = divmod(run.row + at - run.start, run.part.group_rows)
                for value in self._group(run.part, group)["value"].slice(offset, run.stop - at).to_pylist():
                    if texts := warnings_in(value):
                        yield at, texts
                    at += 1

    def add(self, key: str, start: int, results: Sequence[Saved]) -> None:
        """Hold the results of consecutive units until `save`."""
        self._unsaved.append((key, start, results))

    def save(self) -> None:
        for part, keys in list(self._borrowed.items()):
            self._rewrite([part], keys)
            del self._borrowed[part]
        self._verified.clear()
        if not self._unsaved:
            return
        names, indices, results = list[str](), list[int](), list[Saved]()
        for key, start, added in sorted(self._unsaved, key=itemgetter(0, 1)):
            names += [key] * len(added)
            indices += range(start, start + len(added))
            results += added
        values = [
            result if isinstance(result, bytes) else getattr(result, "value", None) for result in results
        ]
        errors = [result if isinstance(result, str) else None for result in results]
        table = pa.table([names, indices, values, errors], schema=SCHEMA)
        self._index(Part.write(self._folder, table, self._stamp, durable=False), table)
        self._unsaved = []

    def compact(self, fully: bool = False) -> None:
        """Merge small parts of like size, or with `fully` all small parts."""
        tiers = defaultdict(list)
        for part in sorted(self._small, key=lambda part: part.size):
            tiers[0 if fully else (part.size.bit_length() - 1) // 3].append(part)
        for parts in tiers.values():
            while len(parts) >= (2 if fully else MERGE_WIDTH):
                chosen, size = [], 0
                while parts and size < 2 * FULL_PART_BYTES:
                    size += parts[0].size
                    chosen.append(parts.pop(0))
                self._merge(chosen)

    def forget_failures(self, beginning: str = "") -> None:
        """Discard the failures whose error begins so."""
        self.save()
        failed = (self._runs_within(key, span) for key, spans in self._failed.items() for span in spans)
        for part in {run.part for runs in failed for run in runs}:
            table = part.read()
            kept = table.filter(pc.invert(pc.starts_with(table["error"], beginning).fill_null(False)))
            if kept.num_rows < table.num_rows:
                if kept.num_rows:
                    Part.write(self._folder, kept, self._stamp, durable=True)
                discard(part.path)
        self._load()

    def _clear(self) -> None:
        self._runs: dict[str, list[_Run]] = defaultdict(list)
        self._saved: dict[str, Spans] = defaultdict(Spans)
        self._failed: dict[str, Spans] = defaultdict(Spans)
        self._small: set[Part] = set()
        self._recent = Recent()

    def _load(self) -> None:
        self._clear()
        self.outdated = []
        seen: set[Place] = set()
        # A part that vanishes under a reader has been merged into one that the next listing shows.
        while listed := sorted({*self._folder.glob("*.parquet")} - seen, key=str):
            seen.update(listed)
            fetch_all([path for path in listed if isinstance(path, ObjectPath)])
            vanished = [path for path in listed if not self._load_part(path)]
            if not vanished:
                break

    def _load_part(self, path: Place) -> bool:
        try:
            if (part := Part.opened(path, self._stamp)) is None:
                self.outdated.append(path)
                return True
            if self._mode != "lend":
                part = part.verified(0 if self._mode == "write" else FULL_PART_BYTES)
            useful = self._index(part, part.read_index())
        except FileNotFoundError:
            return False
        except MemoryError:
            raise
        except (DamagedPartError, pa.ArrowException):
            self.damaged += 1
            useful = False
        if self._mode == "write" and not useful:
            discard(path)
        return True

    def _index(self, part: Part, rows: pa.Table) -> bool:
        """Enter the units that no other part holds: a crash in a merge leaves some twice."""
        failed: dict[str, Spans] = defaultdict(Spans)
        if rows["error"].null_count < rows.num_rows:
            for key, span, _ in runs_in(rows.filter(rows["error"].is_valid())):
                failed[key].add(span)
        entered = [
            self._enter(key, _Run(span.start, span.stop, part, row), failed[key])
            for key, span, row in runs_in(rows)
        ]
        if any(entered) and part.size < FULL_PART_BYTES:
            self._small.add(part)
        return any(entered)

    def _enter(self, key: str, run: _Run, failed: Spans) -> bool:
        """Whether any of the run's units was new."""
        gaps = self._saved[key].gaps(range(run.start, run.stop))
        for gap in gaps:
            insort(self._runs[key], run.within(gap), key=_start)
            self._saved[key].add(gap)
            for span in failed.within(gap):
                self._failed[key].add(span)
        return bool(gaps)

    def _take(self, lender: "Store", key: str, span: range) -> None:
        for run in lender._runs_within(key, span):
            if self.missing(key, range(run.start, run.stop)) and (part := self._checked(run.part)):
                self._enter(key, run._replace(part=part), lender.failed(key))
                self._borrowed[part].add(key)

    def _checked(self, part: Part) -> Part | None:
        """Another run's part, if it is still there and whole."""
        if part not in self._verified:
            try:
                self._verified[part] = part.verified(FULL_PART_BYTES)
            except (OSError, DamagedPartError):
                self._verified[part] = None
        return self._verified[part]

    def _merge(self, parts: list[Part]) -> None:
        merged = self._rewrite(parts)
        self._small -= set(parts)
        for part in parts:
            if part.path != merged.path:
                discard(part.path)

    def _rewrite(self, parts: list[Part], keys: Iterable[str] = ()) -> Part:
        """Write what the store holds in these parts to a new one. `keys` are needed for borrowed parts."""
        whole = pa.concat_tables([part.read() for part in parts])
        keys = sorted(keys or whole["key"].unique().to_pylist())
        first_rows = dict(zip(parts, accumulate((part.rows for part in parts), initial=0), strict=False))
        order, names = list[int](), list[str]()
        for key in keys:
            for run in self._runs[key]:
                if run.part in first_rows:
                    first = first_rows[run.part] + run.row
                    order += range(first, first + run.stop - run.start)
                    names += [key] * (run.stop - run.start)
        table = whole.take(order).set_column(0, "key", pa.array(names, pa.string()))
        written = Part.write(self._folder, table, self._stamp, durable=True)
        for key in keys:
            self._runs[key] = [run for run in self._runs[key] if run.part not in first_rows]
        for key, span, row in runs_in(table):
            insort(self._runs[key], _Run(span.start, span.stop, written, row), key=_start)
        if written.size < FULL_PART_BYTES:
            self._small.add(written)
        return written

    def _runs_within(self, key: str, span: range) -> Iterator[_Run]:
        at = span.start
        while at < span.stop and (run := self._run_from(key, at)) and run.start < span.stop:
            yield run.within(span)
            at = run.stop

    def _run_from(self, key: str, index: int) -> _Run | None:
        """The run that holds this index, or else the next one."""
        runs = self._runs[key]
        position = bisect_right(runs, index, key=_start)
        if position and index < runs[position - 1].stop:
            position -= 1
        return runs[position] if position < len(runs) else None


class SavedOutcomes:
    """What a plan receives for one batch: each pass over it reads from disk."""

    def __init__(self, store: Store, key: str, batch: Batch[Any]) -> None:
        self._store, self._key = store, key
        self._indices, self._build = batch.indices, result_builder(batch.function)

    def __iter__(self) -> Iterator[Outcome[Any]]:
        return self._store.outcomes(self._key, self._indices, self._build)
