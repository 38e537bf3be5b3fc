"""A table as lines of text, CSV, JSON, Markdown or LaTeX, made a few rows at a time.

CSV and JSON keep every digit. The others are for reading, and keep six. A column of `numerals` holds
numbers that are already text, such as "-0.51 (0.07)".
"""

import csv
import datetime
import io
import json
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, groupby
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
_OWN_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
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


def numerals(name: str, spanning: str = "", own: str = "") -> pa.Field:
    """Where a format has two rows of headings, `spanning` stands over `own` and its neighbours."""
    return pa.field(name, pa.string(), metadata={"numerals": "", "spanning": spanning, "own": own or name})


def _is_numerals(field: pa.Field) -> bool:
    return b"numerals" in (field.metadata or {})


def _flush_right(schema: pa.Schema) -> list[bool]:
    return [
        is_number or _is_numerals(field)
        for is_number, field in zip(numeric_columns(schema), schema, strict=True)
    ]


def _blocks(
    pieces: Pieces,
    convert: Callable[[Any], Any],
    numbers: bool = True,
    numeral: Callable[[Any], Any] | None = None,
) -> Iterator[list[list[Any]]]:
    """Converted columns, a few rows at a time. Labels repeat, so each is converted once."""

    def converted(column: pa.Array, field: pa.Field) -> list[Any]:
        values = column.to_pylist()
        if numeral and _is_numerals(field):
            return list(map(numeral, values))
        if pa.types.is_string(column.type):
            return list(map({value: convert(value) for value in set(values)}.get, values))
        return list(map(convert, values)) if numbers else values

    for piece in pieces:
        yield from (
            list(map(converted, batch.columns, batch.schema))
            for batch in piece.to_batches(_BLOCK_ROWS)
            if len(batch)
        )


def as_text(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    """A column widens when a later block needs it to: nothing is cut."""
    header, numeric = [printable(name) for name in schema.names], _flush_right(schema)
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


def _csv_numeral(text: str) -> str:
    return text if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", text) else _csv_cell(text)


def as_csv(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    header = [[_csv_cell(name)] for name in schema.names]
    for columns in chain([header], _blocks(pieces, _csv_cell, numbers=False, numeral=_csv_numeral)):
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
        for name, right in zip(schema.names, _flush_right(schema), strict=True)
    ]
    for columns in chain([header], _blocks(pieces, _markdown_cell)):
        yield _lines(columns, "| ", " | ", " |")


def _latex_cell(value: Any) -> str:
    text = cell_text(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or text == "NaN":
        return re.sub("[\u0391-\u03c9]", _greek, re.sub("-(?=-)", "-{}", text.translate(_LATEX)))
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("inf", r"\infty")
    return text if text[0].isdigit() and "\\" not in text else f"${text}$"


def _greek(match: re.Match[str]) -> str:
    """pdfLaTeX reads no Greek letter as text."""
    _, case, *_, name = unicodedata.name(match.group(), "? ? ?").replace("LAMDA", "LAMBDA").split()
    if case == "SMALL":
        return "$o$" if name == "OMICRON" else f"$\\{name.lower()}$"
    return (
        f"$\\{name.title()}$"
        if name.title() in _OWN_CAPITALS
        else {"ETA": "H", "RHO": "P", "CHI": "X", "UPSILON": "Y"}.get(name, name[0])
    )


def _latex_numeral(text: str) -> str:
    text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"$\\times 10^{\1\2}$", _latex_cell(text))
    return re.sub(r"(?<![^\s(}])-(?=\d)", "$-$", text)


def _tabular(schema: pa.Schema, pieces: Pieces, header: str, rules: Sequence[str]) -> Iterator[str]:
    sides = "".join("r" if right else "l" for right in _flush_right(schema))
    top, middle, bottom = rules
    yield f"\\begin{{tabular}}{{{sides}}}\n\\{top}\n{header} \\\\\n\\{middle}\n"
    blocks = _blocks(pieces, _latex_cell, numeral=_latex_numeral)
    yield from (_lines(columns, "", " & ", r" \\") for columns in blocks)
    yield f"\\{bottom}\n\\end{{tabular}}\n"


def as_latex(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    return _tabular(schema, pieces, " & ".join(map(_latex_cell, schema.names)), ["hline"] * 3)


def as_booktabs(schema: pa.Schema, pieces: Pieces) -> Iterator[str]:
    headings = [(field.metadata or {}) for field in schema]
    own = (each.get(b"own", b"").decode() or name for each, name in zip(headings, schema.names, strict=True))
    header, spans, rules, first = " & ".join(map(_latex_cell, own)), [], "", 1
    for text, group in groupby(each.get(b"spanning", b"").decode() for each in headings):
        width = len(list(group))
        if text:
            spans.append(f"\\multicolumn{{{width}}}{{c}}{{{_latex_cell(text)}}}")
            rules += f"\\cmidrule(lr){{{first}-{first + width - 1}}}"
        else:
            spans += [""] * width
        first += width
    above = f"{' & '.join(spans)} \\\\\n{rules}\n" if rules else ""
    return _tabular(schema, pieces, above + header, ["toprule", "midrule", "bottomrule"])


def as_comment(text: str, style: str) -> str:
    """A line of text beside a table, which the format takes for no part of it."""
    if style == "csv":
        return next(as_csv(pa.schema([(text, pa.string())]), []))
    line = printable(text)
    return {"latex": f"% {line}", "booktabs": f"% {line}", "markdown": _markdown_cell(line)}.get(
        style, line
    ) + "\n"


FORMATS: dict[str, Callable[[pa.Schema, Pieces], Iterator[str]]] = {
    "table": as_text,
    "csv": as_csv,
    "json": as_json,
    "markdown": as_markdown,
    "latex": as_latex,
    "booktabs": as_booktabs,
}
