"""The regressors that Python callers give to `fit`, `forecast` and `simulate`."""

import os
from typing import Any

import numpy as np

from raysv.data import regressors
from raysv.data.align import Dated
from raysv.data.arguments import as_vector, days_of, user_path, warn_caller
from raysv.data.settings import Regressor
from raysv.errors import InputError, located
from raysv.schema import validate


def regressor_columns(given: Any, days: np.ndarray | None, count: int) -> dict[str, np.ndarray]:
    """From a dict by name, or a DataFrame: each a dated Series, a file, or each day's closing value."""
    if not hasattr(given, "items") or getattr(given, "ndim", 2) != 2:
        raise InputError(
            f'should be a dict by name, as {{"vix": series}}, or a DataFrame, not a {type(given).__name__}.',
            place="regressors",
        )
    return {str(name): _column(str(name), each, days, count) for name, each in given.items()}


def _column(name: str, given: Any, days: np.ndarray | None, count: int) -> np.ndarray:
    place = f"regressors.{name}"
    if isinstance(given, str | os.PathLike | dict):
        with located(place=place):
            if days is None:
                raise InputError("a file is aligned by date, and y has no dates. Give an array.")
            file = validate(Regressor, given) if isinstance(given, dict) else os.fspath(given)
        source = regressors.read_regressor(name, file, user_path)
    else:
        values, own_days = as_vector(given, place), None if days is None else days_of(given, place)
        known = np.isfinite(values)
        if not known.any() or np.isinf(values).any():
            raise InputError("has an infinite value, or none at all. Give finite numbers.", place=place)
        if days is None or own_days is None:
            with located(place=place):
                return regressors.by_position(name, values, count)
        source = Dated(own_days[known], values[known], {})
    with located(place=place):
        columns, _, doubts = regressors.by_date(name, source, days, None)
    warn_caller(doubts)
    return columns[name]
