"""The distribution of each estimate around the truth, and the coverage of its intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from raysv.evaluation.monte_carlo import wilson_interval
from raysv.report.chart import INK, Chart, Panel, histogram, intervals, vertical
from raysv.report.kinds.recovery.curves import curve_charts
from raysv.report.kinds.recovery.digest import CELL, COVERAGE, cell_name
from raysv.report.results import Results
from raysv.report.sweeps import swept_names, where_drawn, with_points
from raysv.report.words import figures_cut, first_replications, label, sentences

MOST_CELLS = 12
MOST_HISTOGRAM_CELLS = 4
MOST_PARAMETERS = 12
MOST_REPLICATIONS = 5000  # of a cell


def charts(results: Results) -> Iterator[Chart | str]:
    swept = swept_names(results)
    rows = with_points(results.frame("summary"), swept).dropna(subset="mean")
    if rows.empty:
        return
    yield from curve_charts(rows, swept)
    rows = rows.assign(cell=rows.groupby(CELL, sort=False).ngroup())
    cells, parameters = rows["cell"].nunique(), rows["parameter"].unique()
    if cut := figures_cut(cells=(MOST_CELLS, cells), parameters=(MOST_PARAMETERS, len(parameters))):
        yield cut.replace("The figures", "Curves have every cell. The other figures") if swept else cut
    rows = rows[(rows["cell"] < MOST_CELLS) & rows["parameter"].isin(parameters[:MOST_PARAMETERS])]
    varying = [key for key in CELL if rows[key].nunique() > 1] or ["model"]
    names = [
        ", ".join(f"n={row[key]}" if key == "n" else row[key] for key in varying)
        for _, row in rows.iterrows()
    ]
    rows = rows.assign(name=names)
    if rows["coverage"].notna().any():
        yield _coverage(rows.dropna(subset="coverage"))
    where, keys = where_drawn(rows, swept, "model", "parameter"), [*CELL, "parameter"]
    draws = results.frame("replications", [*where, "estimate"], where, MOST_REPLICATIONS)
    draws = with_points(draws, swept).merge(rows[[*keys, "cell", "name", "true"]], on=keys)
    cut = first_replications(MOST_REPLICATIONS, rows["replications"].max())
    yield _spreads(draws, cut)
    for position, cell in draws[draws["cell"] < MOST_HISTOGRAM_CELLS].groupby("cell"):
        yield _histograms(cell, f"estimates-{position + 1}", cut)
    if rows["cell"].nunique() > MOST_HISTOGRAM_CELLS:
        yield f"Histograms are drawn for the first {MOST_HISTOGRAM_CELLS} cells."


def _coverage(rows: pd.DataFrame) -> Chart:
    lowest = 100 * min(wilson_interval(rows["coverage"], rows["intervals"])[0].min(), 0.9) - 1
    panels = []
    for parameter, cells in rows.groupby("parameter", sort=False):
        low, high = wilson_interval(cells["coverage"], cells["intervals"])
        marks = [
            vertical(100 * COVERAGE, "95%"),
            intervals(
                range(len(cells)),
                100 * cells["coverage"],
                100 * low,
                100 * high,
                "Coverage, with its 95% Monte Carlo interval",
            ),
        ]
        panels.append(
            Panel(label(parameter), "Coverage (%)", "", marks, xlim=(lowest, 100.5), rows=list(cells["name"]))
        )
    caption = (
        "How often the estimator's 95% interval holds the true value. Left of the dashed line, intervals "
        "miss too often."
    )
    return Chart("coverage", "Coverage of 95% intervals", caption, panels)


def _spreads(draws: pd.DataFrame, cut: str) -> Chart:
    panels = []
    for parameter, estimates in draws.groupby("parameter", sort=False):
        cells = estimates.groupby("cell")
        middle, low, high = (cells["estimate"].quantile(share) for share in (0.5, 0.025, 0.975))
        at, true = np.arange(cells.ngroups), cells["true"].first()
        marks = [
            intervals(at, middle, low, high, "Median and middle 95% of estimates"),
            intervals(at, true, true, true, "True value", 1),
        ]
        panels.append(Panel(label(parameter), "Estimate", "", marks, rows=list(cells["name"].first())))
    caption = (
        "A good estimator centres on the true value, and narrows as n grows. Parameters are in their "
        "model's own units."
    )
    return Chart("estimates", "Estimates by cell", sentences(caption, cut), panels)


def _histograms(cell: pd.DataFrame, name: str, cut: str) -> Chart:
    panels = []
    for parameter, rows in cell.groupby("parameter", sort=False):
        truth = [vertical(true, "True value", INK) for true in rows["true"].dropna()[:1]]
        marks = [histogram(rows["estimate"], "Estimates"), *truth]
        panels.append(Panel(label(parameter), "Estimate", "Density", marks))
    title = f"Distribution of estimates: {cell_name(*cell.iloc[0][CELL])}"
    return Chart(name, title, sentences("One estimate from each simulated sample.", cut), panels)
