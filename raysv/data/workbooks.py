"""The sheets of Excel and OpenDocument workbooks as rows of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date
from typing import Any

from raysv.data import limits
from raysv.data.cells import Cell, kind
from raysv.data.grid import Grid
from raysv.errors import InputError, unknown


def read_workbook(raw: bytes, sheet: str | int | None) -> Grid:
    """The sheet asked for, else the only visible one that holds a table of numbers."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    titles = book.sheet_names
    if isinstance(sheet, int) and not 1 <= sheet <= len(titles):
        raise InputError(f"there is no sheet {sheet}. Set sheet to a name, or from 1 to {len(titles)}.")
    if isinstance(sheet, str) and sheet not in titles:
        raise InputError(unknown("sheet", sheet, titles))
    if sheet is None:
        wanted = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    else:
        wanted = [sheet if isinstance(sheet, str) else titles[sheet - 1]]

    grids, cells = {}, 0
    for title in wanted or titles:
        found = book.get_sheet_by_name(title)
        limits.check_shape(found.height, found.width, cells := cells + found.height * found.width)
        rows = [[_cell(value) for value in row] for row in found.to_python()]
        first = found.start[0] + 1 if found.start else 1
        about = {"format": "workbook", "sheet": title}
        grids[title] = Grid(rows, list(range(first, first + len(rows))), "row", about)
    sizes = {title: sum(1 for _ in _numeric_rows(grid)) for title, grid in grids.items()}
    tables = [title for title, size in sizes.items() if size > max(sizes.values()) / 10]
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables[:12]))
        raise InputError(f'several sheets hold data: {listed}. Choose one, as in sheet = "{tables[0]}".')
    return grids[(tables or list(grids))[0]]


def check_extent(archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full rectangle, so one far-off cell in a small file can ask for gigabytes."""
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            sheet = archive.read(name)
            filled = re.finditer(rb"""c\s[^<>]{0,200}?\br=["']([A-Z]{1,3})(\d{1,9})["'][^<>/]*>""", sheet)
            height, widest = 0, (0, b"")
            for cell in filled:
                height, widest = max(height, int(cell[2])), max(widest, (len(cell[1]), cell[1]))
            width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(widest[1])))
            limits.check_shape(height, width)


def _numeric_rows(grid: Grid) -> Iterator[list[Cell]]:
    return (row for row in grid.rows[:300] if any(kind(cell) == "number" for cell in row[:30]))


def _cell(value: Any) -> Cell:
    if isinstance(value, str | float | date):
        return value
    return float(value) if type(value) is int else str(value)
