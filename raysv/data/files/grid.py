"""Rows of cells as a file holds them, titles and footers included."""

from dataclasses import dataclass

from raysv.data.cells import Cell


@dataclass
class CellGrid:
    rows: list[list[Cell]]
    lines: list[int]  # each row's number in the file, from 1
    row_word: str  # "line" in a text file, else "row"
    about: dict[str, str]  # format, and encoding, separator or sheet
    header: list[str] | None = None  # given where the format has column names of its own
    index_columns: tuple[int, ...] = ()  # the levels of a pandas index
