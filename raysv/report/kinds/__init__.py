"""One module for each kind of study, named after it, with two functions of its `Results`:

    digest(results) -> Digest            the finding, a few small tables and the notes
    charts(results) -> Iterable[Chart]   the figures, and any strings that say what they leave out

A kind without a module still has its tables shown.
"""

import pkgutil
from collections import Counter
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from raysv.report.chart import Chart
from raysv.report.content import Digest
from raysv.report.results import Results
from raysv.report.words import counted, label

_MOST_ERRORS = 1000  # distinct ones that are counted


def _module(results: Results) -> ModuleType | None:
    kind = results.experiment["kind"]
    known = any(module.name == kind for module in pkgutil.iter_modules(__path__))
    return import_module(f"{__name__}.{kind}") if known else None


def digest_of(results: Results) -> Digest:
    if not results.sizes:
        return Digest("There are no results yet.", notes=[label(results.trouble, 400)])
    if (module := _module(results)) is None:
        return Digest(f"The run has {counted(len(results.sizes), 'table')}.")
    digest = module.digest(results)
    finding = digest.finding if results.complete else f"So far: {digest.finding}"
    return Digest(finding, [grid.trimmed() for grid in digest.grids if grid.rows], digest.notes)


def charts_of(results: Results) -> Iterable[Chart | str]:
    module = _module(results)
    return module.charts(results) if module and results.sizes else ()


def commonest_errors(results: Results, most: int) -> list[tuple[str, int, str]]:
    """Each error with its count and the first unit that it struck."""
    counts: Counter[str] = Counter()
    first: dict[str, str] = {}
    for piece in results.pieces("failures") if "failures" in results.sizes else ():
        for unit, error in zip(piece["unit"].to_pylist(), piece["error"].to_pylist(), strict=True):
            if error in first or len(first) < _MOST_ERRORS:
                first.setdefault(error, unit)
                counts[error] += 1
    return [(error, count, first[error]) for error, count in counts.most_common(most)]
