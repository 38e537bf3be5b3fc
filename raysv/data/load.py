"""From the `[data]` table to validated observations, with a record of how they were read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raysv.data import align, names, regressors
from raysv.data.cells import listed
from raysv.data.chains.titles import chain_in
from raysv.data.files.grid import CellGrid
from raysv.data.files.opening import read_grid
from raysv.data.files.patterns import series_names
from raysv.data.observations import Observations
from raysv.data.samples import SAMPLES, sample_path
from raysv.data.series.choosing import Chosen, choose_series, in_series
from raysv.data.series.columns import ColumnKeys
from raysv.data.series.converting import NoDaysError, observe
from raysv.data.settings import EVERY_SERIES, DataSettings
from raysv.data.table import Table, find_table, reading
from raysv.errors import InputError, located

Find = Callable[[str], Path]
Match = Callable[[str], list[str]]  # from a pattern to the names that `Find` takes
Skipped = dict[str, InputError]  # series that have no days, by name


class Companions(NamedTuple):
    daily: dict[str, float | align.Dated]  # by field of Observations
    regressors: dict[str, align.Dated]


@dataclass(frozen=True)
class Loaded:
    name: str
    observations: Observations
    split: int | None  # position of the first value out of sample
    report: dict[str, Any]  # plain JSON data


def load(
    settings: DataSettings,
    find: Find,
    levels: bool | None = False,
    match: Match | None = None,
    skipped: Skipped | None = None,
) -> list[Loaded]:
    """The series that the keys ask for, each over its own days.

    `levels` says that the models are of short rates; with None, a column named as a rate holds levels.
    Without `match`, a star in `path` is part of the file's name. `skipped` collects the series that have
    none of the days asked for, in place of a warning or a refusal.
    """
    if match is None or settings.path is None or not settings.is_pattern:
        path, settings = locate(settings, find)
        return load_table(_history(path, settings), settings, find, levels, path, skipped)
    files, companions = match(settings.path), _companions(settings, find)
    column = None if settings.column == EVERY_SERIES else settings.column
    loaded, left_out = [], {}
    for file, name in zip(files, series_names(files), strict=True):
        path, own = find(file), settings.model_copy(update={"path": file, "column": column})
        try:
            [one] = _series_of(_history(path, own), own, companions, levels, path)
            loaded.append(replace(one, name=name, report={**one.report, "series": name}))
        except NoDaysError as error:
            left_out[name] = error
    return _noting(loaded, left_out, skipped)


def locate(settings: DataSettings, find: Find) -> tuple[Path, DataSettings]:
    """The file, and the settings with a sample's own defaults."""
    if settings.sample is not None:
        keys = SAMPLES[settings.sample].keys
        defaults = {key: value for key, value in keys.items() if getattr(settings, key) is None}
        return sample_path(settings.sample), settings.model_copy(update=defaults)
    if settings.path is None:
        raise InputError('name the data, with path = "prices.csv" or sample = "sp500".')
    return find(settings.path), settings


def load_table(
    table: Table,
    settings: DataSettings,
    find: Find,
    levels: bool | None,
    path: Path | None = None,
    skipped: Skipped | None = None,
) -> list[Loaded]:
    """As `load`, from a table that has been read."""
    return _series_of(table, settings, _companions(settings, find), levels, path, skipped)


def find_history(grid: CellGrid, settings: DataSettings) -> Table:
    """The table of a grid that should hold series. A named column may be taken from any table."""
    if settings.column is None and settings.series_column is None and chain_in(grid):
        raise InputError(
            "these are option quotes, not a series. Read them with raysv.read_quotes, or name the file "
            "as `options` in the [data] table of an options experiment."
        )
    return find_table(grid)


def _history(path: Path, settings: DataSettings) -> Table:
    with reading(path):
        return find_history(read_grid(path, settings.encoding, settings.sheet), settings)


