"""Which digest and which figures a run gets, by the kind of its study.

    NAME/digest.py    digest(results) -> Digest            the finding, a few small tables and the notes
    NAME/charts.py    charts(results) -> Iterable[Chart]   the figures, and strings on what they leave out

Each is imported on first use, so the terminal does not wait for what only figures need. A kind that is
not listed still has its tables shown.
"""

from collections.abc import Iterable
from importlib import import_module

from raysv.errors import counted
from raysv.report.chart import Chart
from raysv.report.content import Digest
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


def digest_of(results: Results) -> Digest:
    if not results.sizes:
        return Digest("There are no results yet.", notes=[label(results.trouble, 400)])
    if results.kind not in _PACKAGES:
        return Digest(f"The run has {counted(len(results.sizes), 'table')}.")
    digest = import_module(f"raysv.report.kinds.{_PACKAGES[results.kind]}.digest").digest(results)
    finding = digest.finding if results.complete else f"So far: {digest.finding}"
    return Digest(finding, [grid.trimmed() for grid in digest.grids if grid.rows], digest.notes)


def charts_of(results: Results) -> Iterable[Chart | str]:
    if not results.sizes or results.kind not in _PACKAGES:
        return ()
    return import_module(f"raysv.report.kinds.{_PACKAGES[results.kind]}.charts").charts(results)
