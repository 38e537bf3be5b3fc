"""What is said about a run, apart from how it is shown: the terminal and the page draw the same digest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from raysv.report.words import only_first, sentences

MOST_ROWS = 40  # of one grid


@dataclass(frozen=True)
class TextTable:
    """A small table of finished text. Its first `labels` columns name the rows, and the rest are numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1
    leads: bool = False  # whether a page shows it at its top, before the figures
    whole: bool = False  # whether every row is shown, however many there are
    on_terminal: bool = True  # False for detail that only the page and `raysv show RUN overview` have

    def trimmed(self, most: int = MOST_ROWS) -> "TextTable":
        """Without empty columns of numbers, and with at most so many rows."""
        most = len(self.rows) if self.whole else most
        rows = self.rows[:most]
        kept = [at for at in range(len(self.header)) if at < self.labels or any(row[at] for row in rows)]
        note = sentences(self.note, only_first(most, len(self.rows), "rows"))
        header, *rows = ([row[at] for at in kept] for row in (self.header, *rows))
        return replace(self, header=header, rows=rows, note=note)


@dataclass(frozen=True)
class Digest:
    finding: str
    grids: Sequence[TextTable] = field(default_factory=list)
    notes: Sequence[str] = field(default_factory=list)  # reasons for doubt