def _companions(settings: DataSettings, find: Find) -> Companions:
    daily: dict[str, float | align.Dated] = {
        key: float(given) if isinstance(given, int | float) else align.read_companion(key, given, find)
        for key in ("rate", "dividend", "vix")
        if (given := getattr(settings, key)) is not None
    }
    named = {name: regressors.read_regressor(name, file, find) for name, file in settings.regressors.items()}
    return Companions(daily, named)


def _series_of(
    table: Table,
    settings: DataSettings,
    companions: Companions,
    levels: bool | None,
    path: Path | None,
    skipped: Skipped | None = None,
) -> list[Loaded]:
    are_levels = bool(levels) or settings.values == "levels"
    wanted = ColumnKeys(
        settings.values in ("log_returns", "simple_returns"), names.RATE if are_levels else frozenset()
    )
    free = settings.values is None and settings.unit is None and not are_levels
    loaded, left_out = [], {}
    with located(f"sample {settings.sample}" if settings.sample else path):
        for chosen in choose_series(table, settings, settings.column, wanted, free):
            try:
                with in_series(chosen.name if settings.several else None):
                    loaded.append(_loaded(chosen, settings, companions, levels))
            except NoDaysError as error:
                if settings.column != EVERY_SERIES and skipped is None:
                    raise
                left_out[chosen.name] = error
        return _noting(loaded, left_out, skipped)


def _loaded(chosen: Chosen, settings: DataSettings, companions: Companions, levels: bool | None) -> Loaded:
    series = chosen.series
    report = {
        "source": f"sample {settings.sample}" if settings.sample else settings.path,
        "column": series.name,
        "date_column": chosen.date_column,
        **series.report,
        "reasons": {"column": chosen.reason},
        "warnings": list(series.warnings),
    }
    observations, split, day_before = observe(series, chosen.agreement, settings, levels, report)
    observations = _accompany(observations, day_before, companions, report)
    report["hash"] = _hash(report["hash"], observations)
    return Loaded(chosen.name, observations, split, report)


def _noting(loaded: list[Loaded], left_out: dict[str, NoDaysError], skipped: Skipped | None) -> list[Loaded]:
    """The series that have days, the first of which warns of those that have none."""
    if not loaded:
        raise next(iter(left_out.values()))
    if skipped is not None:
        skipped.update(left_out)
    elif left_out:
        loaded[0].report["warnings"].append(
            f"these series have no return in the chosen days, and are left out: {listed(list(left_out))}."
        )
    return loaded


def _accompany(
    observations: Observations,
    day_before: np.datetime64 | None,
    companions: Companions,
    report: dict[str, Any],
) -> Observations:
    days, daily = observations.dates, {}
    for key, source in companions.daily.items():
        if isinstance(source, float):
            daily[key], report[key] = np.full(len(observations), source), {"constant": source}
            continue
        if days is None:
            raise InputError(f"the series has no dates, so the {key} file cannot be aligned. Add dates.")
        with located(source.report["source"]):
            aligned, report[key], doubts = align.by_date(key, source, days, day_before)
        daily |= aligned
        report["warnings"] += doubts
    columns: dict[str, np.ndarray] = {}
    for name, source in companions.regressors.items():
        if days is None:
            raise InputError(
                f"the series has no dates, so the regressor {name} cannot be aligned. Add dates."
            )
        with located(source.report["source"]):
            aligned, read, doubts = regressors.by_date(name, source, days, day_before)
        columns |= aligned
        report.setdefault("regressors", {})[name] = read
        report["warnings"] += doubts
    return replace(observations, regressors=columns, **daily)  # type: ignore[arg-type]


def _hash(of_values: str, observations: Observations) -> str:
    """Of the numbers as read: the same in any layout, and on a CPU whose logarithm rounds otherwise."""
    digest = hashlib.sha256(f"{of_values} {observations.dt:.12g}".encode())
    for name in ("dates", "rate", "dividend", "vix", "vix_before"):
        if (column := getattr(observations, name)) is not None:
            digest.update(name.encode() + column.astype("<i8" if name == "dates" else "<f8").tobytes())
    for name, column in sorted(observations.regressors.items()):
        digest.update(f"regressor {name}".encode() + column.astype("<f8").tobytes())
    return digest.hexdigest()
