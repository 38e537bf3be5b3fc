"""The units that wait for a worker, and how they are cut into shards by their measured cost.

Batches take turns, so every cell of an unfinished study has some results. A batch's first shards
have one unit. Later ones last a few seconds, and less toward the end, so that cores finish together.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from raysv.engine.scheduling.ledger import Needs
from raysv.engine.workers.shard import pack
from raysv.work import Batch

SHORTEST_SECONDS = 0.05
GROWTH = 16  # a shard has at most this many times the units that were timed before it


@dataclass(eq=False)
class Work:
    """What is left of one batch."""

    key: str
    batch: Batch[Any]
    todo: deque[range]
    packed: dict[int, list[bytes | str]]  # by the object's id, for all the batches of one yield
    left: int  # in flight or not
    timed: int = 0
    failed: int = 0
    cost: float | None = None  # seconds for a unit

    def payloads(self, share: Callable[[bytes], bytes | str]) -> list[bytes | str]:
        values = [self.batch.function, *self.batch.args]
        for value in values:
            if id(value) not in self.packed:
                self.packed[id(value)] = list(map(share, pack(value)))
        return [payload for value in values for payload in self.packed[id(value)]]


@dataclass(eq=False)
class PendingShard:
    """A shard as the driver tracks it."""

    work: Work
    span: range
    crashes: int = 0
    node_losses: int = 0
    tickets: set[int] = field(default_factory=set)  # its copies in flight
    copies: int = 0
    running_since: float | None = None


class Backlog:
    def __init__(self, max_units: int) -> None:
        self._max_units = max_units
        self._turns: deque[Work] = deque()
        self._retries: deque[PendingShard] = deque()
        self._stage_costs: dict[str, float] = {}
        self.open: set[Work] = set()

    def __bool__(self) -> bool:
        return bool(self._turns or self._retries)

    def add(self, needs: Needs) -> None:
        packed: dict[int, list[bytes | str]] = {}
        for key, batch, spans in needs:
            work = Work(key, batch, deque(spans), packed, sum(map(len, spans)))
            self._turns.append(work)
            self.open.add(work)

    def cut(self, seconds: float, sample: bool = False) -> PendingShard:
        """The next shard. With `sample` it is one unit, far from those of its batch tried before."""
        if self._retries:
            return self._retries.popleft()
        work = self._turns.popleft()
        span = work.todo.popleft()
        if sample:
            middle = len(span) // 2
            taken = span[middle : middle + 1]
            work.todo.extend(side for side in (span[:middle], span[middle + 1 :]) if side)
        else:
            size = max(seconds, SHORTEST_SECONDS) / work.cost if work.cost else 1
            taken = span[: max(1, int(min(size, GROWTH * work.timed, self._max_units)))]
            if len(taken) < len(span):
                work.todo.appendleft(span[len(taken) :])
        if work.todo:
            self._turns.append(work)
        return PendingShard(work, taken)

    def retry(self, piece: PendingShard) -> None:
        self._retries.append(piece)

    def settle(self, piece: PendingShard, units: int, seconds: float | None) -> None:
        """The first `units` of a piece have their results. The others go back in line."""
        work = piece.work
        if rest := piece.span[units:]:
            if not work.todo:
                self._turns.append(work)
            work.todo.appendleft(rest)
        work.left -= units
        if not work.left:
            self.open.discard(work)
        if seconds is not None:
            # A cheaper measure replaces a far dearer one outright: first shards include compilation.
            cost = max(seconds / units, 1e-7)
            work.cost = cost if work.cost is None or cost < work.cost / 4 else (work.cost + cost) / 2
            work.timed += units
            self._stage_costs[work.batch.stage] = work.cost

    def cost(self, work: Work) -> float | None:
        return work.cost or self._stage_costs.get(work.batch.stage)

    def core_seconds(self) -> float | None:
        """The work that is left, as far as its cost is known."""
        known = [work.left * cost for work in self.open if (cost := self.cost(work))]
        return sum(known) if known else None
