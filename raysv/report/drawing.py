"""Charts through matplotlib: a small SVG for each panel of the page, and whole figures for a paper."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from textwrap import fill
from typing import Any, cast

import numpy as np
from matplotlib import dates, style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from raysv.report.chart import GUIDE, INK, MOST_ROW_LETTERS, Chart, Mark, Panel
from raysv.report.words import label

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
SHADE = {"band": 0.22, "bars": 0.6}
SMALL, WIDE = (4.0, 2.7), (12.2, 2.7)  # inches
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2))
_MOST_VECTOR_DOTS = 400
_ROW_INCHES = 0.19
_STYLE = {
    "font.size": 9.5,
    "font.family": "DejaVu Sans",
    "text.parse_math": False,  # a label such as $x_1$ stays text
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.xmargin": 0.02,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": "#ebebeb",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


def colour(mark: Mark) -> str:
    return {INK: "#1a1a1a", GUIDE: "#8c8c8c"}.get(mark.tone) or PALETTE[mark.tone % len(PALETTE)]


def dashes(mark: Mark) -> tuple[float, ...]:
    """References are dashed, and so are lines once the colours are used up."""
    if mark.shape in ("horizontal", "vertical"):
        return _DASHES[1]
    return _DASHES[max(mark.tone, 0) // len(PALETTE) % len(_DASHES)]


@contextmanager
def _styled(more: dict[str, Any] | None = None) -> Iterator[None]:
    with style.context(["default", _STYLE | (more or {})]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _stroke(mark: Mark) -> dict[str, Any]:
    pattern = dashes(mark)
    width = 1.0 if mark.shape in ("horizontal", "vertical") else 1.3 * mark.weight
    return {"color": colour(mark), "linewidth": width, "linestyle": (0, pattern) if pattern else "-"}


def _dots(mark: Mark) -> dict[str, Any]:
    size = 5.5 if mark.shape == "intervals" else 3.2 * mark.weight
    return {"color": colour(mark), "marker": "o", "markersize": size, "markeredgewidth": 0, "linestyle": ""}


def _shade(mark: Mark) -> dict[str, Any]:
    return {"color": colour(mark), "alpha": SHADE[mark.shape], "linewidth": 0}


def _draw_mark(axes: Axes, mark: Mark) -> None:
    values = mark.values
    match mark.shape:
        case "line":
            axes.plot(*values, **_stroke(mark))
        case "points":
            axes.plot(*values, **_dots(mark), rasterized=len(values[0]) > _MOST_VECTOR_DOTS)
        case "band":
            axes.fill_between(*values, **_shade(mark))
        case "bars":
            axes.stairs(values[1], values[0], fill=True, **_shade(mark))
        case "intervals":
            rows, middle, low, high = values
            axes.hlines(rows, low, high, color=colour(mark), linewidth=1.5)
            axes.plot(middle, rows, **_dots(mark))
        case "contours":
            axes.contour(*values[:3], levels=values[3], colors=colour(mark), linewidths=0.6, linestyles="-")
        case "horizontal":
            axes.axhline(*values, **_stroke(mark))
        case "vertical":
            axes.axvline(*values, **_stroke(mark))


def _xs(panel: Panel) -> list[np.ndarray]:
    return [mark.values[0] for mark in panel.marks if mark.shape in ("line", "points", "band")]


def _is_dated(panel: Panel) -> bool:
    return any(x.dtype.kind == "M" for x in _xs(panel))


def _draw_panel(axes: Axes, panel: Panel, across: int) -> None:
    """`across` is how many ticks the x axis has room for."""
    for mark in panel.marks:
        _draw_mark(axes, mark)
    if _is_dated(panel):
        locator = dates.AutoDateLocator(minticks=3, maxticks=across + 2)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    elif panel.xlog:
        axes.set_xscale("log")
        decades = math.log10(axes.get_xlim()[1] / axes.get_xlim()[0])
        axes.xaxis.set(
            major_locator=ticker.LogLocator(subs=(1, 2, 5) if decades < 2.7 else (1,), numticks=9),
            major_formatter=ticker.StrMethodFormatter("{x:g}"),
            minor_locator=ticker.NullLocator(),
        )
    else:
        xs = _xs(panel)
        whole = bool(xs) and all(np.all(x == np.rint(x)) for x in xs)
        axes.xaxis.set_major_locator(
            ticker.MaxNLocator(across + (not panel.rows), steps=[1, 2, 5, 10], integer=whole)
        )
    if panel.rows:
        axes.set_yticks(
            range(len(panel.rows)), [label(row, MOST_ROW_LETTERS) for row in panel.rows], fontsize=8
        )
        axes.set_ylim(len(panel.rows) - 0.4, -0.6)
    else:
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    if panel.xlim:
        axes.set_xlim(*panel.xlim)
    if panel.ylim:
        axes.set_ylim(*panel.ylim)
    axes.set(xlabel=label(panel.xlabel, 46), ylabel=label(panel.ylabel, 34))


def _height(panel: Panel, usual: float) -> float:
    return max(0.8 + _ROW_INCHES * len(panel.rows), 1.6) if panel.rows else usual


class PanelDrawer:
    """Draws the panels of a page. Making axes and ticks is half of a panel's cost, so they serve again."""

    def __init__(self) -> None:
        self._axes: dict[tuple[bool, ...], Axes] = {}

    def svg(self, panel: Panel, size: tuple[float, float], key: str) -> str:
        """`key` keeps its internal names apart from other panels'. Fixed margins spare a layout pass."""
        width, height = size[0], _height(panel, size[1])
        left = 0.2 + 0.068 * min(max(map(len, panel.rows)), MOST_ROW_LETTERS) if panel.rows else 0.76
        with _styled({"svg.hashsalt": key}):
            axes = self._blank_axes(panel)
            figure = cast(Figure, axes.figure)
            figure.set_size_inches(width, height)
            axes.set_position((left / width, 0.48 / height, 1 - (left + 0.18) / width, 1 - 0.66 / height))
            _draw_panel(axes, panel, int((width - left) * 1.55))
            axes.set_title("", y=1)  # a given position spares the search for one
            axes.xaxis.set_label_coords(0.5, -0.26 / (height - 0.66))
            axes.yaxis.set_label_coords(-(left - 0.18) / (width - left - 0.18), 0.5)
            text = io.StringIO()
            figure.savefig(text, format="svg", dpi=130, transparent=True)
        return _compact(text.getvalue())

    def _blank_axes(self, panel: Panel) -> Axes:
        """Axes remember dates and named rows, so only like panels share them. A log scale gets its own."""
        if panel.xlog:
            return Figure().add_axes((0, 0, 1, 1))
        kind = (_is_dated(panel), bool(panel.rows))
        if kind not in self._axes:
            self._axes[kind] = Figure().add_axes((0, 0, 1, 1))
        axes = self._axes[kind]
        for artist in (*axes.lines, *axes.collections, *axes.patches):
            artist.remove()
        axes.relim()
        axes.set_xlim(0, 1, auto=True)
        axes.set_ylim(0, 1, auto=True)
        return axes


