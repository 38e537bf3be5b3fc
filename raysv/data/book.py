"""The series of a study that forecasts: those that have enough days, and a portfolio of some of them.

The portfolio holds fixed shares w of its value, restored each day, with the rest in cash:

    log return = 100 ln(1 + sum_k w_k (exp(y_k / 100) - 1))

on the days that all its holdings have. Of price differences it holds w units of each.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from raysv.data.load import Find, Loaded, Match, load
from raysv.data.observations import Observations
from raysv.data.series.converting import positions
from raysv.data.settings import EVERY_SERIES, DataSettings
from raysv.errors import InputError, located, unknown
from raysv.numerics import portable

PORTFOLIO = "portfolio"


class Book(NamedTuple):
    series: list[Loaded]
    skipped: dict[str, InputError]  # by name
    several: bool  # whether its series are told apart by name


def load_book(settings: DataSettings, find: Find, levels: bool, match: Match) -> Book:
    """Of several series, one that lacks the days asked for is skipped."""
    if not (settings.several or settings.weights):
        return Book(load(settings, find, levels), {}, False)
    changes: dict[str, Any] = {"split": None}
    if settings.weights and not settings.is_pattern and settings.column != EVERY_SERIES:
        asked = [settings.column] if isinstance(settings.column, str) else settings.column
        changes["column"] = list(dict.fromkeys([*(asked or ()), *settings.weights]))
    else:
        asked = None
    skipped: dict[str, InputError] = {}
    loaded = load(settings.model_copy(update=changes), find, levels, match, skipped)
    if settings.weights:
        with located(place="weights"):
            portfolio = _portfolio(loaded, settings.weights, settings.values == "price_differences", skipped)
        only_held = settings.weights.keys() - set(asked) if asked else set()
        loaded = [*(each for each in loaded if each.name not in only_held), portfolio]
    series, only_split = [], settings.model_copy(update={"start": None, "end": None})
    for each in loaded:
        try:
            series.append(_with_split(each, only_split, settings))
        except InputError as error:
            skipped[each.name] = error
    if not series:
        name, first = next(iter(skipped.items()))
        raise InputError(f"in series {name!r}, {first.cause}", first.file)
    return Book(series, skipped, True)


def _with_split(loaded: Loaded, only_split: DataSettings, settings: DataSettings) -> Loaded:
    data = loaded.observations
    if isinstance(settings.split, int) and isinstance(settings.start, int):
        only_split = only_split.model_copy(update={"split": max(settings.split - settings.start + 1, 1)})
    split = positions(only_split, data.dates, len(data))[2]
    return replace(loaded, split=split, report={**loaded.report, "split": split})


def _portfolio(
    loaded: Sequence[Loaded], weights: Mapping[str, float], in_units: bool, skipped: Mapping[str, InputError]
) -> Loaded:
    by_name = {each.name: each for each in loaded}
    if PORTFOLIO in by_name:
        raise InputError(f"a series is already named {PORTFOLIO!r}. Rename it.")
    for name in weights:
        if name not in by_name:
            cause = f"{name}: {skipped[name].cause}" if name in skipped else unknown("series", name, by_name)
            raise InputError(cause)
    held = [by_name[name] for name in weights]
    if held[0].observations.kind == "levels":
        raise InputError("a portfolio is of returns, and these series are levels. Remove the weights.")
    rows = _common_rows([each.observations for each in held])
    moves = np.array([_between(each.observations.values, own) for each, own in zip(held, rows, strict=True)])
    shares = np.array(list(weights.values()))[:, None]
    data, warnings = _taken(held[0].observations, rows[0]), []
    if in_units:
        values = (shares * moves).sum(axis=0)
    else:
        simple = (shares * np.expm1(moves / 100)).sum(axis=0)
        if (simple <= -1).any():
            day = data.day_name(int(np.argmax(simple <= -1)))
            raise InputError(f"the portfolio loses all its value on {day}. Give shares of it, such as 0.6.")
        values = 100 * portable.log1p(simple)
        if abs((total := float(shares.sum())) - 1) > 1e-6:
            warnings.append(f"the weights sum to {total:.6g}, so {1 - total:.6g} is cash that earns nothing.")
    read = json.dumps([[each.report["hash"] for each in held], list(weights.values())])
    report = {
        key: held[0].report.get(key) for key in ("source", "values", "unit", "result", "frequency", "dt")
    }
    report |= {"series": PORTFOLIO, "column": PORTFOLIO, "weights": dict(weights), "n": len(values)}
    report |= {"first": data.day_name(0), "last": data.day_name(len(values) - 1), "warnings": warnings}
    report["hash"] = hashlib.sha256(read.encode()).hexdigest()
    return Loaded(PORTFOLIO, replace(data, values=values), None, report)


def _common_rows(held: Sequence[Observations]) -> list[np.ndarray]:
    """For each series, the positions of the days that all have."""
    dates = [each.dates for each in held if each.dates is not None]
    if len(dates) < len(held):
        if len({len(each) for each in held}) > 1:
            raise InputError("series without dates must have one length to form a portfolio. Add dates.")
        return [np.arange(len(held[0]))] * len(held)
    if len(common := reduce(np.intersect1d, dates)) < 2:
        raise InputError("these series have no days in common. Hold others, or check their dates.")
    return [np.searchsorted(own, common) for own in dates]


def _between(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A day that another holding lacks is added to the next common one."""
    return np.add.reduceat(values[: rows[-1] + 1], np.append(rows[0], rows[:-1] + 1))


def _taken(data: Observations, rows: np.ndarray) -> Observations:
    columns = {each.name: getattr(data, each.name) for each in fields(data)}
    daily: dict[str, Any] = {name: own[rows] for name, own in columns.items() if isinstance(own, np.ndarray)}
    starts = np.append(rows[0], rows + 1)  # of each common day's move, and the end of the data
    if data.vix_before is not None:
        daily["vix_before"] = data.vix_before[starts[:-1]]
    return replace(data, **daily, regressors={name: own[starts] for name, own in data.regressors.items()})
