"""The mean and the distribution of each outcome of a user's function, by cell of the design."""

from collections.abc import Iterator

import pandas as pd

from raysv.evaluation.monte_carlo import t_interval
from raysv.report.chart import (
    INK,
    LARGEST_DRAWN,
    MOST_ROW_LETTERS,
    Chart,
    Panel,
    histogram,
    intervals,
    vertical,
)
from raysv.report.kinds.custom.digest import cell_name, design_keys, setting, summary_by_cell, varying_keys
from raysv.report.results import Results
from raysv.report.words import figures_cut, first_replications, label, only_first, sentences

MOST_CELLS = 30
MOST_OUTCOMES = 9
MOST_HISTOGRAMS = 24
MOST_REPLICATIONS = 5000  # of a cell


def charts(results: Results) -> Iterator[Chart | str]:
    keys, rows = design_keys(results), summary_by_cell(results).dropna(subset="mean")
    if rows.empty:
        return
    cells, outcomes = rows.index.unique(), list(rows["outcome"].unique())
    if cut := figures_cut(cells=(MOST_CELLS, len(cells)), outcomes=(MOST_OUTCOMES, len(outcomes))):
        yield cut
    outcomes = outcomes[:MOST_OUTCOMES]
    rows = rows[rows.index.isin(cells[:MOST_CELLS]) & rows["outcome"].isin(outcomes)]
    varying = varying_keys(results)
    names = [cell_name(row, varying) or "All replications" for row in rows.to_dict("records")]
    rows = rows.set_axis(pd.MultiIndex.from_arrays([rows.index, names]))
    yield _means(rows, varying)
    schema = results.schema("replications")  # an element of an array or the share of a text is no column
    outcomes = [name for name in outcomes if name in schema.names and schema.field(name).type == "double"]
    if (rows := rows[rows["outcome"].isin(outcomes)]).empty:
        return
    each = max(MOST_HISTOGRAMS // len(outcomes), 1)
    rows = rows.loc[rows.index.get_level_values(0).isin(cells[:each])]
    where = {
        key: [None if pd.isna(value) else value for value in rows[key].unique().tolist()] for key in keys
    }
    draws = results.frame("replications", [*keys, *outcomes], where, MOST_REPLICATIONS)
    for outcome, shown in rows.groupby("outcome", sort=False):
        yield _histograms(str(outcome), shown, draws, keys, len(cells))


def _means(rows: pd.DataFrame, keys: list[str]) -> Chart:
    caption = (
        "The interval shows the error from a finite number of replications, not the spread of the outcome."
    )
    names = [name for _, name in rows.index]
    if max(map(len, names)) > MOST_ROW_LETTERS:
        names = [", ".join(setting(row[key]) for key in keys) for row in rows.to_dict("records")]
        caption += f" Rows are named by {', '.join(map(label, keys))}."
    panels = []
    for outcome, cells in rows.set_axis(names).groupby("outcome", sort=False):
        low, high = t_interval(cells["mean"], cells["mc_se"], cells["replications"])
        mark = intervals(
            range(len(cells)), cells["mean"], low, high, "Mean, with its 95% Monte Carlo interval"
        )
        panels.append(Panel(label(outcome), f"Mean of {outcome}", "", [mark], rows=list(cells.index)))
    return Chart("means", "Mean outcomes by cell", caption, panels)


def _histograms(outcome: str, shown: pd.DataFrame, draws: pd.DataFrame, keys: list[str], cells: int) -> Chart:
    panels = []
    for position, (_, name) in enumerate(shown.index):
        cell = shown.iloc[[position]]
        values = (draws.merge(cell[keys], on=keys) if keys else draws)[outcome]
        marks = [histogram(values, "Replications")]
        if abs(mean := cell["mean"].iloc[0]) < LARGEST_DRAWN:
            marks.append(vertical(mean, "Mean", INK))
        panels.append(Panel(name, outcome, "Density", marks))
    caption = sentences(
        "One value from each replication.",
        only_first(len(shown), cells, "cells"),
        first_replications(MOST_REPLICATIONS, shown["replications"].max()),
    )
    return Chart(f"distribution-{outcome}", f"Distribution of {label(outcome)}", caption, panels)
