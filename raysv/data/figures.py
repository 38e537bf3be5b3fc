"""A file of another system's daily figures, such as P&L, VaR and ES, with a column for each."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from raysv.data import names
from raysv.data.cells import as_text, clean
from raysv.data.dates.columns import read_dates
from raysv.data.settings import SeriesLayout
from raysv.data.table import Table, read_table
from raysv.data.table.numbers import parse_numbers
from raysv.errors import InputError, located


@dataclass(frozen=True)
class FigureFile:
    """Errors about it give the line. The caller adds the file with `located`."""

    table: Table
    days: np.ndarray | None
    layout: SeriesLayout

    @classmethod
    def read(cls, path: Path, layout: SeriesLayout) -> Self:
        """With its rows oldest first, if it has dates."""
        table = read_table(path, layout.encoding, layout.sheet)
        with located(path):
            if (dates := read_dates(table, layout)[1]) is None:
                return cls(table, None, layout)
            if (undated := np.isnat(dates.days)).any():
                place = table.place(int(undated.argmax()))
                raise InputError("this row has no date. Give it one, or delete the row.", place=place)
        return cls(table, dates.days, layout).take(np.argsort(dates.days, kind="stable"))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.table.take(rows), None if self.days is None else self.days[rows], self.layout)

    def named(self, name: str) -> int | None:
        return next(iter(self.table.matching(name)), None)

    def mentioning(self, phrases: Iterable[str]) -> list[int]:
        """The columns of numbers whose names hold one of these words, or spell it with spaces or digits."""
        wanted, found = set(phrases), []
        for at, (name, kind) in enumerate(zip(self.table.header, self.table.kinds, strict=True)):
            letters = "".join(filter(str.isalpha, name.lower()))
            if kind == "number" and wanted & {letters, *names.words(name)}:
                found.append(at)
        return found

    def numbers(self, column: int) -> np.ndarray:
        """NaN where a cell is empty."""
        return parse_numbers(self.table, column, self.layout.decimal, self.layout.missing).values

    def texts(self, column: int) -> np.ndarray:
        return np.array([clean(as_text(cell)).lower() for cell in self.table.cells(column)])

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise InputError(cause, place=self.table.place(int(bad.argmax())))

    def refuse_repeats(self, fix: str) -> None:
        if self.days is not None and (again := np.append(False, self.days[1:] == self.days[:-1])).any():
            self.refuse(again, f"{self.days[again.argmax()]} has a second row. {fix}")
