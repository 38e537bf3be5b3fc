"""The driver's loop: keep the pool supplied with shards, save what comes back, and advance the plans."""

import pickle
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

from raysv.engine.errors import RunError
from raysv.engine.pool import WorkerPool
from raysv.engine.progress import Progress
from raysv.engine.scheduling.backlog import Backlog, PendingShard
from raysv.engine.scheduling.ledger import Ledger
from raysv.engine.scheduling.names import TaskNames
from raysv.engine.scheduling.suspects import MAX_CRASHES, Suspects
from raysv.engine.storage.store import Store
from raysv.engine.workers.shard import Finished, Lost, RunSettings, Shard
from raysv.work import Plan

MAX_NODE_LOSSES = 10
SPLIT = 8  # a shard that lost its worker is tried again in this many pieces
MAX_COPIES = 2
HOPELESS_UNITS = 32
HOPELESS_UNITS_IN_BATCH = 3
RATE_SECONDS = 20
SHARDS_A_SECOND, LONGEST_SHARD_SECONDS = 400, 10.0
_LOSSES = {
    "worker": f"WorkerCrashedError: the unit killed its worker process {MAX_CRASHES} times",
    "memory": f"OutOfMemoryError: the unit ran out of memory {MAX_CRASHES} times, the last time alone",
    "node": f"NodeDiedError: the node that ran the unit was lost {MAX_NODE_LOSSES} times",
}


@dataclass(frozen=True)
class Pacing:
    """None of these changes a result."""

    shard_seconds: float = 2.0
    shard_units: int = 20_000
    save_seconds: float = 0.2
    straggler_seconds: float = 5.0  # a shard is never copied before it has run this long
    trouble_seconds: float = 30.0  # how long Ray may do nothing but refuse shards

    def seconds_on(self, cpus: int) -> float:
        """A shard's length. On a large cluster it grows, so that the driver keeps up."""
        return max(self.shard_seconds, min(cpus / SHARDS_A_SECOND, LONGEST_SHARD_SECONDS))


