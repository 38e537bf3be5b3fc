"""Sets of unit numbers held as ranges, so that a million finished units cost a few bytes."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator


class Spans:
    def __init__(self) -> None:
        self._edges: list[int] = []  # start, stop, start, stop, ... strictly increasing

    def add(self, span: range) -> None:
        if span:
            low, high = bisect_left(self._edges, span.start), bisect_right(self._edges, span.stop)
            self._edges[low:high] = [span.start][low % 2 :] + [span.stop][high % 2 :]

    def gaps(self, span: range) -> list[range]:
        """The stretches of `span` that are not in the set."""
        if not span:
            return []
        low, high = bisect_right(self._edges, span.start), bisect_left(self._edges, span.stop)
        edges = [span.start][low % 2 :] + self._edges[low:high] + [span.stop][high % 2 :]
        return list(map(range, edges[::2], edges[1::2]))

    def within(self, span: range) -> list[range]:
        """The stretches of `span` that are in the set."""
        edges = [span.start, *(edge for gap in self.gaps(span) for edge in (gap.start, gap.stop)), span.stop]
        return [each for each in map(range, edges[::2], edges[1::2]) if each]

    def count(self, span: range) -> int:
        """How many of `span` are in the set."""
        return len(span) - sum(map(len, self.gaps(span)))

    def __iter__(self) -> Iterator[range]:
        return map(range, self._edges[::2], self._edges[1::2])

    def __len__(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])


def stretches(indices: range) -> list[range]:
    """A batch's indices as runs of consecutive numbers."""
    if indices.step == 1:
        return [indices] if indices else []
    return [range(index, index + 1) for index in indices]
