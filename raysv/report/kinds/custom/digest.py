"""The mean of each outcome of a user's function, by cell of the design."""

from typing import Any

import pandas as pd

from raysv.errors import counted
from raysv.report.content import MOST_ROWS, Digest, TextTable
from raysv.report.results import Results
from raysv.report.words import cell_text, label, listed, number, only_first, sentences, with_error

MOST_OUTCOMES = 12
_MOST_KEY_COLUMNS = 4


def design_keys(results: Results) -> list[str]:
    columns = results.columns("summary")
    return columns[: columns.index("outcome")]


def varying_keys(results: Results) -> list[str]:
    """Those that tell cells apart."""
    return [key for key in design_keys(results) if len(results.experiment["design"][key]) > 1]


def setting(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else label(value, 40)


def cell_name(row: Any, keys: list[str]) -> str:
    return ", ".join(f"{label(key, 40)}={setting(row[key])}" for key in keys)


def summary_by_cell(results: Results) -> pd.DataFrame:
    """The summary, with each row's cell numbered in its index."""
    rows, keys = results.frame("summary"), design_keys(results)
    return rows.set_axis(rows.groupby(keys, sort=False, dropna=False).ngroup() if keys else [0] * len(rows))


def digest(results: Results) -> Digest:
    rows, keys = summary_by_cell(results), varying_keys(results)
    known = rows.dropna(subset="mean")
    if known.empty:
        lacks = "a mean" if results.sizes.get("replications") else "an outcome"
        return Digest(f"No replication has given {lacks}.", [_own_grid(results, keys)])
    outcomes = list(known["outcome"].unique())
    cells = rows[~rows.index.duplicated()]
    body = []
    for position in cells.index[:MOST_ROWS]:
        cell = rows.loc[[position]]
        means = dict(zip(cell["outcome"], map(_mean, cell["mean"], cell["mc_se"]), strict=True))
        settings = _labels([setting(cell[key].iloc[0]) for key in keys])
        numbers = [means.get(outcome) or "-" for outcome in outcomes[:MOST_OUTCOMES]]
        body.append([*settings, *numbers, f"{cell['replications'].max():,}"])
    note = sentences(
        "In parentheses: the Monte Carlo standard error.",
        only_first(MOST_ROWS, len(cells), "cells"),
        only_first(MOST_OUTCOMES, len(outcomes), "outcomes"),
    )
    labels = _labels(list(map(label, keys)))
    header = [*labels, *map(label, outcomes[:MOST_OUTCOMES]), "Replications"]
    notes = [
        f"{cell_name(cell.iloc[0], keys) or 'The design'}: up to "
        f"{counted(cell['failed'].max(), 'replication')} failed or gave no number for "
        f"{listed(cell['outcome'])}, and the means leave them out."
        for _, cell in rows[rows["failed"] > 0].groupby(level=0)
    ]
    finding = sentences(*(_finding(known[known["outcome"] == outcome], keys) for outcome in outcomes[:2]))
    means_grid = TextTable("Mean of each outcome", header, body, note, len(labels))
    return Digest(finding, [means_grid, _own_grid(results, keys)], notes)


def _own_grid(results: Results, keys: list[str]) -> TextTable:
    names = results.columns("cell_summary")[len(design_keys(results)) :]
    shown, labels = names[:MOST_OUTCOMES], _labels(list(map(label, keys)))
    rows = (
        [row for piece in results.pieces("cell_summary", [*keys, *shown]) for row in piece.to_pylist()]
        if names
        else []
    )
    body = [
        [*_labels([setting(row[key]) for key in keys]), *(_figure(row[name]) for name in shown)]
        for row in rows
    ]
    note = only_first(MOST_OUTCOMES, len(names), "columns")
    return TextTable("Your own summary of each cell", [*labels, *map(label, shown)], body, note, len(labels))


def _figure(value: Any) -> str:
    return number(value) if isinstance(value, float) else label(cell_text(value), 30)


def _labels(texts: list[str]) -> list[str]:
    return texts if len(texts) <= _MOST_KEY_COLUMNS else [", ".join(texts)]


def _mean(mean: float, error: float) -> str:
    return with_error(number(mean), number(error, 2))


def _finding(rows: pd.DataFrame, keys: list[str]) -> str:
    ordered = rows.sort_values("mean", kind="stable")
    low, high = ordered.iloc[0], ordered.iloc[-1]
    opening = f"The mean of {label(low['outcome'])}"
    error = number(rows["mc_se"].max(), 2)
    if len(rows) == 1:
        errors = f", with a Monte Carlo standard error of {error}" if error else ""
        return f"{opening} is {number(low['mean'])}{errors}."
    if low["mean"] == high["mean"]:
        return f"{opening} is {number(low['mean'])} in all {len(rows):,} cells."
    ends = [f"{number(row['mean'])} ({cell_name(row, keys)})" for row in (low, high)]
    errors = f", with Monte Carlo standard errors of at most {error}" if error else ""
    return f"{opening} runs from {ends[0]} to {ends[1]}{errors}."
