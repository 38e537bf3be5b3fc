"""A table for a paper: some rows of a run's table, pivoted and rounded, with errors in parentheses."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from raysv.cli.export import Pieces, numerals
from raysv.errors import InputError, located, unknown
from raysv.report.results import Results, Where
from raysv.report.words import cell_text, fixed, is_missing, listed, number, with_error

MAX_VALUES = 200_000  # in a pivoted table, which is held in memory
MAX_COLUMNS = 2_000
_ERRORS = {
    "rejection_rate": "mc_se",
    "bootstrap_rate": "bootstrap_mc_se",
    "estimate": "std_error",
    "mean": "mc_se",
    "difference": "mc_se",
}
_SETTINGS = ("n", "lag", "level", "var_level", "setting", "horizon", "replication")  # numbers that name a row


@dataclass(frozen=True)
class PivotLayout:
    """The options of `raysv show` that shape a table."""

    where: Sequence[str] = ()
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    values: Sequence[str] = ()
    digits: int | None = None
    percent: bool = False
    errors: bool = True
    as_text: bool = True  # False keeps numbers as numbers, for CSV and JSON

    def figure(self, value: Any, significant: int) -> Any:
        if isinstance(value, bool) or not isinstance(value, int | float):
            return cell_text(value) if self.as_text else value
        value = 100 * value if self.percent else value
        if not self.as_text:
            return value if self.digits is None else round(value, self.digits)
        if isinstance(value, int):
            return str(value)
        return number(value, significant) if self.digits is None else fixed(value, self.digits)


def laid_out(results: Results, name: str, layout: PivotLayout) -> tuple[pa.Schema, Pieces]:
    schema = results.schema(name)
    for option in ("rows", "columns", "values"):
        for column in getattr(layout, option):
            _check_column(schema, column, f"--{option}")
    named = [*layout.rows, *layout.columns, *layout.values]
    if twice := [column for column in named if named.count(column) > 1]:
        raise InputError(f"{twice[0]!r} is given twice among --rows, --columns and --values. Give it once.")
    where, labels = _conditions(results, name, layout.where), _label_columns(results, name)
    if layout.values:
        return _pivoted(results, name, where, labels, layout)
    if layout.percent:
        raise InputError("needs --values, to know which numbers are rates. Add it.", place="--percent")
    chosen = pa.schema([schema.field(column) for column in named or schema.names])
    pieces = results.pieces(name, chosen.names, where)
    if layout.digits is None:
        return chosen, pieces
    rounded = [each.name for each in chosen if pa.types.is_floating(each.type) and each.name not in labels]
    if layout.as_text:
        chosen = pa.schema([numerals(each.name) if each.name in rounded else each for each in chosen])

    def round_off(piece: pa.Table) -> pa.Table:
        figures = {column: [layout.figure(x, 6) for x in piece[column].to_pylist()] for column in rounded}
        return pa.table([figures.get(column, piece[column]) for column in chosen.names], schema=chosen)

    return chosen, map(round_off, pieces)


def _check_column(schema: pa.Schema, column: str, option: str) -> None:
    if column not in schema.names:
        raise InputError(unknown("column", column, schema.names), place=option)
    if pa.types.is_nested(schema.field(column).type) and option in ("--where", "--values"):
        raise InputError(f"{column!r} holds arrays. Name a column of single values.", place=option)


def _label_columns(results: Results, name: str) -> list[str]:
    """Those that name a row and measure nothing: the design's, text, dates and settings such as `lag`."""
    schema, declared = results.schema(name), results.declared.get(name)
    own = [at for at, column in enumerate(schema.names) if declared and column in declared.columns]
    design = schema.names[: min(own, default=0)] + list(results.experiment.get("design", ()))
    return [
        each.name
        for each in schema
        if each.name in (*design, *_SETTINGS)
        or (each.type in (pa.string(), pa.date32()) and each.name not in ("note", "status"))
    ]


def _conditions(results: Results, name: str, assignments: Sequence[str]) -> Where:
    """A column that is named again may have any of its values."""
    schema, where = results.schema(name), dict[str, list[Any]]()
    for assignment in assignments:
        column, equals, text = assignment.partition("=")
        with located(place=f"--where {assignment[:80]}"):
            if not equals:
                raise InputError("give COLUMN=VALUE, as in --where level=0.05.")
            _check_column(schema, column := column.strip(), "--where")
            value = _parsed(text, schema.field(column).type)
            if results.sizes[name] and not next(results.pieces(name, [column], {column: [value]}), None):
                raise InputError(unknown(f"value of {column},", text, _some_values(results, name, column)))
        where.setdefault(column, []).append(value)
    return where


def _parsed(text: str, kind: pa.DataType) -> Any:
    """Empty text is a missing value."""
    try:
        if not text or pa.types.is_string(kind):
            return text or None
        if pa.types.is_boolean(kind):
            return {"true": True, "false": False}[text.strip().lower()]
        if pa.types.is_date(kind):
            return datetime.date.fromisoformat(text.strip())
        return pa.scalar(int(text) if text.strip().isdecimal() else float(text)).cast(kind).as_py()
    except (ValueError, KeyError, OverflowError, pa.ArrowException):
        sorts = {
            pa.bool_(): "true or false",
            pa.date32(): "a date such as 2020-01-31",
            pa.int64(): "a whole number",
        }
        raise InputError(f"this column needs {sorts.get(kind, 'a number')}.") from None


