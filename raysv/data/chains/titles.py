"""A chain's table, and what the lines around it say: the day, the underlying, an expiry or a type."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from raysv.data.cells import Cell, as_text, clean, date_parts, kind, number
from raysv.data.chains.columns import IS_CALL, holds_strikes, names_quotes, spelt
from raysv.data.chains.symbols import contract_terms
from raysv.data.files.grid import CellGrid
from raysv.data.names import words
from raysv.data.table import Table, find_table
from raysv.errors import InputError

_TITLE_ROWS = 60
_DATE = re.compile(
    r"(?<![\d.,/-])(?:\d{4}[-/.年]\d\d?[-/.月]\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?(?:\.| de)?[- ]?[^\W\d_]{3,10}\.?(?: de)?[- ]?(?:\d{4}|\d\d)"
    r"|[^\W\d_]{3,10}\.? \d\d?,? \d{4})(?![\d:])"
)
_EXPIRY = re.compile(r"\b(?:(?:expir|exp\b|matur|verfall)\D{0,24}|(?:calls|puts) for )$", re.IGNORECASE)
_PRICE = re.compile(
    r"\b(?:last|spot|underlying|close|price)\b[^\d|]{0,30}(?:\d+ +(?=\d))?\|?(\d[\d.,]*\d|\d)(?![\d:/-])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Section:
    """What a title says of the rows below it."""

    expiry: str | None = None
    is_call: bool | None = None


@dataclass
class TitledChain:
    table: Table
    dates: list[str] = field(default_factory=list)  # that may be the day of the quotes, as written
    prices: list[float] = field(default_factory=list)  # that may be the underlying's, the likeliest first
    sections: list[Section] = field(default_factory=list)  # one for each row, or none


def find_chain(grid: CellGrid) -> TitledChain:
    """Titles that hold numbers would pass for rows of data, so the header is found by its names."""
    top = None if grid.header is not None else _header_row(grid.rows)
    if top is None:
        return TitledChain(find_table(grid))
    header = _texts(grid.rows[top])
    start = top - 1 if top and _groups_columns(grid.rows[top - 1]) else top
    above = [row for row in grid.rows[:start] if _texts(row)]
    breaks = [at for at in range(top + 1, len(grid.rows)) if _is_break(grid.rows[at], header)]
    last = next((at for at in reversed(range(len(grid.rows))) if _is_quote(grid.rows[at])), top)
    if not any(kind(cell) == "number" for row in grid.rows[top + 1 : top + _TITLE_ROWS] for cell in row[:60]):
        raise InputError("there are no quotes under the header. Check that the file is complete.")
    # Where titles give the expiries, the first may stand above the header.
    dated = [at for at in breaks if at < last and _section(grid.rows[at], Section()).expiry]
    first_quote = next((at for at in range(top + 1, last) if _is_quote(grid.rows[at])), max(last, top + 1))
    opens_section = bool(dated) and dated[0] > first_quote

    section = Section()
    for row in above:
        section = _section(row, section, labelled=not (opens_section and row is above[-1]))
    kept, by_line, skipped = list(range(start, top + 1)), {}, set(breaks)
    for at in range(top + 1, len(grid.rows)):
        if at not in skipped:
            kept.append(at)
            by_line[grid.lines[at]] = section
        elif _texts(grid.rows[at]) != header:
            section = _section(grid.rows[at], section)
    body = replace(grid, rows=[grid.rows[at] for at in kept], lines=[grid.lines[at] for at in kept])
    table = find_table(body, grid.lines[first_quote])

    titles = above[:-1] if opens_section else above
    lines = [" ".join(_texts(row)) for row in (*titles, *grid.rows[last + 1 : last + 10])]
    dates = [text for line in lines for text, is_expiry in _dates_in(line) if not is_expiry]
    return TitledChain(table, dates, _prices(titles), [by_line.get(line, Section()) for line in table.lines])


def chain_in(grid: CellGrid) -> TitledChain | None:
    """The chain, if the rows are one and not a history of prices."""
    if not (names_quotes([*grid.header]) if grid.header is not None else _header_row(grid.rows) is not None):
        return None
    # Finding a table pads its rows, and a history needs them as they were.
    chain = find_chain(replace(grid, rows=[row[:] for row in grid.rows]))
    return chain if holds_strikes(chain.table) else None


def _texts(row: list[Cell]) -> list[str]:
    return [text for cell in row[:200] if (text := clean(as_text(cell))[:300])]


def _header_row(rows: list[list[Cell]]) -> int | None:
    """The first row of names with a strike, else the first with a bid and an ask above contracts' symbols."""
    named = [at for at, row in enumerate(rows[:_TITLE_ROWS]) if names_quotes(row) and not _is_quote(row)]
    for at in named:
        following = (cell for row in rows[at + 1 : at + 3] for cell in row[:200])
        if any("strike" in spelt(cell) for cell in rows[at][:200]) or any(map(contract_terms, following)):
            return at
    return named[0] if named else None


def _is_quote(row: list[Cell]) -> bool:
    return sum(kind(cell) == "number" for cell in row[:60]) >= 2


def _groups_columns(row: list[Cell]) -> bool:
    """A row that says Calls over some columns and Puts over others."""
    texts = _texts(row)
    return len({IS_CALL.get(spelt(text).removesuffix("options")) for text in texts} - {None}) == 2


def _is_break(row: list[Cell], header: list[str]) -> bool:
    """A repeated header, or a title between rows. A row that was cut short is neither, and is refused."""
    filled = len(row) - row.count("")
    if filled == len(header) and row[-1] in ("", header[-1]):
        return next(cell for cell in row if cell != "") == header[0] and _texts(row) == header
    if filled == 2:
        return _groups_columns(row)
    if filled != 1 or not (texts := _texts(row)):
        return False
    is_cut_short = kind(texts[0]) == "date" and "date" in spelt(header[0]) and "exp" not in spelt(header[0])
    return not is_cut_short and _section(row, Section()) != Section()


def _section(row: list[Cell], before: Section, labelled: bool = False) -> Section:
    """With `labelled`, a date is an expiry only where the words before it say so."""
    line = " ".join(_texts(row))
    expiries = [text for text, is_expiry in _dates_in(line) if is_expiry or not labelled]
    types = {IS_CALL[word] for word in words(line) if len(word) > 2 and word in IS_CALL}
    is_call = types.pop() if len(types) == 1 else before.is_call
    return Section(expiries[0] if expiries else before.expiry, is_call)


def _dates_in(line: str) -> list[tuple[str, bool]]:
    """Each date of a line, and whether it is labelled as an expiry."""
    found = (each for each in _DATE.finditer(line[:1000]) if date_parts(each[0]))
    return [(each[0], bool(_EXPIRY.search(line[: each.start()]))) for each in found]


def _prices(titles: list[list[Cell]]) -> list[float]:
    """After a label such as "Last:", under one, or after the name in the first line, as Cboe had it."""
    texts = []
    for row, below in pairwise([*titles, []]):
        texts += _PRICE.findall(_DATE.sub("", "|".join(_texts(row))))
        texts += [as_text(under) for cell, under in zip(row, below, strict=False) if spelt(cell) == "last"]
    for row in titles[:3]:
        if len(cells := _texts(row)) > 1 and re.search(r"\(.+\)$", cells[0]):
            texts.append(cells[1])
    return [value for text in texts for point in ".," if (value := number(clean(text), point))]
