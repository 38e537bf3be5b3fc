"""A model's own tables, put on the data's calendar and, in a rolling study, on their window."""

from collections.abc import Iterator

import numpy as np

from raysv.columns import Columns
from raysv.data.observations import TRADING_DAYS
from raysv.models.core.capabilities import Tables

# A model knows no calendar, and states these for a year of 252 steps. Each grows with this power of them.
_YEARLY = {"annual_volatility": 0.5, "jumps_a_year": 1.0}


def on_calendar(properties: Columns, dt: float) -> Columns:
    ratio = 1 / (dt * TRADING_DAYS)
    if abs(ratio - 1) < 1e-9 or not {"property", "value"} <= properties.keys():
        return properties
    factors = np.array([ratio ** _YEARLY.get(name, 0.0) for name in properties["property"]])
    return {**properties, "value": factors * np.asarray(properties["value"], float)}


def by_window(name: str, first: Columns, latest: Tables, dt: float) -> Iterator[tuple[Columns, bool]]:
    """The parts of the first window's table, and whether each is of the last window instead.

    What starts from today is of the last window. Properties gain that window's as `last_value`.
    """
    if name == "term_structure" and name in latest and "state" in first:
        yield _rows(latest[name], np.asarray(latest[name]["state"]) == "last"), True
        yield _rows(first, np.asarray(first["state"]) != "last"), False
    elif name == "properties" and name in latest:
        last = on_calendar(latest[name], dt)
        values = dict(zip(last["property"], last["value"], strict=True))
        yield (
            {
                **on_calendar(first, dt),
                "last_value": [values.get(each, np.nan) for each in first["property"]],
            },
            False,
        )
    else:
        yield on_calendar(first, dt) if name == "properties" else first, False


def _rows(columns: Columns, chosen: np.ndarray) -> Columns:
    return {name: np.asarray(values)[chosen] for name, values in columns.items()}
