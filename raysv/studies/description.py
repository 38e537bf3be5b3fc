"""The series that a study read, day by day, and its descriptive statistics.

Skewness is m3 / m2^1.5 and kurtosis m4 / m2^2, so 3 for the normal distribution. The standard deviation
divides by n - 1. The tables need no unit of work, so an unfinished run has them whole.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from raysv.data.describe import statistics
from raysv.data.observations import Observations
from raysv.studies.base import NamedTables
from raysv.studies.description_schemas import DESCRIPTION, REGRESSOR
from raysv.studies.tables import piece, stacked, streamed

RESULTS_VERSION = 2  # complete runs from before these tables gain them when they are submitted again


class Described(NamedTuple):
    labels: Mapping[str, str]  # its column `series`, where the study has several
    data: Observations
    split: int  # the position of the first value out of sample, or the length


def description_tables(series: Sequence[Described]) -> NamedTables:
    """`data_summary` and `observations`, which have no rows where a study reads no series."""
    labels = dict.fromkeys(series[0].labels if series else (), str)
    rows = (row for each in series for row in _summary(each))
    yield "data_summary", streamed(DESCRIPTION["data_summary"].arrow(labels), rows)
    yield "observations", stacked(DESCRIPTION["observations"].arrow(labels), partial(map, _days, series))


def _companions(data: Observations) -> dict[str, np.ndarray]:
    """As the models see them: a regressor has the last value that was known when the day began."""
    daily = {"vix": data.vix, "rate": data.rate, "dividend": data.dividend}
    daily |= {REGRESSOR + name: column[:-1] for name, column in data.regressors.items()}
    return {name: column for name, column in daily.items() if column is not None}


def _days(series: Described) -> pa.Table:
    data, days = series.data, np.arange(len(series.data))
    return piece(
        {
            **series.labels,
            "date": pa.nulls(len(data), pa.date32()) if data.dates is None else data.dates,
            "observation": days + 1,
            "sample": pa.array(["in", "out"]).take((days >= series.split).astype(np.int8)),
            "observed": data.values,
            **_companions(data),
        }
    )


def _summary(series: Described) -> Iterator[dict[str, Any]]:
    data, split = series.data, series.split
    variables = {"return": data.values}
    if data.kind == "levels":
        variables = {"level": data.values, "change": np.diff(data.values, prepend=np.nan)}
    samples = {"all": (0, len(data))}
    if 0 < split < len(data):
        samples |= {"in": (0, split), "out": (split, len(data))}
    for name, values in (variables | _companions(data)).items():
        for sample, (start, stop) in samples.items():
            days = start + np.flatnonzero(np.isfinite(values[start:stop]))
            row = {**series.labels, "variable": name, "sample": sample, "n": len(days)}
            if len(days):
                row |= {"first": _date(data, days[0]), "last": _date(data, days[-1])}
                known = Observations(values[days], "returns" if name in ("return", "change") else "levels")
                row |= statistics(known)
            yield row


def _date(data: Observations, day: int) -> datetime.date | None:
    return None if data.dates is None else data.dates[day].item()
