"""Tables with a row for each cell and a column for each test: for sweeps, the bootstrap and differences."""

import pandas as pd

from raysv.evaluation.monte_carlo import off_target
from raysv.report.content import TextTable
from raysv.report.kinds.size_power.leading import ADJUSTED, Leading, Measure, design_names
from raysv.report.results import Results, Where
from raysv.report.sweeps import with_points
from raysv.report.words import (
    fixed,
    is_missing,
    label,
    level_name,
    only_first,
    percent,
    sentences,
    starred,
    with_error,
)

MOST_TESTS = 12


def off_level(rows: pd.DataFrame, measure: Measure, level: float) -> pd.Series:
    """Whether a row is from the null, and its rate further from the level than chance."""
    size = rows[rows["from_null"]].dropna(subset=measure.column)
    off = pd.Series(off_target(size[measure.column], measure.counts(size), level), size.index, bool)
    return off.reindex(rows.index, fill_value=False)


def rate_grid(lead: Leading, rows: pd.DataFrame, measure: Measure) -> TextTable:
    rows = rows.dropna(subset=measure.column)
    off = off_level(rows, measure, lead.level) & (measure != ADJUSTED)
    cells = [
        starred(with_error(percent(rate), percent(error)), marked)
        for rate, error, marked in zip(rows[measure.column], rows[measure.error], off, strict=True)
    ]
    title = (
        f"% rejected at the {level_name(lead.level)} level, with {measure.critical_values} critical values"
    )
    note = sentences(
        "In parentheses: the Monte Carlo standard error.",
        "Rows marked (null) are size." if rows["from_null"].any() else "",
        f"* differs from {level_name(lead.level)} by more than chance." if off.any() else "",
    )
    return _by_cell(title, rows.assign(cell=cells), lead, note)


def difference_grid(results: Results, lead: Leading) -> TextTable:
    """The first test against each other."""
    measure, first = lead.measures[0], lead.names[0]
    where: Where = {"level": [lead.level], "measure": [measure.column], "first": [first]}
    rows = with_points(results.frame("differences", where=where), lead.swept)
    if rows.empty:
        return TextTable("", [], [])
    rows = rows.merge(lead.rows[["dgp", "n", "from_null"]].drop_duplicates())
    rows = rows[~rows["from_null"]]
    cells = [
        with_error(fixed(100 * gap, 1), fixed(100 * error, 1))
        for gap, error in zip(rows["difference"], rows["mc_se"], strict=True)
    ]
    title = f"Differences in power: {label(first)} less each other test, in points"
    note = (
        f"With {measure.critical_values} critical values. In parentheses: the paired Monte Carlo standard "
        "error, since all tests see the same samples."
    )
    return _by_cell(
        title, rows.assign(cell=cells, name=rows["second"], design=design_names(rows)), lead, note
    )


def _by_cell(title: str, rows: pd.DataFrame, lead: Leading, note: str) -> TextTable:
    names = list(rows["name"].unique())
    several = [key for key in ("n", "pit") if lead.rows[key].nunique() > 1]
    swept = [name for name in lead.swept if rows[name].notna().any()]
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    order = rows.assign(first=rows.groupby("label", sort=False).ngroup()).sort_values(
        ["first", "n"], kind="stable"
    )
    for row in order.to_dict("records"):
        values = ["" if is_missing(row[name]) else f"{row[name]:.12g}" for name in swept]
        dgp = label(row["label"], 200) + " (null)" * row["from_null"]
        lines.setdefault((dgp, *(label(row[key], 200) for key in several), *values), {})[row["name"]] = row[
            "cell"
        ]
    header = ["DGP", *("n" if key == "n" else "Transform" for key in several), *map(label, swept)]
    body = [[*key, *(cells.get(name, "-") for name in names[:MOST_TESTS])] for key, cells in lines.items()]
    note = sentences(note, only_first(MOST_TESTS, len(names), "tests"))
    return TextTable(title, [*header, *map(label, names[:MOST_TESTS])], body, note, len(header))
