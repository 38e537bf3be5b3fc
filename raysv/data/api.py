"""Data for Python callers."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from raysv.data.arguments import as_observations, user_path, warn_caller
from raysv.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["as_observations", "read_quotes", "read_returns"]


def read_returns(
    path: Any = None,
    column: Any = None,
    start: Any = None,
    end: Any = None,
    *,
    sample: str | None = None,
    **keys: Any,
) -> Any:
    """Read prices or returns, and give percent log returns, oldest first.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file, a pattern such as `prices/*.csv` with one series in each file,
        or a pandas, Arrow or NumPy object.
    column
        The column of values, a list of them, or "*" for all. With `series_column`, the series to pick.
    start, end
        The first and the last day, or observation numbers from 1 if there are no dates.
    sample
        A bundled series such as "sp500", in place of `path`.
    **keys
        Those of an experiment's `[data]` table, such as `values`, `unit`, `date_format` and
        `series_column`. With `values="levels"` the result is decimal levels.

    Returns
    -------
    A pandas Series, whose `.attrs["read_as"]` says what was read. For a list, "*" or a pattern, a DataFrame
    with NaN on the days that a series lacks.

    Examples
    --------
    >>> y = raysv.read_returns(sample="sp500", start="2014")
    >>> panel = raysv.read_returns("long.csv", "*", series_column="ticker")
    """
    import pandas as pd

    from raysv.data.files.frames import read_object
    from raysv.data.files.patterns import matching_files
    from raysv.data.load import find_history, load, load_table
    from raysv.data.settings import DataSettings
    from raysv.schema import validate

    of_studies = {"split", "rate", "dividend", "vix", "regressors", "options", "weights", "value"}
    if unused := sorted(of_studies.intersection(keys)):
        raise InputError(f"{unused[0]} does not change the returns. Give it to the fit or the experiment.")
    is_file = isinstance(path, str | os.PathLike)
    named = None if path is None else os.fspath(path) if is_file else type(path).__name__
    is_list = isinstance(column, list | tuple | pd.Index)
    columns = [str(name) for name in column] if is_list else None if column is None else str(column)
    given = {"path": named, "sample": sample, "column": columns, "start": start, "end": end}
    settings = validate(DataSettings, given | keys)
    if is_file or path is None:
        loaded = load(settings, user_path, match=lambda pattern: matching_files(pattern, [Path.cwd()]))
    else:
        loaded = load_table(find_history(read_object(path), settings), settings, user_path, False)

    found = {}
    for each in loaded:
        report, dates = each.report, each.observations.dates
        warn_caller([f"{each.name}: {text}" if len(loaded) > 1 else text for text in report["warnings"]])
        index = None if dates is None else pd.DatetimeIndex(dates.astype("datetime64[ns]"), name="date")
        found[each.name] = series = pd.Series(each.observations.values, index, name=each.name)
        held = " ".join(filter(None, (report["unit"], report["values"])))
        series.attrs["read_as"] = f"column {report['column']!r}, {held}, {report['date_order']}"
    if not settings.several:
        return series
    if len({each.observations.dates is None for each in loaded}) > 1:
        undated = next(each.report["source"] for each in loaded if each.observations.dates is None)
        raise InputError("this file has no dates, and the others do. Read it on its own.", undated)
    return pd.DataFrame(found)


def read_quotes(path: Any, **keys: Any) -> "pd.DataFrame":
    """Read a chain of option quotes as it was downloaded. No quote is filtered out.

    Parameters
    ----------
    path
        A CSV, TSV, Excel or Parquet file, or a DataFrame, with a row for each contract or with calls and
        puts side by side.
    **keys
        What the file does not say: `date`, `expiry`, `type` ("call" or "put"), `underlying`, `symbol`,
        `price_unit`, `settlement`, `strike_scale` and `columns`, as in an experiment's `[quotes]` table.
        `dayfirst`, `date_format`, `decimal`, `encoding`, `sheet`, `missing` and `duplicates` also apply.

    Returns
    -------
    A DataFrame with the columns date, expiry, strike, type, bid, ask and underlying, in order of the first
    four. If a contract settles in the morning or expires on a Saturday, `last_close` gives the day to which
    its life is counted. `.attrs["read_as"]` says what was read.

    Examples
    --------
    >>> quotes = raysv.read_quotes("spx_quotedata.csv", symbol="SPXW")
    >>> calls = raysv.read_quotes("calls.csv", date="2024-03-01", type="call")
    """
    import numpy as np
    import pandas as pd

    from raysv.data.chains.describe import origins
    from raysv.data.chains.titles import find_chain
    from raysv.data.files.frames import read_object
    from raysv.data.files.opening import read_grid
    from raysv.data.quotes_file import QuoteLayout, quotes_of
    from raysv.data.table import reading
    from raysv.schema import validate

    layout = validate(QuoteLayout, keys)
    file = user_path(os.fspath(path)) if isinstance(path, str | os.PathLike) else None
    with reading(file):
        grid = read_object(path) if file is None else read_grid(file, layout.encoding, layout.sheet)
        quotes, report = quotes_of(find_chain(grid), layout)
    warn_caller(report["warnings"])
    frame = pd.DataFrame(
        {
            "date": quotes.date.astype("datetime64[ns]"),
            "expiry": quotes.expiry.astype("datetime64[ns]"),
            "strike": quotes.strike,
            "type": np.where(quotes.is_call, "call", "put"),
            "bid": quotes.bid,
            "ask": quotes.ask,
            "underlying": quotes.underlying,
        }
    )
    if quotes.ends_early:
        frame["last_close"] = quotes.last_close.astype("datetime64[ns]")
    frame.attrs["read_as"] = "; ".join(origins(report))
    return frame
