"""Parquet files and pandas, Arrow and NumPy objects as rows of cells."""

import json
import warnings
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from raysv.data import limits
from raysv.data.cells import Cell
from raysv.data.files.grid import CellGrid
from raysv.errors import InputError

_BATCH_ROWS = 1024
_ROW_NUMBERS_BELOW = 10_000
_OBJECT = b"raysv.object"  # the metadata of a file that stands for an object: its header, type and index


def read_parquet(raw: bytes) -> CellGrid:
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
        rows += _rows([_values(column, batch.schema.field(at)) for at, column in enumerate(columns)])
    grid = _grid(header, rows, "parquet")
    if about := (file.schema_arrow.metadata or {}).get(_OBJECT):
        grid.header, source, levels = json.loads(about)
        grid.about, grid.index_columns = {"format": source}, tuple(levels)
    return grid


def write_parquet(grid: CellGrid, path: Path) -> None:
    """A file from which `read_parquet` gives back what `read_object` gave. A mixed column becomes text."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = []
    for at in range(len(grid.header or ())):
        cells = [None if row[at] == "" else row[at] for row in grid.rows]
        if len({type(cell) for cell in cells if cell is not None}) > 1:
            cells = [None if cell is None else str(cell) for cell in cells]
        columns.append(pa.array(cells))
    about = json.dumps([grid.header, grid.about["format"], grid.index_columns])
    pq.write_table(pa.table(columns, list(map(str, range(len(columns)))), metadata={_OBJECT: about}), path)


def _values(column: Any, field: Any) -> list[Any]:
    """pandas stores a period as its number since 1970, with the frequency in the field's metadata."""
    import pyarrow as pa

    if isinstance(field.type, pa.ExtensionType):  # which it is once pandas has written or read one
        name, about = field.type.extension_name, field.type.__arrow_ext_serialize__()
    else:
        marks = field.metadata or {}
        name, about = marks.get(b"ARROW:extension:name", b"").decode(), marks.get(b"ARROW:extension:metadata")
    if name != "pandas.period":
        return column.to_pylist()
    import pandas as pd

    ordinals = getattr(column, "storage", column).fill_null(pd.NaT.value).to_numpy()
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about business days
        return _listed(pd.PeriodIndex.from_ordinals(ordinals, freq=json.loads(about)["freq"]))


def holds_labels(index: Any) -> bool:
    """Whether a pandas index may hold dates or symbols, and not just row numbers or durations."""
    if index.nlevels > 1 or index.dtype.kind not in "iufm":
        return True
    if index.dtype.kind == "m" or not len(index):
        return False
    return index.name is not None or not (index.is_monotonic_increasing and index[0] < _ROW_NUMBERS_BELOW)


def read_object(data: Any) -> CellGrid:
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
    index = frame.index
    levels = [index.get_level_values(at) for at in range(index.nlevels)] if holds_labels(index) else []
    titles = ["" if level.name is None else str(level.name) for level in levels]
    # Numbers without a name go last, where they are dates only if they keep to a calendar.
    first = len(columns) if titles == [""] and index.dtype.kind in "iuf" else 0
    header[first:first], columns[first:first] = titles, levels
    grid = _grid(header, _rows([_listed(column) for column in columns]), type(data).__name__)
    grid.index_columns = tuple(range(first, first + len(levels)))
    return grid


def _listed(column: Any) -> list[Any]:
    """The values of a pandas column or index, with None for those missing and a period's first moment."""
    import pandas as pd

    values = pd.Series(column.array)
    if isinstance(values.dtype, pd.PeriodDtype):
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # about business days
            values = values.dt.to_timestamp()
    return values.astype(object).where(values.notna().to_numpy(), None).tolist()


def _rows(columns: list[list[Any]]) -> list[list[Cell]]:
    return [[_cell(value) for value in row] for row in zip(*columns, strict=True)]


def _grid(header: list[str], rows: list[list[Cell]], source: str) -> CellGrid:
    return CellGrid(rows, list(range(1, len(rows) + 1)), "row", {"format": source}, header)


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return "" if value != value else float(value)
    if isinstance(value, datetime):
        return datetime(value.year, value.month, value.day, value.hour, value.minute, value.second)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str | date):
        return value
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.bool_):
        return _cell(float(value))
    return "" if value is None else str(value)