class Scheduler:
    def __init__(
        self,
        plans: Iterable[Plan[Any]],
        store: Store,
        pool: WorkerPool,
        settings: RunSettings,
        report: Callable[[Progress], None],
        pacing: Pacing,
    ) -> None:
        self._store, self._pool, self._report, self._pacing = store, pool, report, pacing
        self._names, self._settings = TaskNames(settings.name), settings
        self._backlog = Backlog(pacing.shard_units)
        self.ledger = Ledger(plans, store, self._backlog.add)
        self._suspects = Suspects()
        self._flights: dict[int, PendingShard] = {}
        self._tickets = count()
        self._unsaved_keys: set[str] = set()
        self._unsaved: Counter[tuple[str, bool]] = Counter()  # by stage and failure
        self._failures = 0
        self._first_failure = ""
        self._node_paces: dict[str, float] = {}  # time taken over time expected
        self._core_seconds: float | None = None
        self._began = self._saved_at = time.monotonic()
        self._reported_at = 0.0
        self._troubled_since: float | None = None
        self._history: deque[tuple[float, int]] = deque()

    def run(self) -> None:
        try:
            self._advance()
            self._save()  # what was taken from other runs
            while self.ledger.unfinished:
                self._step()
        except Exception:
            # A plan that was sent nothing but failures has less to say than the first of them.
            if not (self._doubtful and not self._flights):
                raise
        finally:
            with suppress(OSError):
                self._save()
            with suppress(OSError):
                self._report(self._progress(time.monotonic()))
        if self._doubtful:
            raise RunError(
                f"all {self._failures:,} units tried have failed. The first:\n{self._first_failure}"
            )

    def _step(self) -> None:
        self._supply()
        if self._flights or self._backlog:
            patience = 0 if self.ledger.can_advance else self._pacing.save_seconds / 2
            for ticket, result in self._pool.results(patience):
                self._receive(ticket, result)
            self._supply()
        now = time.monotonic()
        starving = not self._backlog and len(self._flights) < self._pool.cpus
        if self._unsaved and now - self._saved_at > self._pacing.save_seconds / (10 if starving else 1):
            self._save()
            self._store.compact()
        elif not self._flights:
            self._save()
        self._advance()
        if now - self._reported_at > self._pacing.save_seconds:
            self._reported_at, self._core_seconds = now, self._backlog.core_seconds()
            self._report(self._progress(now))
            self._copy_stragglers(now)
        if not self._flights and self._hopeless():
            raise RunError("every unit fails")

    def _advance(self) -> None:
        """Plans take their steps, but never for so long that workers run dry."""
        deadline = time.monotonic() + self._pacing.save_seconds
        while self.ledger.can_advance:
            self.ledger.advance()
            if self._flights and time.monotonic() > deadline:
                return

    @property
    def _doubtful(self) -> bool:
        return self._failures > 0 and not self.ledger.any_succeeded

    def _hopeless(self) -> bool:
        """No unit has succeeded, though many were tried, and some of every batch."""
        return (
            self._doubtful
            and self._failures >= HOPELESS_UNITS
            and all(work.failed >= HOPELESS_UNITS_IN_BATCH for work in self._backlog.open)
        )

    def _supply(self) -> None:
        seconds = self._pacing.seconds_on(self._pool.cpus)
        if self._core_seconds is not None:
            seconds = min(seconds, self._core_seconds / (4 * max(self._pool.cpus, 1)))
        room = self._pool.room(self._core_seconds)
        cpus, nodes = self._pool.cpus, self._pool.nodes
        held_back = self._suspects.keep_others_back(cpus)
        while not held_back and self._backlog and len(self._flights) < room and not self._hopeless():
            self._launch(self._backlog.cut(seconds, sample=self._doubtful))
        while (held_back or not self._backlog) and not self._hopeless():
            if not (suspect := self._suspects.next(len(self._flights), cpus, nodes)):
                break
            self._launch(suspect)
        self._pool.flush()

    def _launch(self, piece: PendingShard, node: str | None = None) -> None:
        name = self._names.of(piece.work.batch, piece.span)
        payloads = [self._shared_settings, *piece.work.payloads(self._pool.share)]
        ticket = next(self._tickets)
        self._flights[ticket] = piece
        piece.tickets.add(ticket)
        limit = 2 * self._pacing.seconds_on(self._pool.cpus)
        self._pool.submit(ticket, Shard(name, piece.span, limit, payloads, node, fresh=piece.crashes > 0))

    @cached_property
    def _shared_settings(self) -> bytes | str:
        return self._pool.share(pickle.dumps(self._settings))

    def _receive(self, ticket: int, result: Finished | Lost) -> None:
        if (piece := self._flights.pop(ticket, None)) is None:
            return
        piece.tickets.remove(ticket)
        if isinstance(result, Finished):
            self._accept(piece, result)
            return
        if result.cause == "ray":  # as when a node is lost while it sets itself up, which passes
            self._troubled_since = self._troubled_since or time.monotonic()
            if time.monotonic() - self._troubled_since > self._pacing.trouble_seconds:
                raise RunError(result.detail)
        elif result.cause == "fatal":
            raise RunError(result.detail)
        if not piece.tickets:
            self._recover(piece, result)

    def _accept(self, piece: PendingShard, result: Finished) -> None:
        for other in piece.tickets:
            del self._flights[other]
            self._pool.cancel(other)
        pace = result.seconds / (piece.work.cost * len(result.results)) if piece.work.cost else 1.0
        self._node_paces[result.node] = (self._node_paces.get(result.node, pace) + pace) / 2
        self._troubled_since = None
        self._record(piece, result.results, result.seconds, result.traceback)

    def _record(
        self, piece: PendingShard, results: list[bytes | str], seconds: float | None, trace: str | None
    ) -> None:
        batch = piece.work.batch
        self._store.add(piece.work.key, piece.span.start, results)
        self._backlog.settle(piece, len(results), seconds)
        failed = sum(isinstance(result, str) for result in results) if trace else 0
        self._unsaved_keys.add(piece.work.key)
        self._unsaved[batch.stage, False] += len(results) - failed
        self._unsaved[batch.stage, True] += failed
        self.ledger.any_succeeded |= failed < len(results)
        self._failures += failed
        piece.work.failed += failed
        if failed and not self._first_failure:
            self._first_failure = f"unit {batch.unit(piece.span.start)}\n{trace}".rstrip()

    def _recover(self, piece: PendingShard, lost: Lost) -> None:
        """Narrow a loss down to one unit, and blame that only when it fails again and again alone."""
        span = piece.span
        if lost.cause == "ray":
            self._retry(piece)
            return
        if len(span) > 1:
            size = -(-len(span) // (2 if lost.cause == "node" else SPLIT))
            for start in range(0, len(span), size):
                self._backlog.retry(PendingShard(piece.work, span[start : start + size]))
            return
        crashes = piece.crashes + (lost.cause != "node")
        node_losses = piece.node_losses + (lost.cause == "node")
        if crashes < MAX_CRASHES and node_losses < MAX_NODE_LOSSES:
            self._retry(PendingShard(piece.work, span, crashes, node_losses))
        elif lost.cause == "disk":
            unit = piece.work.batch.unit(span.start)
            raise RunError(
                f"a worker's disk is full: unit {unit} raised {lost.detail}. Make room, then resume."
            )
        else:
            error = lost.detail or _LOSSES[lost.cause]
            self._record(piece, [error], None, error)

    def _retry(self, piece: PendingShard) -> None:
        (self._suspects.add if piece.crashes else self._backlog.retry)(piece)

    def _copy_stragglers(self, now: float) -> None:
        """With no shard left to queue, an overdue one also runs on a fast node. The first result counts."""
        if self._backlog or self._pool.nodes < 2:
            return
        fastest = sorted(self._node_paces, key=self._node_paces.__getitem__)
        fastest = fastest[: max(MAX_COPIES, len(fastest) // 2)]
        # Copies do not count as busy cores: one that went to the stalled node must not bar the next.
        pieces = {id(piece): piece for piece in self._flights.values()}
        if len(pieces) > self._pool.cpus:
            return
        for piece in pieces.values():
            piece.running_since = piece.running_since or now
            expected = len(piece.span) * (self._backlog.cost(piece.work) or self._pacing.straggler_seconds)
            overdue = now - piece.running_since > max(self._pacing.straggler_seconds, 2 * expected)
            if overdue and not piece.crashes and piece.copies < min(MAX_COPIES, len(fastest)):
                self._launch(piece, fastest[(min(piece.tickets) + piece.copies) % len(fastest)])
                piece.copies += 1
                piece.running_since = now

    def _save(self) -> None:
        self._store.save()
        keys, unsaved = self._unsaved_keys, self._unsaved
        self._unsaved_keys, self._unsaved, self._saved_at = set(), Counter(), time.monotonic()
        for stage in {stage for stage, _ in unsaved}:
            self.ledger.stages[stage][0] += unsaved[stage, False] + unsaved[stage, True]
            self.ledger.failed += unsaved[stage, True]
            self._pool.count(stage, unsaved[stage, False], unsaved[stage, True])
        self.ledger.note_saved(keys)

    def _progress(self, now: float) -> Progress:
        ledger, cpus = self.ledger, self._pool.cpus
        done, total = (sum(counts[column] for counts in ledger.stages.values()) for column in (0, 1))
        computed = done - ledger.reused
        if not computed:
            self._history.clear()
        self._history.append((now, computed))
        while len(self._history) > 2 and now - self._history[1][0] > RATE_SECONDS:
            if self._history[1][1] == computed:
                self._history.pop()  # slow units: the window reaches back to the last change
                break
            self._history.popleft()
        then, before = self._history[0]
        working = bool(self._flights or self._backlog)
        return Progress(
            done=done,
            failed=ledger.failed,
            total=total,
            reused=ledger.reused,
            stages={stage: list(counts) for stage, counts in ledger.stages.items()},
            seconds=now - self._began,
            rate=(computed - before) / (now - then) if computed > before else None,
            seconds_left=self._core_seconds / cpus if working and cpus and self._core_seconds else None,
            cpus=cpus,
            nodes=self._pool.nodes,
            waiting=self._pool.waiting if working else "",
        )
