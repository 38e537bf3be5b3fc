"""The cells of a simulation study as curves: along a swept parameter, or along the length of the series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from raysv.report.chart import Chart, Mark, Panel, band, line, points
from raysv.report.results import Results, Where
from raysv.report.words import is_missing, label

PANELS_A_CHART = 9
_MOST_DOTTED = 40  # points of a curve


def swept_names(results: Results) -> list[str]:
    columns = results.columns("summary")
    return columns[1 : columns.index("n")]


def with_points(rows: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """`dgp` names each point of a sweep, and `label` is the DGP's label alone."""
    if not swept or rows.empty:
        return rows.assign(label=rows.get("dgp"))
    cells = rows.groupby(["dgp", *swept], sort=False, dropna=False).ngroup()
    first = rows[~cells.duplicated()]
    names = [_point_name(row, swept) for row in first[["dgp", *swept]].to_dict("records")]
    return rows.assign(label=rows["dgp"], dgp=cells.map(dict(zip(cells[first.index], names, strict=True))))


def _point_name(row: Any, swept: Sequence[str]) -> str:
    return " ".join(
        [row["dgp"], *(f"{name}={row[name]:.12g}" for name in swept if not is_missing(row[name]))]
    )


def where_drawn(rows: pd.DataFrame, swept: Sequence[str], *others: str) -> Where:
    """What selects these cells in another table."""
    values = {name: rows[name].unique().tolist() for name in (*swept, "n", *others)}
    known = {name: [None if is_missing(value) else value for value in each] for name, each in values.items()}
    return {"dgp": rows["label"].unique().tolist(), **known}


class Curves(NamedTuple):
    """The rows of cells that differ in one column alone, in the order of that column."""

    axis: str
    title: str  # what they have in common
    rows: pd.DataFrame


def curves_along(rows: pd.DataFrame, swept: Sequence[str], axis: str, apart: str) -> Iterator[Curves]:
    """`apart` is a further column whose values each get their own curves."""
    held = [name for name in (*swept, "n") if name != axis and (name != "n" or rows["n"].nunique() > 1)]
    names_apart = apart == "parameter" or rows[apart].nunique() > 1
    for key, group in rows.dropna(subset=axis).groupby(["label", *held, apart], sort=False, dropna=False):
        if group[axis].nunique() > 1:
            title = _point_name(dict(zip(["dgp", *held], key, strict=False)), held)
            title = f"{key[-1]}: {title}" if names_apart else title
            yield Curves(axis, label(title, 80), group.sort_values(axis, kind="stable"))


def curve_marks(x: pd.Series, y: Any, low: Any, high: Any, name: str, tone: int) -> list[Mark]:
    dots = [points(x, y, "", tone, 1.1)] if len(x) <= _MOST_DOTTED else []
    return [band(x, low, high, "", tone), line(x, y, label(name), tone), *dots]


def curve_panel(curves: Curves, ylabel: str, marks: Sequence[Mark]) -> Panel:
    x = curves.rows[curves.axis]
    xlabel = "Length of the series, n" if curves.axis == "n" else curves.axis
    return Panel(curves.title, xlabel, ylabel, marks, xlog=bool(0 < 20 * x.min() <= x.max()))


def in_parts(chart: Chart) -> Iterator[Chart]:
    """A figure of many panels as several, so that no curve is left out."""
    for number, at in enumerate(range(0, len(chart.panels), PANELS_A_CHART), 1):
        part = replace(chart, panels=chart.panels[at : at + PANELS_A_CHART])
        yield replace(part, name=f"{chart.name}-{number}", title=f"{chart.title} ({number})") if at else part
