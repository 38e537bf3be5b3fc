"""Arrow tables from rows and columns of plain values, built a piece at a time."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

_ROWS_A_BATCH = 16_384
_HELD_BYTES = 1 << 25  # of one table's pieces
_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    datetime.date: pa.date32(),
}


def schema_of(columns: Mapping[str, type]) -> pa.Schema:
    return pa.schema([(name, _TYPES[kind]) for name, kind in columns.items()])


@dataclass(frozen=True)
class TableSchema:
    """A table as its study writes it and as reports read it. Models and methods may add further columns."""

    meaning: str
    columns: Mapping[str, type]
    # For a column that an earlier release did not write, the value that its rows have. Others are null.
    defaults: Mapping[str, object] = field(default_factory=dict)

    def arrow(self, before: Mapping[str, type] = {}, after: Mapping[str, type] = {}) -> pa.Schema:
        """With the columns that depend on the experiment, such as a design's factors."""
        return schema_of({**before, **self.columns, **after})


def streamed(schema: pa.Schema, rows: Iterable[Mapping[str, Any]]) -> pa.RecordBatchReader:
    """A key that a row lacks is null."""

    def batches() -> Iterator[pa.RecordBatch]:
        remaining = iter(rows)
        while block := list(islice(remaining, _ROWS_A_BATCH)):
            yield pa.RecordBatch.from_pylist(block, schema=schema)

    return pa.RecordBatchReader.from_batches(schema, batches())


def piece(columns: Mapping[str, Any]) -> pa.Table:
    """A table in which a single value stands for a whole column."""
    arrays = {
        name: values
        for name, values in columns.items()
        if isinstance(values, np.ndarray | list | tuple | pa.Array)
    }
    length = len(next(iter(arrays.values()))) if arrays else 0
    return pa.table(
        {
            name: pa.array(values) if name in arrays else pa.repeat(values, length)
            for name, values in columns.items()
        }
    )


def _as_type(column: pa.ChunkedArray | None, kind: pa.DataType, length: int) -> pa.ChunkedArray | pa.Array:
    if column is None:
        return pa.nulls(length, kind)
    return column if column.type == kind else column.cast(kind)


def stacked(leading: pa.Schema, pieces: Callable[[], Iterable[pa.Table]]) -> pa.RecordBatchReader:
    """Pieces whose columns may differ, one under another. Too many to hold are built twice."""
    schema, held, size = leading, list[pa.Table](), 0
    for table in pieces():
        schema = pa.unify_schemas([schema, table.schema], promote_options="permissive")
        if (size := size + table.get_total_buffer_size() + 200 * table.num_columns) <= _HELD_BYTES:
            held.append(table)
        else:
            held.clear()

    def batches() -> Iterator[pa.RecordBatch]:
        fields = [(column.name, column.type) for column in schema]
        for table in held if size <= _HELD_BYTES else pieces():
            own = dict(zip(table.column_names, table.columns, strict=True))
            columns = [_as_type(own.get(name), kind, len(table)) for name, kind in fields]
            yield from pa.table(columns, schema=schema).to_batches()

    return pa.RecordBatchReader.from_batches(schema, batches())
