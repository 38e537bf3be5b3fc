"""Arrow tables from rows and columns of plain values, built a piece at a time."""

import datetime
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from raysv.estimation.result import Fit

_ROWS_A_BATCH = 16_384
_TYPES = {
    str: pa.string(),
    int: pa.int64(),
    float: pa.float64(),
    bool: pa.bool_(),
    datetime.date: pa.date32(),
}


def schema_of(**columns: type) -> pa.Schema:
    return pa.schema([(name, _TYPES[kind]) for name, kind in columns.items()])


def streamed(schema: pa.Schema, rows: Iterable[Mapping[str, Any]]) -> pa.RecordBatchReader:
    """A key that a row lacks is null."""

    def batches() -> Iterator[pa.RecordBatch]:
        remaining = iter(rows)
        while block := list(islice(remaining, _ROWS_A_BATCH)):
            yield pa.RecordBatch.from_pylist(block, schema=schema)

    return pa.RecordBatchReader.from_batches(schema, batches())


def from_rows(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Columns from rows whose keys may differ."""
    listed = list(rows)
    return {
        name: [row.get(name) for row in listed]
        for name in dict.fromkeys(key for row in listed for key in row)
    }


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


def stacked(leading: pa.Schema, pieces: Callable[[], Iterable[pa.Table]]) -> pa.RecordBatchReader:
    """Pieces whose columns may differ, one under another. They are built twice so that none is held."""
    schema = leading
    for table in pieces():
        schema = pa.unify_schemas([schema, table.schema], promote_options="permissive")

    def batches() -> Iterator[pa.RecordBatch]:
        for table in pieces():
            columns = [
                table[field.name].cast(field.type)
                if field.name in table.schema.names
                else pa.nulls(len(table), field.type)
                for field in schema
            ]
            yield from pa.table(columns, schema=schema).to_batches()

    return pa.RecordBatchReader.from_batches(schema, batches())


def estimate_rows(fit: Fit, **labels: Any) -> list[dict[str, Any]]:
    """A fit's rows of the `estimates` table."""
    return [
        {
            **labels,
            "parameter": name,
            "estimate": value,
            "std_error": math.nan,
            **{column: values[name] for column, values in fit.columns.items() if name in values},
        }
        for name, value in fit.model.params.items()
    ]
