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
from itertools import chain
from typing import Any

import pyarrow as pa
from rich.cells import cell_len

from raysv.cli.console import CONTROL
from raysv.report.results import numeric_columns
from raysv.report.words import cell_text, printable

Pieces = Iterable[pa.Table]
_BLOCK_ROWS = 4096
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\n]")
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


def _blocks(pieces: Pieces, convert: Callable[[Any], Any], numbers: bool = True) -> Iterator[list[list[Any]]]:
    """Converted columns, a few rows at a time. Labels repeat, so each is converted once."""

    def converted(column: pa.Array) -> list[Any]:
        values = column.to_pylist()
        if pa.types.is_string(column.type):
            return list(map({value: convert(value) for value in set(values)}.get, values))
        return list(map(convert, values)) if numbers else values

    for piece in pieces:
        yield from (
            list(map(converted, batch.columns)) for batch in piece.to_batches(_BLOCK_ROWS) if len(batch)
        )


def as_text(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    """A column widens when a later block needs it to: nothing is cut."""
    header, numeric = [printable(name) for name in schema.names], numeric_columns(schema)
    widths = list(map(cell_len, header))

    def line(cells: Sequence[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True))
        padded = (
            gap + cell if right else cell + gap for cell, gap, right in zip(cells, gaps, numeric, strict=True)
        )
        return "  ".join(padded).rstrip() + "\n"

    started = False
    for columns in _blocks(pieces, cell_text):
        for at, column in enumerate(columns):
            widths[at] = max(widths[at], *map(cell_len, set(column)))
        if not started:
            started = True
            yield line(header) + line(["-" * width for width in widths])
        yield "".join(map(line, zip(*columns, strict=True)))
    if not started:
        yield line(header) + "(no rows)\n"


def _csv_cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = CONTROL.sub(lambda match: printable(match.group()), value)
    return f"'{text}" if _FORMULA.match(text) else text


def as_csv(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    header = [[_csv_cell(name)] for name in schema.names]
    for columns in chain([header], _blocks(pieces, _csv_cell, numbers=False)):
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(zip(*columns, strict=True))
        yield buffer.getvalue()


def _json_cell(value: Any) -> Any:
    """JSON has no NaN and no infinity. Most parsers of numbers read these two words."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, list):
        return [_json_cell(each) for each in value]
    return value.isoformat() if isinstance(value, datetime.date) else value


def as_json(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    encode, names, before = json.JSONEncoder(allow_nan=False, default=str).encode, schema.names, "\n"
    yield "["
    for columns in _blocks(pieces, _json_cell):
        rows = (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
        yield before + ",\n".join(map(encode, rows))
        before = ",\n"
    yield "\n]\n"


def _lines(columns: Sequence[Sequence[str]], start: str, between: str, end: str) -> str:
    return "".join(f"{start}{between.join(row)}{end}\n" for row in zip(*columns, strict=True))


def _markdown_cell(value: Any) -> str:
    text = cell_text(value)
    return text if isinstance(value, int | float) else _MARKDOWN.sub(r"\\\g<0>", text).translate(_HTML)


def as_markdown(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    header = [
        [_markdown_cell(name), "---:" if right else "---"]
        for name, right in zip(schema.names, numeric_columns(schema), strict=True)
    ]
    for columns in chain([header], _blocks(pieces, _markdown_cell)):
        yield _lines(columns, "| ", " | ", " |")


def _latex_cell(value: Any) -> str:
    text = cell_text(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or text == "NaN":
        return re.sub("-(?=-)", "-{}", text.translate(_LATEX))
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("inf", r"\infty")
    return text if text[0].isdigit() and "\\" not in text else f"${text}$"


def as_latex(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    sides = "".join("r" if right else "l" for right in numeric_columns(schema))
    header = " & ".join(map(_latex_cell, schema.names))
    yield f"\\begin{{tabular}}{{{sides}}}\n\\hline\n{header} \\\\\n\\hline\n"
    yield from (_lines(columns, "", " & ", r" \\") for columns in _blocks(pieces, _latex_cell))
    yield "\\hline\n\\end{tabular}\n"


FORMATS: dict[str, Callable[[pa.Schema, Pieces], Iterator[str]]] = {
    "table": as_text,
    "csv": as_csv,
    "json": as_json,
    "markdown": as_markdown,
    "latex": as_latex,
}