def _compact(svg: str) -> str:
    """For use within a page: no prologue, no names that would repeat, and no digits below a pixel."""
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    svg = re.sub(r'<svg [^>]*?(viewBox="[^"]*")[^>]*>', r"<svg \1>", svg, count=1)
    svg = re.sub(r'<(g|image) ([^>]*?)\bid="[^"]*"', r"<\1 \2", svg).replace("<g >", "<g>")

    def path(match: re.Match[str]) -> str:
        return " ".join(re.sub(r"(\.\d)\d+", r"\1", match.group()).split())

    return re.sub(r">\s+<", "><", re.sub(r'<path [^>]*?d="[^"]*"', path, svg))


def _handle(mark: Mark) -> Line2D | Patch:
    if mark.shape in SHADE:
        return Patch(**_shade(mark))
    if mark.shape in ("points", "intervals"):
        return Line2D([], [], **_dots(replace(mark, weight=1.6)))
    return Line2D([], [], **_stroke(replace(mark, weight=max(mark.weight, 1.0))))


class _ShownFigure(Figure):
    """A notebook shows it without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def figure_of(chart: Chart, title: str = "") -> Figure:
    """All its panels, with a legend."""
    count, legend = len(chart.panels), chart.legend
    columns = 1 if chart.wide else count if count <= 3 else 2 if count == 4 else 3
    rows, width = math.ceil(count / columns), 7.5 if chart.wide else max(3.5 * columns, 5.0)
    names = [label(mark.label, 50) for mark in legend]
    across = max(1, int(width / (0.65 + 0.075 * max(map(len, names), default=0))))
    height = rows * max(_height(panel, 2.1 if chart.wide else 2.6) for panel in chart.panels)
    with _styled():
        figure = _ShownFigure(
            figsize=(width, height + 0.1 + 0.22 * math.ceil(len(names) / across)), layout="constrained"
        )
        for position, panel in enumerate(chart.panels, 1):
            axes = figure.add_subplot(rows, columns, position)
            _draw_panel(axes, panel, 9 if chart.wide else 4 if panel.rows else 5)
            axes.set_title(fill(panel.title, int(11 * width / columns)), loc="left")
        if legend:
            # matplotlib hides an entry whose label starts with an underscore, so the text is set afterwards.
            box = figure.legend(
                list(map(_handle, legend)),
                ["x"] * len(names),
                loc="outside lower center",
                ncols=across,
                frameon=False,
            )
            for text, name in zip(box.get_texts(), names, strict=True):
                text.set_text(name)
        if title:
            figure.suptitle(title)
    return figure


def save_figure(chart: Chart, stem: Path) -> list[Path]:
    """As PDF and PNG, without the title and caption, which a paper sets itself."""
    figure = figure_of(chart)
    with _styled():
        paths = [stem.with_name(f"{stem.name}.{extension}") for extension in ("pdf", "png")]
        figure.savefig(paths[0], dpi=300, metadata={"CreationDate": None})
        figure.savefig(paths[1], dpi=200)
    return paths
