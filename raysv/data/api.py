"""Data for Python callers."""

import os
from typing import Any

from raysv.data.arguments import as_observations, user_path, warn_caller
from raysv.errors import InputError

__all__ = ["as_observations", "read_returns"]


def read_returns(
    path: Any = None,
    column: Any = None,
    start: Any = None,
    end: Any = None,
    *,
    sample: str | None = None,
    **keys: Any,
) -> Any:
    """Percent log returns as a pandas Series, oldest first; a DataFrame for a list of columns.

    `path` is a CSV, TSV, Excel or Parquet file, or a pandas or NumPy object, of prices or returns.
    `keys` are those of an experiment's `[data]` table, such as `values`, `unit` and `dayfirst`.
    With `values="levels"` the result is decimal levels. `.attrs["read_as"]` says what was read.
    """
    import pandas as pd

    from raysv.data.files.frames import read_object
    from raysv.data.load import load, load_table
    from raysv.data.settings import DataSettings
    from raysv.data.table import find_table
    from raysv.schema import validate

    if unused := sorted({"split", "rate", "dividend", "vix", "options"}.intersection(keys)):
        raise InputError(f"{unused[0]} does not change the returns. Give it to the fit or the experiment.")
    is_file = isinstance(path, str | os.PathLike)
    named = None if path is None else os.fspath(path) if is_file else type(path).__name__
    several = isinstance(column, list | tuple | pd.Index)
    columns = [str(name) for name in column] if several else None if column is None else str(column)
    given = {"path": named, "sample": sample, "column": columns, "start": start, "end": end}
    settings = validate(DataSettings, given | keys)
    if is_file or path is None:
        loaded = load(settings, user_path)
    else:
        loaded = load_table(find_table(read_object(path)), settings, user_path, False)

    found = {}
    for each in loaded:
        report, dates = each.report, each.observations.dates
        warn_caller(report["warnings"])
        index = None if dates is None else pd.DatetimeIndex(dates.astype("datetime64[ns]"), name="date")
        found[each.name] = series = pd.Series(each.observations.values, index, name=each.name)
        held = " ".join(filter(None, (report["unit"], report["values"])))
        series.attrs["read_as"] = f"column {report['column']!r}, {held}, {report['date_order']}"
    return pd.DataFrame(found) if several else series
