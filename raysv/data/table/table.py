"""Named columns of cells."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

from raysv.data import names
from raysv.data.cells import Cell, Kind, listed, toml_text
from raysv.errors import InputError, unknown


@dataclass
class Table:
    """Named columns of cells. Errors about it give the line; the caller adds the file with `located`."""

    header: list[str]
    labels: list[list[str]]  # for each column, its cell in every header row
    kinds: list[Kind]  # what most of each column's cells are
    rows: list[list[Cell]]  # all as wide as the header
    lines: list[int]
    row_word: str
    about: dict[str, str]
    notes: str = ""  # the titles above the header
    dropped: dict[str, int] = field(default_factory=dict)  # rows of the file that are not data, by reason
    warnings: list[str] = field(default_factory=list)
    index_columns: tuple[int, ...] = ()  # the levels of a pandas index

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def take(self, rows: Iterable[int]) -> Self:
        chosen = list(rows)
        return replace(self, rows=[self.rows[at] for at in chosen], lines=[self.lines[at] for at in chosen])

    def is_constant(self, column: int) -> bool:
        return len(self) > 2 and all(row[column] == self.rows[0][column] for row in self.rows)

    def listed(self, columns: list[int]) -> str:
        """The names of these columns, for a message."""
        return listed([self.header[at] for at in columns])

    def key(self, column: int) -> str:
        """The name of a column as the value of a key."""
        return toml_text(self.header[column])

    def matching(self, name: str) -> list[int]:
        """The columns of this name: as written, else in any case and spacing, else in any header row."""
        if exact := [at for at, own in enumerate(self.header) if own == name]:
            return exact
        wanted = "".join(names.words(name)) or name
        for choices in ([[own] for own in self.header], self.labels):
            spellings = [{"".join(names.words(label)) for label in labels} for labels in choices]
            if found := [at for at, spelt in enumerate(spellings) if wanted in spelt]:
                return found
        return []

    def position(self, name: str, key: str = "column") -> int:
        if not (found := self.matching(name)):
            raise InputError(unknown(key, name, self.header))
        return found[0]
