"""Units whose worker died or ran short of something. The machine may be at fault, and not the unit.

Each is tried twice more in a new worker process: first with half of the cores idle, and then with one
unit to a node. That waits until other work runs out, or until many such units have gathered.
"""

from collections import deque

from raysv.engine.scheduling.backlog import PendingShard

MAX_CRASHES = 3
MANY = 32


class Suspects:
    def __init__(self) -> None:
        self._waiting: list[deque[PendingShard]] = [deque() for _ in range(1, MAX_CRASHES)]  # by crashes
        self._flying: set[PendingShard] = set()
        self._many = False

    def add(self, piece: PendingShard) -> None:
        self._waiting[piece.crashes - 1].append(piece)

    def keep_others_back(self, cpus: int) -> bool:
        self._flying = {piece for piece in self._flying if piece.tickets}
        waiting = sum(map(len, self._waiting))
        self._many = waiting >= max(MANY, cpus) or (self._many and bool(waiting or self._flying))
        return self._many or bool(self._flying)

    def next(self, flights: int, cpus: int, nodes: int) -> PendingShard | None:
        """The unit to try now, with so many shards in flight."""
        if not (line := next(filter(None, self._waiting), None)):
            return None
        is_last = any(piece.crashes == MAX_CRASHES - 1 for piece in (line[0], *self._flying))
        if flights >= max(1, nodes, 0 if is_last else cpus // 2):
            return None
        self._flying.add(piece := line.popleft())
        return piece
