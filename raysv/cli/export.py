"""A table as lines of text, CSV, JSON, Markdown or LaTeX, made a few rows at a time.

CSV and JSON keep every digit. The others are for reading, and keep six.
"""

import csv
import datetime
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
from rich.cells import cell_len

from raysv.report.words import cell_text, printable

Rows = Iterable[Sequence[Sequence[Any]]]  # in blocks
_BLOCK_ROWS = 4096
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")
_TERMINAL_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
_MARKDOWN = re.compile(r"[\\`*\[\]|~$#!]|(?<![^\W_])_|_(?![^\W_])")
_HTML = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # after \\ these would be its arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)


def blocks(pieces: Iterable[pa.Table]) -> Iterator[list[tuple[Any, ...]]]:
    for piece in pieces:
        for batch in piece.to_batches(_BLOCK_ROWS):
            yield list(zip(*(column.to_pylist() for column in batch.columns), strict=True))


def _numeric(schema: pa.Schema) -> list[bool]:
    return [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in schema.types]


def as_text(schema: pa.Schema, rows: Rows) -> Iterator[str]:
    """A column widens when a later block needs it to: nothing is cut."""
    header, numeric = [printable(name) for name in schema.names], _numeric(schema)
    widths = list(map(cell_len, header))

    def line(cells: Sequence[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True))
        padded = (
            gap + cell if right else cell + gap for cell, gap, right in zip(cells, gaps, numeric, strict=True)
        )
        return "  ".join(padded).rstrip() + "\n"

    started = False
    for block in rows:
        cells = [[cell_text(value) for value in row] for row in block]
        for at, column in enumerate(zip(*cells, strict=True)):
            widths[at] = max(widths[at], *map(cell_len, column))
        if not started:
            started = True
            yield line(header) + line(["-" * width for width in widths])
        yield "".join(map(line, cells))
    if not started:
        yield line(header) + "(no rows)\n"


def _csv_cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = _TERMINAL_CONTROL.sub(lambda match: printable(match.group()), value)
    return f"'{text}" if _FORMULA.match(text) else text


def as_csv(schema: pa.Schema, rows: Rows) -> Iterator[str]:
    def lines(block: Sequence[Sequence[Any]]) -> str:
        buffer = io.StringIO()
        csv.writer(buffer).writerows(map(_csv_cell, row) for row in block)
        return buffer.getvalue()

    yield lines([schema.names])
    yield from map(lines, rows)


def _json_cell(value: Any) -> Any:
    """JSON has no NaN and no infinity. Most parsers of numbers read these two words."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, list):
        return [_json_cell(each) for each in value]
    return value.isoformat() if isinstance(value, datetime.date) else value


def as_json(schema: pa.Schema, rows: Rows) -> Iterator[str]:
    encode, names, before = json.JSONEncoder(allow_nan=False, default=str).encode, schema.names, "\n"
    yield "["
    for block in filter(None, rows):
        yield before + ",\n".join(
            encode(dict(zip(names, map(_json_cell, row), strict=True))) for row in block
        )
        before = ",\n"
    yield "\n]\n"


def as_markdown(schema: pa.Schema, rows: Rows) -> Iterator[str]:
    def line(values: Sequence[Any]) -> str:
        cells = (_MARKDOWN.sub(r"\\\g<0>", cell_text(value)).translate(_HTML) for value in values)
        return f"| {' | '.join(cells)} |\n"

    yield line(schema.names) + line(["---:" if right else "---" for right in _numeric(schema)])
    yield from ("".join(map(line, block)) for block in rows)


def _latex_cell(value: Any) -> str:
    text = cell_text(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or text == "NaN":
        return re.sub("-(?=-)", "-{}", text.translate(_LATEX))
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("inf", r"\infty")
    return text if text[0].isdigit() and "\\" not in text else f"${text}$"


def as_latex(schema: pa.Schema, rows: Rows) -> Iterator[str]:
    def line(values: Sequence[Any]) -> str:
        return " & ".join(map(_latex_cell, values)) + " \\\\\n"

    sides = "".join("r" if right else "l" for right in _numeric(schema))
    yield f"\\begin{{tabular}}{{{sides}}}\n\\hline\n{line(schema.names)}\\hline\n"
    yield from ("".join(map(line, block)) for block in rows)
    yield "\\hline\n\\end{tabular}\n"


FORMATS: dict[str, Callable[[pa.Schema, Rows], Iterator[str]]] = {
    "table": as_text,
    "csv": as_csv,
    "json": as_json,
    "markdown": as_markdown,
    "latex": as_latex,
}
