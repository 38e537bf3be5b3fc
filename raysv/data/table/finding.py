"""The table inside a file: its header and its body, apart from titles, blank rows and footers."""

import gc
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from raysv.data import limits, names
from raysv.data.cells import Cell, Kind, as_text, clean, clock_seconds, kind
from raysv.data.files.grid import CellGrid
from raysv.data.files.opening import read_grid
from raysv.data.table.table import Table
from raysv.errors import InputError, located

_SAMPLED_CELLS = 3000
_HEADER_ROWS = 3
_NO_NUMBERS = "there are no rows of numbers. Check that this is the right file, and is complete."
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|count)\b", re.IGNORECASE)


def read_table(path: Path, encoding: str | None = None, sheet: str | int | None = None) -> Table:
    with reading(path):
        return find_table(read_grid(path, encoding, sheet))


@contextmanager
def reading(path: Path | None) -> Iterator[None]:
    """Name the file in errors, and pause the search for cycles, a third of the time on a long file."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        with located(path):
            yield
    finally:
        if collecting:
            gc.enable()


def find_table(grid: CellGrid, first_line: int | None = None) -> Table:
    """`first_line` is that of a row that is known to be data, so that none from there on is a title."""
    filled = [at for at, row in enumerate(grid.rows) if any(map(_is_filled, row))]
    rows, lines = [grid.rows[at] for at in filled], [grid.lines[at] for at in filled]
    width = max(map(len, rows), default=0)
    limits.check_shape(len(rows), width)
    lengths = [len(row) for row in rows]
    for row in rows:
        if len(row) < width:
            row.extend([""] * (width - len(row)))
    kinds = _column_kinds(rows, width)
    if "number" not in kinds and "date" not in kinds:
        raise InputError(_NO_NUMBERS)
    if grid.header is not None:
        header = _distinct([name.strip() for name in grid.header], [[] for _ in kinds])
        blank = {"blank rows": len(grid.rows) - len(rows)}
        labels = [[name] for name in grid.header]
        table = Table(header, labels, kinds, rows, lines, grid.row_word, grid.about, dropped=blank)
        table.index_columns = grid.index_columns
        return table

    first, stop = _body(rows, kinds)
    if first_line in lines[:first]:
        first = lines.index(first_line)
    above = [[as_text(cell) for cell in row] for row in rows[:first]]
    block = _header_rows(above, lines, kinds)
    if width > 3 and all(lengths[at] == 1 for at in block):
        block = []  # a short title over bars that have no header
    main = max(block, key=lambda at: (*_header_score(above[at], kinds), at), default=None)
    own = [""] * width if main is None else above[main]
    body, later = list(range(first, stop)), 0
    warnings: list[str] = []
    if main is not None:
        body, later, warnings = _first_table(
            rows, body, main, kinds, lambda at: f"{grid.row_word} {lines[at]}"
        )
        if _lacks_first_name(own, lengths[main], lengths[first:stop], kinds):
            own = above[main] = ["", *own[:-1]]
        elif grid.row_word == "line":
            _check_widths(rows, lines, body, max(lengths[at] for at in block))
    body = [at for at in body if not _is_comment(rows[at])]
    unfinished = _unfinished_day(rows, body, kinds)
    body = [at for at in body if at != unfinished]
    if not body:
        raise InputError(_NO_NUMBERS)
    labels = [[above[at][column] for at in block if above[at][column]] for column in range(width)]
    dropped = {
        "title rows": first - len(block),
        "blank rows": lines[stop - 1] - lines[first] + 1 - (stop - first),
        "comments and repeated headers": stop - first - len(body) - later - (unfinished is not None),
        "rows of later tables": later,
        "rows of a day that had not closed": int(unfinished is not None),
        "footer rows": len(rows) - stop,
    }
    notes = " ".join(cell for at, row in enumerate(above[:50]) if at != main for cell in row[:4] if cell)
    kept, places = [rows[at] for at in body], [lines[at] for at in body]
    return Table(
        _distinct(own, labels),
        labels,
        kinds,
        kept,
        places,
        grid.row_word,
        grid.about,
        notes,
        dropped,
        warnings,
    )


def _first_table(
    rows: list[list[Cell]], body: list[int], header: int, kinds: list[Kind], place: Callable[[int], str]
) -> tuple[list[int], int, list[str]]:
    """The rows without repeated headers, the count of rows in later tables, and a warning about those.

    Downloads joined end to end repeat their titles and header, and go on with other dates. A section is
    another table if its dates are written otherwise (French's years below his months), or if it has a
    title of its own over the same dates.
    """
    repeats = [at for at in body if rows[at] == rows[header]]
    lead = next(column for column, each in enumerate(kinds) if each in ("date", "number"))

    def is_title(at: int) -> bool:
        return (
            not _is_comment(rows[at]) and sum(map(_is_filled, rows[at])) == 1 and kind(rows[at][0]) == "text"
        )

    def stamps(start: int, stop: int) -> set[str]:
        return {as_text(row[lead]) for row in rows[start:stop]}

    skipped = set(repeats)
    for at, stop in pairwise([*repeats, body[-1] + 1]):
        top = at
        while top > body[0] + 1 and is_title(top - 1):
            skipped.add(top := top - 1)
        if len(kinds) == 1 or stop == at + 1 or (top == at and kinds[lead] == "date"):
            continue
        before, after = stamps(body[0], min(top, body[0] + 5000)), stamps(at + 1, stop)
        are_years = all(re.fullmatch(r"(1[89]|20)\d\d", each) for each in stamps(at + 1, min(stop, at + 3)))
        is_annual = are_years and all(len(each) >= 6 for each in stamps(body[0], body[0] + 1))
        if is_annual or (top < at and len(before & after) > min(len(before), len(after)) / 2):
            warning = f"another table begins at {place(top)}. Only the first is read."
            kept = [each for each in body if each < top and each not in skipped]
            return kept, body[-1] + 1 - top, [] if is_annual else [warning]
    return [at for at in body if at not in skipped], 0, []


def _unfinished_day(rows: list[list[Cell]], body: list[int], kinds: list[Kind]) -> int | None:
    """A download made during trading hours may begin or end with a row that has a time for its date."""
    if "date" not in kinds or len(body) < 3:
        return None
    column = kinds.index("date")
    return next((at for at in (body[0], body[-1]) if clock_seconds(clean(as_text(rows[at][column])))), None)


def _is_filled(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _is_comment(row: list[Cell]) -> bool:
    return isinstance(row[0], str) and row[0].startswith(("# ", "//", "```"))


def _column_kinds(rows: list[list[Cell]], width: int) -> list[Kind]:
    """By majority among rows spread over the file. Rows of text alone are titles, and have no vote."""
    step = len(rows) // min(60, max(12, _SAMPLED_CELLS // max(width, 1))) + 1
    sample = [[kind(cell) for cell in row] for row in rows[::-step]]
    typed = [row.count("number") + row.count("date") for row in sample]
    voters = [row for row, count in zip(sample, typed, strict=True) if count >= max(1, min(2, max(typed)))]
    if len(voters) < sum(map(bool, typed)) / 4:
        voters = [row for row, count in zip(sample, typed, strict=True) if count]
    kinds: list[Kind] = []
    for column in range(width):
        votes = Counter(row[column] for row in voters if row[column] != "missing")
        if not votes:  # a series that covers few of the rows
            cells = (row[column] for row in rows[_HEADER_ROWS + 10 :] if row[column] != "")
            votes = Counter(kind(cell) for cell, _ in zip(cells, range(5), strict=False))
        kinds.append(votes.most_common(1)[0][0] if votes else "missing")
    return kinds


def _body(rows: list[list[Cell]], kinds: list[Kind]) -> tuple[int, int]:
    """From the first sound row to the last, widened over damaged rows so that those are refused, not lost."""
    typed = [column for column, each in enumerate(kinds) if each in ("number", "date")]
    dates = [column for column in typed if kinds[column] == "date"][:1]

    def is_sound(row: list[Cell]) -> bool:
        found = {column: kind(row[column]) for column in typed[:50]}
        fitting = sum(each in ("number", "date") for each in found.values())
        return fitting >= min(2, len(typed)) and all(found.get(column, "date") == "date" for column in dates)

    def is_data(row: list[Cell]) -> bool:
        if any(kinds[at] != "text" and _SUMMARY.match(str(cell)) for at, cell in enumerate(row[:2])):
            return False
        return any(_is_mostly_digits(row[column]) for column in dates or typed)

    def is_damaged(at: int) -> bool:
        """Whether a row above the sound ones is data. Numbers can name columns, but not under a header."""
        if dates and at and names.mentions(as_text(rows[at - 1][dates[0]]), names.DATE):
            return is_data(rows[at]) or any(kind(rows[at][column]) == "number" for column in typed)
        if (
            not dates
            and at
            and all(rows[at][each] != "" and kind(rows[at][each]) == "missing" for each in typed)
        ):
            return True  # the NA that differencing leaves in the first row
        return is_data(rows[at]) and (bool(dates) or _is_filled(rows[at][typed[0]]))

    first = next((at for at, row in enumerate(rows[:5000]) if is_sound(row)), None)
    if first is None:
        first = next((at for at, row in enumerate(rows) if is_data(row)), 0)
    while first > 0 and is_damaged(first - 1):
        first -= 1
    stop = len(rows)
    while stop > first + 1 and not is_data(rows[stop - 1]):
        stop -= 1
    return first, stop


def _is_mostly_digits(cell: Cell) -> bool:
    if kind(cell) in ("number", "date"):
        return True
    text = clean(str(cell))[:100]
    return bool(re.match(r"[-+.]?\d", text)) and sum(map(str.isdigit, text)) > len(text) / 2


def _header_rows(above: list[list[str]], lines: list[int], kinds: list[Kind]) -> list[int]:
    """The rows next to the body that name its columns. A title fills only its first cell."""
    block: list[int] = []
    alone = sum(each != "missing" for each in kinds) == 1
    lead = next(column for column, each in enumerate(kinds) if each != "missing")
    for at in reversed(range(len(above))):
        is_title = not alone and not any(above[at][lead + 1 :])
        if block and (is_title or lines[at] + 1 < lines[block[0]] or len(block) == _HEADER_ROWS):
            break
        if is_title and len(names.words(above[at][lead])) > 2:
            break
        block.insert(0, at)
    return block


def _header_score(row: list[str], kinds: list[Kind]) -> tuple[int, bool, int]:
    """Among header rows, the one that names the numbers wins over rows of units, groups or tickers."""
    over_numbers = [name for name, each in zip(row, kinds, strict=True) if each == "number"]
    named = [name for name in over_numbers if name and name[0] not in "([" and names.words(name) != ["%"]]
    over_dates = [name for name, each in zip(row, kinds, strict=True) if each == "date"]
    return (
        sum(names.mentions(name, names.KNOWN) for name in named),
        bool(named) and any(names.mentions(name, names.DATE) for name in over_dates),
        len(named),
    )


def _lacks_first_name(header: list[str], length: int, lengths: list[int], kinds: list[Kind]) -> bool:
    """R writes no name over its row names."""
    names_dates = any(names.mentions(name, names.DATE) for name in header[:1])
    return (
        set(lengths) == {length + 1} and kinds[-1] != "missing" and not (names_dates and kinds[0] == "date")
    )


def _check_widths(rows: list[list[Cell]], lines: list[int], body: list[int], width: int) -> None:
    if width < len(rows[0]):
        for at in body:
            if any(map(_is_filled, rows[at][width:])) and not _is_comment(rows[at]):
                raise InputError(
                    f"this row has more cells than the header's {width}. "
                    "Put quotes around numbers that contain the separator, or name every column.",
                    place=f"line {lines[at]}",
                )


def _distinct(header: list[str], labels: list[list[str]]) -> list[str]:
    """A name that is missing or repeated is completed from the other header rows, else by its position."""
    counts = Counter(header)
    header = [
        name if name and counts[name] == 1 else " ".join(dict.fromkeys(others)) or name
        for name, others in zip(header, labels, strict=True)
    ]
    counts = Counter(header)
    return [
        name if name and counts[name] == 1 else f"{name or 'column'} {at}"
        for at, name in enumerate(header, 1)
    ]
