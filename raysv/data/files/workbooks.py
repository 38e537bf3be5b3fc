"""The sheets of Excel and OpenDocument workbooks as rows of cells.

A small workbook can ask for gigabytes: a sheet is read as a full rectangle, and rows, cells and texts can be
repeated by reference. The library aborts its process when memory runs out, so it gets a process of its own.
"""

import io
import os
import pickle
import resource
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from raysv.data import limits
from raysv.data.cells import Cell, kind
from raysv.data.errors import KeyNeededError
from raysv.data.files.grid import CellGrid
from raysv.errors import InputError, unknown

_MEMORY_BYTES = 1_000_000_000
_TOO_LARGE = (
    f"the workbook is over the limit of {limits.MAX_CELLS:,} cells or {limits.MAX_BYTES // 10**6} MB, "
    "unpacked. Delete any cells far from the table, and keep only what the study needs."
)


class Sheet(NamedTuple):
    height: int
    width: int
    first_row: int  # its number, from 1
    values: Callable[[], list[list[Any]]]  # called only once the size is known to be within the limits


class Workbook(NamedTuple):
    visible: dict[str, bool]  # by each sheet's title
    sheet: Callable[[str], Sheet]


def read_workbook(raw: bytes, sheet: str | int | None) -> CellGrid:
    done = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import _answer; _answer()"],
        input=pickle.dumps((raw, sheet)),
        capture_output=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), "RUST_BACKTRACE": "0"},
        check=False,
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()
        if any(sign in said for sign in ("memory allocation", "MemoryError", "Cell limit")):
            raise InputError(_TOO_LARGE)
        raise OSError(said.rpartition("\n")[2].split(": ", 1)[-1])
    answer: CellGrid | InputError = pickle.loads(done.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def _answer() -> None:
    with suppress(ValueError, OSError):  # the limit is lower already, or the system has none
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    answer: CellGrid | InputError
    try:
        answer = _read(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)


def _read(raw: bytes, sheet: str | int | None) -> CellGrid:
    """Many programs write .xls files that break the format's rules. Excel and xlrd overlook that."""
    from python_calamine import CalamineError

    try:
        return _chosen_sheet(_calamine(raw), sheet)
    except CalamineError:
        if raw.startswith(b"PK"):
            raise
        return _chosen_sheet(_xlrd(raw), sheet)


def _calamine(raw: bytes) -> Workbook:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def sheet(title: str) -> Sheet:
        found = book.get_sheet_by_name(title)
        return Sheet(found.height, found.width, found.start[0] + 1 if found.start else 1, found.to_python)

    return Workbook(
        {each.name: each.visible == SheetVisibleEnum.Visible for each in book.sheets_metadata}, sheet
    )


def _xlrd(raw: bytes) -> Workbook:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def values(found: Any) -> list[list[Any]]:
        return [[value(cell) for cell in row] for row in found.get_rows()]

    sheets = {each.name: Sheet(each.nrows, each.ncols, 1, partial(values, each)) for each in book.sheets()}
    return Workbook({each.name: not each.visibility for each in book.sheets()}, sheets.__getitem__)


def _chosen_sheet(book: Workbook, sheet: str | int | None) -> CellGrid:
    """The sheet asked for, else the only visible one that holds a table of numbers."""
    titles = list(book.visible)
    if isinstance(sheet, int) and not 1 <= sheet <= len(titles):
        raise InputError(f"there is no sheet {sheet}. Set sheet to a name, or from 1 to {len(titles)}.")
    if isinstance(sheet, str) and sheet not in titles:
        raise InputError(unknown("sheet", sheet, titles))
    if sheet is None:
        wanted = [title for title in titles if book.visible[title]]
    else:
        wanted = [sheet if isinstance(sheet, str) else titles[sheet - 1]]

    grids, cells = {}, 0
    for title in wanted or titles:
        found = book.sheet(title)
        limits.check_shape(found.height, found.width, cells := cells + found.height * found.width)
        rows = [[_cell(value) for value in row] for row in found.values()]
        limits.check_bytes(sum(len(cell) for row in rows for cell in row if isinstance(cell, str)))
        first = found.first_row
        about = {"format": "workbook", "sheet": title}
        grids[title] = CellGrid(rows, list(range(first, first + len(rows))), "row", about)
    sizes = {title: sum(1 for _ in _numeric_rows(grid)) for title, grid in grids.items()}
    tables = [title for title, size in sizes.items() if size > max(sizes.values()) / 10]
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables[:12]))
        raise KeyNeededError(f'several sheets hold data: {listed}. Choose one, as in sheet = "{tables[0]}".')
    return grids[(tables or list(grids))[0]]


def _numeric_rows(grid: CellGrid) -> Iterator[list[Cell]]:
    return (row for row in grid.rows[:300] if any(kind(cell) == "number" for cell in row[:30]))


def _cell(value: Any) -> Cell:
    if isinstance(value, str | float | date):
        return value
    return float(value) if type(value) is int else str(value)
