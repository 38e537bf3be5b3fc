"""Bias, RMSE and the coverage of intervals, for each DGP, length, model and parameter."""

from collections.abc import Iterator

import pandas as pd

from raysv.errors import counted
from raysv.evaluation.monte_carlo import off_target, off_zero
from raysv.report.content import Digest, TextTable
from raysv.report.results import Results
from raysv.report.sweeps import swept_names, with_points
from raysv.report.words import (
    fixed,
    label,
    level_name,
    number,
    only_first,
    percent,
    sentences,
    span,
    starred,
    with_error,
)

CELL = ["dgp", "n", "model"]
COVERAGE = 0.95
MOST_CELLS = 8
MOST_PAIRS = 3


def cell_name(dgp: str, n: int, model: str) -> str:
    return f"{label(model)} on {label(dgp)}, n={n}"


def digest(results: Results) -> Digest:
    swept = swept_names(results)
    rows = with_points(results.frame("summary"), swept)
    if rows["mean"].isna().all():
        return Digest("No replication has given an estimate.", notes=list(_notes(rows)))
    rows = rows.assign(
        off=off_target(rows["coverage"], rows["intervals"], COVERAGE),
        biased=off_zero(rows["bias"], rows["bias_mc_se"], rows["replications"]),
    )
    cells = list(rows.groupby(CELL, sort=False))
    shown = cells[:MOST_CELLS]
    legend = sentences(
        "In parentheses: the Monte Carlo standard error. Cover: % of 95% intervals that hold the true value.",
        "* is further from 0 (bias) or 95 (cover) than chance, allowing for the number of rows.",
        only_first(MOST_CELLS, len(cells), "cells"),
    )
    grids = [_grid(key, cell, legend if key == shown[-1][0] else "") for key, cell in shown]
    tests, gaps = (with_points(results.frame(name), swept) for name in ("fit_tests", "differences"))
    return Digest(_finding(rows), [*grids, *_difference_grids(gaps), _test_grid(tests)], list(_notes(rows)))


def _finding(rows: pd.DataFrame) -> str:
    def place(row: pd.Series) -> str:
        return f"{label(row['parameter'])} of {cell_name(*row[CELL])}"

    judged, covered = rows.dropna(subset="bias_mc_se"), rows.dropna(subset="coverage")
    if judged.empty:
        return "Bias and coverage cannot be judged: that takes a true value and at least two replications."
    cases = counted(len(judged), "estimate")
    if (biased := judged[judged["biased"]]).empty:
        bias = f"No bias beyond Monte Carlo error shows in {cases}."
    else:
        worst = biased.loc[(biased["bias"].abs() / biased["rmse"]).idxmax()]
        size = f"mean {number(worst['mean'], 3)} for a true {number(worst['true'], 3)}"
        bias = (
            f"Bias exceeds Monte Carlo error in {len(biased)} of {cases}, most clearly in {place(worst)} "
            f"({size})."
        )
    if covered.empty:
        return f"{bias} The estimators gave no intervals."
    coverage = f"The 95% intervals hold the true value in {span(covered['coverage'])} of samples"
    if (off := covered[covered["off"]]).empty:
        return f"{bias} {coverage}, which Monte Carlo error cannot tell from 95%."
    worst = off.loc[(off["coverage"] - COVERAGE).abs().idxmax()]
    return (
        f"{bias} {coverage}, off 95% by more than chance in {len(off)} of {len(covered)}, and furthest for "
        f"{place(worst)}."
    )


def _grid(key: tuple, cell: pd.DataFrame, note: str) -> TextTable:
    body = [
        [
            label(row.parameter),
            number(row.true),
            number(row.mean),
            starred(with_error(number(row.bias, 2), number(row.bias_mc_se, 2)), row.biased),
            number(row.rmse, 3),
            starred(with_error(percent(row.coverage), percent(row.coverage_mc_se)), row.off),
        ]
        for row in cell.itertuples()
    ]
    title = f"{cell_name(*key)}: {counted(cell['replications'].max(), 'replication')}"
    return TextTable(title, ["Parameter", "True", "Mean", "Bias", "RMSE", "Cover"], body, note)


def _difference_grids(gaps: pd.DataFrame) -> Iterator[TextTable]:
    pairs = [] if gaps.empty else list(gaps.groupby(["first", "second"], sort=False))
    for (first, second), rows in pairs[:MOST_PAIRS]:
        lines: dict[tuple[str, str], dict[str, str]] = {}
        for row in rows.itertuples():
            if row.measure == "coverage":
                text = with_error(fixed(100 * row.difference, 1), fixed(100 * row.mc_se, 1))
            else:
                text = with_error(number(row.difference, 2), number(row.mc_se, 1))
            lines.setdefault((f"{row.dgp}, n={row.n}", row.parameter), {})[row.measure] = text
        body = [
            [*map(label, key), *(cells.get(name, "") for name in ("bias", "rmse", "coverage"))]
            for key, cells in lines.items()
        ]
        note = sentences(
            "In parentheses: the paired Monte Carlo standard error, since both see the same samples.",
            only_first(MOST_PAIRS, len(pairs), "pairs"),
        )
        title = f"Differences: {label(first)} less {label(second)}"
        yield TextTable(title, ["Cell", "Parameter", "Bias", "RMSE", "Cover"], body, note, 2)


def _test_grid(tests: pd.DataFrame) -> TextTable:
    body = [
        [
            cell_name(row.dgp, row.n, row.model),
            level_name(row.level),
            with_error(percent(row.rejection_rate), percent(row.mc_se)),
        ]
        for row in tests.itertuples()
    ]
    return TextTable("The estimator's own test of the model", ["Cell", "Level", "% rejected"], body)


def _notes(rows: pd.DataFrame) -> Iterator[str]:
    for key, cell in rows.groupby(CELL, sort=False):
        done, failed, stuck = cell[["replications", "failed", "not_converged"]].max()
        without = done - cell["intervals"].min()
        troubles = [
            f"{failed:,} of {done + failed:,} fits failed and are left out." if failed else "",
            f"{stuck:,} of {done:,} fits did not converge and are kept." if stuck else "",
            f"Coverage leaves out up to {counted(without, 'fit')} with no interval, as on a bound."
            if without and cell["intervals"].any()
            else "",
        ]
        if any(troubles):
            yield f"{cell_name(*key)}: {sentences(*troubles)}"
