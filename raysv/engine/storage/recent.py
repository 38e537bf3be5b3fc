"""The outcomes that were read last, since plans and tables pass over the same ones many times."""

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import Any

from raysv.work import Outcome

# Both count the bytes of values as they are saved.
MOST_BYTES = 1 << 26
LARGEST_BYTES = 1 << 23  # of one batch
_ENTRY_BYTES = 2048  # what even the smallest takes in memory


class Recent:
    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._held: OrderedDict[Hashable, tuple[Sequence[Outcome[Any]], int]] = OrderedDict()
        self._room = most_bytes

    def get(self, place: Hashable) -> Sequence[Outcome[Any]] | None:
        if place not in self._held:
            return None
        self._held.move_to_end(place)
        return self._held[place][0]

    def keep(self, place: Hashable, outcomes: Sequence[Outcome[Any]], size: int) -> None:
        if place in self._held:
            return
        self._held[place] = outcomes, size + _ENTRY_BYTES
        self._room -= size + _ENTRY_BYTES
        while self._room < 0:
            self._room += self._held.popitem(last=False)[1][1]
