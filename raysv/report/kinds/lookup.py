"""Which digest and which figures a run gets, by the kind of its study.

    NAME/digest.py    digest(results) -> Digest            the finding, a few small tables and the notes
    NAME/charts.py    charts(results) -> Iterable[Chart]   the figures, and strings on what they leave out

Each is imported on first use, so the terminal does not wait for what only figures need. A kind that is
not listed still has its tables shown.
"""

from collections.abc import Iterable, Iterator
from importlib import import_module

from raysv.errors import counted
from raysv.report.chart import Chart
from raysv.report.content import MOST_ROWS, Digest
from raysv.report.results import Results
from raysv.report.words import label

_PACKAGES = {
    "custom": "custom",
    "fit": "fit",
    "options": "options",
    "recovery": "recovery",
    "rolling": "fit",
    "size_power": "size_power",
}
MOST_WARNINGS = 5


def digest_of(results: Results, whole: bool = False) -> Digest:
    """`whole` keeps every row of its tables."""
    if not results.sizes:
        return Digest("There are no results yet.", notes=[label(results.trouble, 400)])
    if results.kind not in _PACKAGES:
        return Digest(f"The run has {counted(len(results.sizes), 'table')}.")
    digest = import_module(f"raysv.report.kinds.{_PACKAGES[results.kind]}.digest").digest(results)
    finding = digest.finding if results.complete else f"So far: {digest.finding}"
    grids = list(digest.grids)
    if results.sizes.get("data_summary"):  # last, so that it moves no result down the screen
        grids += import_module("raysv.report.kinds.fit.description").grids(results)
    grids = [grid.trimmed(len(grid.rows) if whole else MOST_ROWS) for grid in grids if grid.rows]
    return Digest(finding, grids, [*_warnings(results), *digest.notes])


def _warnings(results: Results) -> Iterator[str]:
    if count := results.sizes.get("warnings"):
        for row in results.head("warnings", MOST_WARNINGS).to_pylist():
            units, text = counted(row["count"], "unit"), label(row["warning"], 400)
            yield f"{units} warned, first {label(row['unit'])}: {text}"
        if count > MOST_WARNINGS:
            yield f"The table `warnings` has {counted(count - MOST_WARNINGS, 'further warning')}."


def charts_of(results: Results) -> Iterable[Chart | str]:
    if not results.sizes or results.kind not in _PACKAGES:
        return ()
    return import_module(f"raysv.report.kinds.{_PACKAGES[results.kind]}.charts").charts(results)
