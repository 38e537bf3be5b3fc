"""A run as one HTML file that needs no network. Its size and the time to make it are bounded."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from raysv.engine.storage.files import Place, replacing
from raysv.engine.storage.folder import REPORT
from raysv.errors import InputError, counted, unknown
from raysv.report import drawing
from raysv.report.chart import Chart
from raysv.report.content import Digest, TextTable
from raysv.report.glossary import models_in, table_meaning, terms_in
from raysv.report.kinds.lookup import charts_of, digest_of
from raysv.report.recipe import as_toml
from raysv.report.results import Results, numeric_columns
from raysv.report.words import (
    cell_text,
    command_line,
    label,
    listed,
    only_first,
    printable,
    sentences,
)
from raysv.storage.urls import place_of
from raysv.studies.runs.run import Run
from raysv.work import describe

MOST_PANELS = 120  # a wide one counts twice, being drawn for phones too
MOST_NOTES = 300
PREVIEW_ROWS, PREVIEW_COLUMNS = 60, 40
_MOST_RECIPE = 100_000  # characters


@dataclass(frozen=True)
class _Figure:
    chart: Chart
    pictures: list[dict[str, str]]  # each panel's SVG, by the class of screen that it is for


@dataclass(frozen=True)
class _Preview:
    name: str
    rows: int
    grid: TextTable
    numeric: list[bool]


def write_report(
    run: Run,
    figures: str | os.PathLike[str] | None = None,
    models: Sequence[str] = (),
    series: Sequence[str] = (),
    out: str | Path | None = None,
    *,
    digest: Digest | None = None,
) -> Place:
    """Write report.html into the run's folder, or to the file `out`, and return its path.

    `figures` is a folder for every figure as PDF and PNG. `models` and `series` choose what the figures
    of a `fit`, `rolling` or `options` run show, in place of the best models and the first series. `digest` is
    the run's summary, where the caller has made it already.
    """
    results = Results(run, {"model": list(dict.fromkeys(models)), "series": list(dict.fromkeys(series))})
    _check_focus(results)
    path = run.path / REPORT if out is None else place_of(out)
    folder = None if figures is None else Path(figures).expanduser()
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
        page = _render(results, digest or digest_of(results), *_draw(results, folder))
        with replacing(path, durable=False) as stream:
            stream.write(page.encode("utf-8", "backslashreplace"))
    except OSError as error:
        fix = "Check the path and the free space, or write the report elsewhere with --out FILE."
        in_figures = folder is not None and Path(error.filename or "").is_relative_to(folder)
        raise InputError(
            f"cannot be written ({error.strerror}). {fix}", error.filename if in_figures else path
        ) from None
    return path


def _check_focus(results: Results) -> None:
    for column, names in results.focus.items():
        if not names:
            continue
        if column not in results.columns("models"):
            raise InputError(f"this run has no {column} to choose from. Leave it out.", place=f"--{column}")
        known = list(results.frame("models", [column])[column].unique())
        for name in names:
            if name not in known:
                raise InputError(unknown(column, name, known), place=f"--{column}")


def _charts(results: Results) -> Iterator[Chart | str]:
    try:
        yield from charts_of(results)
    except InputError:
        raise
    except Exception as error:  # the finding and the tables are worth having without them
        yield f"Some figures could not be made ({label(describe(error), 300)})."


def _draw(results: Results, folder: Path | None) -> tuple[list[_Figure], list[str]]:
    """The figures, and remarks on what they leave out."""
    figures, remarks, left_out = list[_Figure](), list[str](), list[str]()
    room, stems, drawer = MOST_PANELS, set[str](), drawing.PanelDrawer()
    for chart in _charts(results):
        if isinstance(chart, str):
            remarks.append(chart)
            continue
        if not chart.panels:
            continue
        sizes = {"laptop": drawing.WIDE, "phone": drawing.SMALL} if chart.wide else {"any": drawing.SMALL}
        try:
            if folder is not None:
                drawing.save_figure(chart, folder / _file_stem(chart.name, stems))
            if (cost := len(sizes) * len(chart.panels)) > room:
                left_out.append(chart.title)
                continue
            pictures = [
                {
                    screen: drawer.svg(panel, size, f"{len(figures)}/{at}/{screen}")
                    for screen, size in sizes.items()
                }
                for at, panel in enumerate(chart.panels)
            ]
        except (ValueError, ArithmeticError) as error:
            remarks.append(f"The figure “{chart.title}” could not be drawn ({label(describe(error), 300)}).")
        else:
            room -= cost
            figures.append(_Figure(chart, pictures))
    if left_out:
        remarks.append(
            f"To keep this page small, it leaves out {counted(len(left_out), 'figure')}: "
            f"{listed(left_out, 8)}. `raysv report RUN --figures DIR` saves them all."
        )
    return figures, remarks


def _file_stem(name: str, taken: set[str]) -> str:
    """Safe on any file system, whatever labels the name holds, and unlike those before it."""
    base = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:100] or "figure"
    stem, count = base, 1
    while stem in taken:
        count += 1
        stem = f"{base}-{count}"
    taken.add(stem)
    return stem


def _preview(results: Results, name: str) -> _Preview:
    table = results.head(name, PREVIEW_ROWS)
    shown = table.select(range(min(table.num_columns, PREVIEW_COLUMNS)))
    columns = ([label(cell_text(value), 300) for value in column.to_pylist()] for column in shown.columns)
    rows = results.sizes[name]
    note = sentences(
        f"The first {len(shown)} rows." if rows > len(shown) else "",
        only_first(PREVIEW_COLUMNS, table.num_columns, "columns"),
    )
    grid = TextTable(
        results.declared[name].meaning if name in results.declared else table_meaning(name),
        list(map(label, shown.column_names)),
        list(zip(*columns, strict=True)),
        note,
    )
    return _Preview(name, rows, grid, numeric_columns(shown.schema))


def _prose(text: str) -> Markup:
    """Text in which a command, a setting or a table's name between backticks is set as code."""
    return Markup(re.sub(r"`(raysv [^`]*|\w+ = \d+|(?<=table `)\w+)`", r"<code>\1</code>", str(escape(text))))


