"""Parquet files and pandas, Arrow and NumPy objects as rows of cells."""

import json
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from raysv.data import limits
from raysv.data.cells import Cell
from raysv.data.files.grid import Grid
from raysv.errors import InputError

_BATCH_ROWS = 1024


def read_parquet(raw: bytes) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(raw))
    limits.check_shape(file.metadata.num_rows, file.metadata.num_columns)
    groups = [file.metadata.row_group(at) for at in range(file.metadata.num_row_groups)]
    limits.check_bytes(sum(group.total_byte_size for group in groups))
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    # pandas writes a nameless index as a column.
    index = json.loads((file.schema_arrow.metadata or {}).get(b"pandas", b"{}")).get("index_columns", [])
    header = ["" if name in index and name.startswith("__index") else name for name in flat]
    # The file holds a repeated text once, so its size unpacked shows only as it is read.
    rows: list[list[Cell]] = []
    size = 0
    for batch in file.iter_batches(_BATCH_ROWS, columns=flat, use_threads=False):
        columns = [
            column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
            for column in batch.columns
        ]
        limits.check_bytes(size := size + sum(column.nbytes for column in columns))
        rows += _rows([column.to_pylist() for column in columns])
    return _grid(header, rows, "parquet")


def read_object(data: Any) -> Grid:
    """A Series, a DataFrame, an Arrow or Polars table, a dict of columns, an array or a list."""
    import pandas as pd

    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
    try:
        if not isinstance(data, pd.Series | pd.DataFrame | Mapping):
            limits.check_shape(len(data), 1)
        frame = pd.DataFrame(data)
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(
            f"this {type(data).__name__} is not a table. Give a file name, a Series, a DataFrame or an array."
        ) from None
    limits.check_shape(*frame.shape)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    if isinstance(data, pd.Series) and data.name is None:
        header = [""]
    columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    if index.nlevels == 1 and (index.dtype.kind not in "iuf" or index.name or 1.8e7 < index.min() < 2.1e7):
        header, columns = [str(index.name or ""), *header], [index.to_series(), *columns]
    cells = [column.astype(object).where(column.notna().to_numpy(), None).tolist() for column in columns]
    return _grid(header, _rows(cells), type(data).__name__)


def _rows(columns: list[list[Any]]) -> list[list[Cell]]:
    return [[_cell(value) for value in row] for row in zip(*columns, strict=True)]


def _grid(header: list[str], rows: list[list[Cell]], source: str) -> Grid:
    return Grid(rows, list(range(1, len(rows) + 1)), "row", {"format": source}, header)


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return "" if value != value else float(value)
    if isinstance(value, datetime):
        return datetime(value.year, value.month, value.day, value.hour)
    if isinstance(value, str | date):
        return value
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.bool_):
        return _cell(float(value))
    return "" if value is None else str(value)
