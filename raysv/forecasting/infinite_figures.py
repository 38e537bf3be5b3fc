"""A model's own tables, with `inf` for a figure that is infinite in theory and NaN for an undefined one.

A simulation, or an integral cut off far in the tails, gives a number for these, and it means nothing.
"""

import math
from typing import Any

import numpy as np

from raysv.forecasting.simulated_risk import tail_index
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Tables

_MOMENTS = {"mean": (1, math.nan), "sd": (2, math.inf), "skewness": (3, math.nan), "kurtosis": (4, math.inf)}
_EXPECTED_VARIANCES = {"term_structure": ("variance", "relative"), "impulse_responses": ("response",)}


def with_infinities(model: Model, tables: Tables) -> Tables:
    tables, index = dict(tables), tail_index(model)
    lacks_moment = getattr(model, "lacks_moment", lambda order: False)
    if moments := tables.get("moments"):
        tables["moments"] = moments | {
            name: [stand_in] * len(moments[name])
            for name, (order, stand_in) in _MOMENTS.items()
            # Without a variance, a sample's mean has no finite error either.
            if max(order, 2) >= index or lacks_moment(order)
        }
    if index > 2:
        return tables
    for name in _EXPECTED_VARIANCES.keys() & tables.keys():
        tables[name] = tables[name] | {
            key: _beyond_one_day(tables[name], key) for key in _EXPECTED_VARIANCES[name]
        }
    if properties := tables.get("properties"):
        pairs = zip(properties["property"], properties["value"], strict=True)
        values = [math.inf if name == "annual_volatility" else value for name, value in pairs]
        tables["properties"] = properties | {"value": values}
    return tables


def _beyond_one_day(table: dict[str, Any], column: str) -> np.ndarray:
    """Tomorrow's variance is known, but not as a multiple of an unconditional one that is infinite."""
    values = np.asarray(table[column], dtype=float)
    first = values if column == "variance" else np.nan
    return np.where(np.asarray(table["horizon"]) > 1, np.copysign(np.inf, values), first)