def _render(results: Results, digest: Digest, figures: list[_Figure], remarks: list[str]) -> str:
    run, manifest = results.run, results.manifest
    recipe = as_toml(manifest["settings"])
    previews = [
        _preview(results, name) for name, rows in results.sizes.items() if rows and name != "failures"
    ]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(label=label, printable=printable, counted=counted, prose=_prose)
    template = environment.from_string(files("raysv.report").joinpath("page.html").read_text("utf-8"))

    context: dict[str, Any] = {
        "run": run,
        "results": results,
        "manifest": manifest,
        "digest": digest,
        "most_notes": MOST_NOTES,
        "figures": figures,
        "remarks": remarks,
        "previews": previews,
        "failed": results.sizes.get("failures", 0),
        "errors": results.commonest_errors(20),
        "recipe": recipe if len(recipe) <= _MOST_RECIPE else None,
        "models": models_in(results.experiment),
        "command": lambda *words: printable(command_line(*words)),
        "drawing": drawing,
    }
    terms = terms_in(_wording(results, digest, figures, previews))
    return template.render(context, terms=terms)


def _wording(results: Results, digest: Digest, figures: list[_Figure], previews: list[_Preview]) -> str:
    """The page's own text, in which the glossary looks for its terms."""
    words = [digest.finding, results.warning, *digest.notes[:MOST_NOTES]]
    if results.sizes.get("failures"):
        words.append("units failed")
    for grid in (*digest.grids, *(preview.grid for preview in previews)):
        words += [grid.title, grid.note, *grid.header, *{cell for row in grid.rows for cell in row}]
    for chart in (figure.chart for figure in figures):
        words += [chart.title, chart.caption, *(mark.label for mark in chart.legend)]
        words += [text for panel in chart.panels for text in (panel.title, panel.xlabel, panel.ylabel)]
    return "\n".join(words)
