"""The saved outcomes of a run: an index in memory, and the values in parts on disk.

Small parts are merged whenever eight of about one size exist, so each byte is rewritten only a few
times and the number of files follows the volume of results, not the number of shards.
"""

from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from raysv.engine.storage.codec import decode
from raysv.engine.storage.parts import SCHEMA, Part, UnusablePartError, runs_in
from raysv.engine.storage.spans import Spans, stretches
from raysv.numerics.version import NUMERICS_VERSION
from raysv.work import Outcome

FULL_PART_BYTES = 1 << 21
MERGE_WIDTH = 8
CACHED_GROUPS = 32

Saved = bytes | str  # an encoded value, or the text of an error

_start = itemgetter(0)


class _Run(NamedTuple):
    start: int
    stop: int
    part: Part
    row: int


class Store:
    """Only the holder of the folder's lock may pass `writable`: it removes what cannot be used."""

    def __init__(
        self, folder: Path, fingerprint: str, writable: bool = False, numerics: int | None = None
    ) -> None:
        self._folder = folder
        self._stamp = {"experiment": fingerprint, "numerics_version": str(numerics or NUMERICS_VERSION)}
        self._writable = writable
        self._group = lru_cache(CACHED_GROUPS)(Part.read_group)
        self._unsaved: list[tuple[str, int, Sequence[Saved]]] = []
        self.rejected: Counter[str] = Counter()  # parts by the reason why they are of no use
        if writable:
            folder.mkdir(exist_ok=True)
        self._load()

    def missing(self, key: str, span: range) -> list[range]:
        return self._saved[key].gaps(span)

    def failed(self, key: str) -> Spans:
        return self._failed[key]

    def any_succeeded(self) -> bool:
        return any(len(saved) > len(self._failed[key]) for key, saved in self._saved.items())

    def outcomes(self, key: str, indices: range) -> Iterator[Outcome]:
        """Those that are saved. Each step looks its place up again, since parts merge meanwhile."""
        for span in stretches(indices):
            at = span.start
            while run := self._run_from(key, at):
                if (at := max(at, run.start)) >= span.stop:
                    break
                group, offset = divmod(run.row + at - run.start, run.part.group_rows)
                rows = self._group(run.part, group).slice(offset, min(run.stop, span.stop) - at)
                for value, error in zip(rows["value"].to_pylist(), rows["error"].to_pylist(), strict=True):
                    yield Outcome(at, decode(value)) if error is None else Outcome(at, error=error)
                    at += 1

    def add(self, key: str, start: int, results: Sequence[Saved]) -> None:
        """Hold the results of consecutive units until `save`."""
        self._unsaved.append((key, start, results))

    def save(self) -> None:
        if not self._unsaved:
            return
        keys, indices, results = list[str](), list[int](), list[Saved]()
        for key, start, added in sorted(self._unsaved, key=itemgetter(0, 1)):
            keys += [key] * len(added)
            indices += range(start, start + len(added))
            results += added
        values = [result if isinstance(result, bytes) else None for result in results]
        errors = [result if isinstance(result, str) else None for result in results]
        table = pa.table([keys, indices, values, errors], schema=SCHEMA)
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

    def discard(self, unwanted: Callable[[str, str | None], bool]) -> None:
        """Forget the units for which `unwanted(key, error)` holds."""
        for part in {run.part for runs in self._runs.values() for run in runs}:
            table = part.read()
            drop = list(map(unwanted, table["key"].to_pylist(), table["error"].to_pylist()))
            if any(drop):
                if not all(drop):
                    kept = table.filter(pa.array([not dropped for dropped in drop]))
                    Part.write(self._folder, kept, self._stamp, durable=True)
                part.path.unlink()
        self._load()

    def _load(self) -> None:
        self._runs: dict[str, list[_Run]] = defaultdict(list)
        self._saved: dict[str, Spans] = defaultdict(Spans)
        self._failed: dict[str, Spans] = defaultdict(Spans)
        self._small: set[Part] = set()
        seen: set[Path] = set()
        # A part that vanishes under a reader has been merged into one that the next listing shows.
        while listed := sorted(set(self._folder.glob("*.parquet")) - seen):
            seen.update(listed)
            vanished = [path for path in listed if not self._load_part(path)]
            if not vanished:
                break

    def _load_part(self, path: Path) -> bool:
        try:
            part, rows = Part.verified(path, self._stamp, 0 if self._writable else FULL_PART_BYTES)
            useful = self._index(part, rows)
        except FileNotFoundError:
            return False
        except UnusablePartError as reason:
            self.rejected[str(reason)] += 1
            useful = False
        if self._writable and not useful:
            path.unlink()
        return True

    def _index(self, part: Part, rows: pa.Table) -> bool:
        """Enter the units that no other part holds: a crash in a merge leaves some twice."""
        useful = False
        for key, span, row in runs_in(rows):
            for gap in self._saved[key].gaps(span):
                run = _Run(gap.start, gap.stop, part, row + gap.start - span.start)
                insort(self._runs[key], run, key=_start)
                useful = True
            self._saved[key].add(span)
        if rows["error"].null_count < rows.num_rows:
            for key, span, _ in runs_in(rows.filter(rows["error"].is_valid())):
                self._failed[key].add(span)
        if useful and part.size < FULL_PART_BYTES:
            self._small.add(part)
        return useful

    def _merge(self, parts: list[Part]) -> None:
        tables = {part: part.read() for part in parts}
        keys = sorted({key for table in tables.values() for key in table["key"].unique().to_pylist()})
        first_rows, total = {}, 0
        for part in parts:
            first_rows[part], total = total, total + part.rows
        order: list[int] = []
        for key in keys:
            for run in self._runs[key]:
                if run.part in tables:
                    first = first_rows[run.part] + run.row
                    order += range(first, first + run.stop - run.start)
        table = pa.concat_tables(tables.values()).take(order)
        merged = Part.write(self._folder, table, self._stamp, durable=True)
        for key in keys:
            self._runs[key] = [run for run in self._runs[key] if run.part not in tables]
        for key, span, row in runs_in(table):
            insort(self._runs[key], _Run(span.start, span.stop, merged, row), key=_start)
        self._small -= set(parts)
        if merged.size < FULL_PART_BYTES:
            self._small.add(merged)
        for part in parts:
            if part.path != merged.path:
                part.path.unlink(missing_ok=True)

    def _run_from(self, key: str, index: int) -> _Run | None:
        """The run that holds this index, or else the next one."""
        runs = self._runs[key]
        position = bisect_right(runs, index, key=_start)
        if position and index < runs[position - 1].stop:
            position -= 1
        return runs[position] if position < len(runs) else None


class SavedOutcomes:
    """What a plan receives for one batch: each pass over it reads from disk."""

    def __init__(self, store: Store, key: str, indices: range) -> None:
        self._store, self._key, self._indices = store, key, indices

    def __iter__(self) -> Iterator[Outcome]:
        return self._store.outcomes(self._key, self._indices)