def _some_values(results: Results, name: str, column: str) -> list[str]:
    found: dict[str, None] = {}
    for piece in results.pieces(name, [column]):
        found |= dict.fromkeys(map(_heading, pc.unique(piece[column])[:1000].to_pylist()))
        if len(found) >= 1000:
            break
    return [text for text in found if text]


def _heading(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else cell_text(value)


def _pivoted(
    results: Results, name: str, where: Where, labels: Sequence[str], layout: PivotLayout
) -> tuple[pa.Schema, Pieces]:
    schema = results.schema(name)
    errors = {
        value: _error_of(value, schema.names) for value in layout.values if layout.errors and layout.as_text
    }
    read = [*labels, *layout.rows, *layout.columns, *layout.values, *filter(None, errors.values())]
    records: list[dict[str, Any]] = []
    for piece in results.pieces(name, list(dict.fromkeys(read)), where):
        if (len(records) + len(piece)) * len(layout.values) > MAX_VALUES:
            raise InputError(f"this is over the limit of {MAX_VALUES:,} values. Choose rows with --where.")
        records += piece.to_pylist()
    free = [column for column in labels if column not in (*layout.columns, *layout.values)]
    down = list(layout.rows) or _varying(records, free)
    cells: dict[tuple[Any, ...], dict[tuple[Any, ...], dict[str, Any]]] = {}
    for record in records:
        row, across = (tuple(_key(record[column]) for column in each) for each in (down, layout.columns))
        if cells.setdefault(row, {}).setdefault(across, record) is not record:
            alike = [each for each in records if all(each[c] == record[c] for c in (*down, *layout.columns))]
            apart = listed(_varying(alike, labels), 8) or "other columns"
            raise InputError(
                f"several rows fall in one cell, and differ in {apart}. Choose with --where, or add "
                "those to --rows or --columns."
            )
    heads = list(product(_in_order(records, layout.columns), layout.values))
    if len(heads) > MAX_COLUMNS:
        raise InputError(
            f"gives {len(heads):,} columns, over the limit of {MAX_COLUMNS:,}.", place="--columns"
        )

    def cell(record: dict[str, Any] | None, value: str) -> Any:
        if record is None:
            return "" if layout.as_text else None
        figure = layout.figure(record[value], 4)
        return with_error(figure, layout.figure(record[error], 2)) if (error := errors.get(value)) else figure

    rows = _in_order(records, down)
    fields = [*(schema.field(column) for column in down), *_fields(heads, layout, schema)]
    arrays = [[row[at] for row in rows] for at in range(len(down))]
    arrays += [[cell(cells[row].get(across), value) for row in rows] for across, value in heads]
    table = pa.Table.from_arrays(arrays, schema=pa.schema(fields))
    return table.schema, [table]


def _error_of(value: str, columns: Sequence[str]) -> str | None:
    return next((name for name in (f"{value}_mc_se", _ERRORS.get(value)) if name in columns), None)


def _key(value: Any) -> Any:
    return None if is_missing(value) else tuple(map(_key, value)) if isinstance(value, list) else value


def _varying(records: Sequence[dict[str, Any]], columns: Sequence[str]) -> list[str]:
    return [column for column in columns if len({_key(record[column]) for record in records}) > 1]


def _in_order(records: Sequence[dict[str, Any]], columns: Sequence[str]) -> list[tuple[Any, ...]]:
    """Each combination that occurs, grouped by the earlier columns. Numbers rise; text keeps its order."""
    keys = list(dict.fromkeys(tuple(_key(record[column]) for column in columns) for record in records))
    ranks = []
    for values in (list(dict.fromkeys(each)) for each in zip(*keys, strict=True)):
        if all(value is None or isinstance(value, int | float) for value in values):
            values.sort(key=lambda value: (value is not None, value))
        ranks.append({value: rank for rank, value in enumerate(values)})
    return sorted(keys, key=lambda key: [rank[value] for rank, value in zip(ranks, key, strict=True)])


def _fields(
    heads: Sequence[tuple[tuple[Any, ...], str]], layout: PivotLayout, schema: pa.Schema
) -> Iterator[pa.Field]:
    """The last of `--columns` heads a column, and the others span several."""
    for across, value in heads:
        pairs = [
            (column, each) for column, each in zip(layout.columns, across, strict=True) if each is not None
        ]
        parts = [each if isinstance(each, str) else f"{column}={_heading(each)}" for column, each in pairs]
        if len(layout.values) > 1 or not parts:
            parts.append(value)
        name, spanning, own = " ".join(parts), " ".join(parts[:-1]), parts[-1]
        if len(layout.columns) == len(layout.values) == len(pairs) == 1 and not isinstance(across[0], str):
            name, spanning, own = _heading(across[0]), layout.columns[0], _heading(across[0])
        yield numerals(name, spanning, own) if layout.as_text else pa.field(name, schema.field(value).type)
