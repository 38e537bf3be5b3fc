"""A figure as data: panels of marks. `drawing` turns it into a picture, for the page or for a paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

# A tone of 0 or more is a position in the palette. These two are for observations and for references.
INK, GUIDE = -1, -2
MOST_POINTS = 1200  # of a line, which is more than a panel has pixels across
LARGEST_DRAWN = 1e150  # matplotlib's arithmetic overflows on much more
MOST_DOTS = 10_000
MOST_ROW_LETTERS = 26

Shape = Literal["line", "points", "band", "bars", "intervals", "contours", "horizontal", "vertical"]


@dataclass(frozen=True)
class Mark:
    shape: Shape
    values: tuple[Any, ...]
    label: str = ""  # for the legend, where each label appears once
    tone: int = 0
    weight: float = 1.0  # the line's width or the dots' size, relative to the usual


@dataclass(frozen=True)
class Panel:
    title: str
    xlabel: str
    ylabel: str
    marks: Sequence[Mark]
    xlog: bool = False
    xlim: tuple[float | None, float | None] | None = None
    ylim: tuple[float | None, float | None] | None = None
    rows: Sequence[str] = field(default_factory=tuple)  # names for y = 0, 1, ..., from the top


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    title: str
    caption: str
    panels: Sequence[Panel]
    wide: bool = False  # one panel a row, as for daily series

    @property
    def legend(self) -> list[Mark]:
        first: dict[str, Mark] = {}
        for mark in (mark for panel in self.panels for mark in panel.marks if mark.label):
            first.setdefault(mark.label, mark)
        return list(first.values())


def on_one_scale(panels: Sequence[Panel], from_zero: bool = False) -> list[Panel]:
    """With one range of y, so that the eye can compare them."""
    drawn = [
        mark for panel in panels for mark in panel.marks if mark.shape in ("line", "points", "band", "bars")
    ]
    values = np.concatenate([[], *(ys for mark in drawn for ys in mark.values[1:])])
    values = values[~np.isnan(values)]
    if not len(values) or not (room := 0.05 * (values.max() if from_zero else np.ptp(values))):
        return list(panels)
    limits = (0.0 if from_zero else values.min() - room, values.max() + room)
    return [replace(panel, ylim=limits) for panel in panels]


def finite(values: ArrayLike) -> np.ndarray:
    """Dates as they are, and numbers with NaN for whatever cannot be drawn."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return array
    array = array.astype(float)
    return np.where(np.abs(array) < LARGEST_DRAWN, array, np.nan)


def _outline(*series: np.ndarray) -> np.ndarray:
    """The positions of each short stretch's least and greatest values, so that no spike is lost."""
    length = len(series[0])
    if length <= MOST_POINTS:
        return np.arange(length)
    width = math.ceil(2 * len(series) * length / MOST_POINTS)
    kept = [np.array([0, length - 1])]
    for values in series:
        stretches = np.pad(values, (0, -length % width), constant_values=np.nan).reshape(-1, width)
        for signed in (stretches, -stretches):
            kept.append(np.arange(0, length, width) + np.nan_to_num(signed, nan=np.inf).argmin(axis=1))
    return np.unique(np.concatenate(kept))


def line(x: ArrayLike, y: ArrayLike, label: str = "", tone: int = 0, weight: float = 1.0) -> Mark:
    x, y = finite(x), finite(y)
    if np.count_nonzero(~np.isnan(y)) == 1:
        return points(x, y, label, tone, 2.0)
    kept = _outline(y)
    return Mark("line", (x[kept], y[kept]), label, tone, weight)


def points(x: ArrayLike, y: ArrayLike, label: str = "", tone: int = 0, weight: float = 1.0) -> Mark:
    """A large cloud is thinned evenly, and keeps its extremes."""
    x, y = finite(x), finite(y)
    if len(y) > MOST_DOTS:
        kept = np.union1d(np.arange(0, len(y), len(y) // MOST_DOTS + 1), _outline(y))
        x, y = x[kept], y[kept]
    return Mark("points", (x, y), label, tone, weight)


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", tone: int = 0) -> Mark:
    x, low, high = np.broadcast_arrays(finite(x), finite(low), finite(high))
    if len(x) == 1:
        return Mark("line", (np.repeat(x, 2), np.append(low, high)), label, tone, 0.6)
    kept = _outline(low, high)
    return Mark("band", (x[kept], low[kept], high[kept]), label, tone)


def bars(edges: ArrayLike, heights: ArrayLike, label: str = "", tone: int = 0) -> Mark:
    """A histogram: one more edge than heights."""
    return Mark("bars", (finite(edges), finite(heights)), label, tone)


def intervals(
    rows: ArrayLike, middle: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", tone: int = 0
) -> Mark:
    """A dot on a level stroke, for each of a panel's `rows`."""
    return Mark("intervals", tuple(np.broadcast_arrays(*map(finite, (rows, middle, low, high)))), label, tone)


def dodged(rows: ArrayLike, position: int, count: int, spread: float) -> np.ndarray:
    """The rows moved a little, so that `count` marks in one row do not cover each other."""
    return np.asarray(rows) + spread * ((position + 0.5) / count - 0.5)


def contours(x: ArrayLike, y: ArrayLike, heights: ArrayLike, levels: Sequence[float], label: str) -> Mark:
    return Mark("contours", (finite(x), finite(y), finite(heights), sorted(levels)), label, INK, 0.5)


def horizontal(y: float, label: str = "", tone: int = GUIDE) -> Mark:
    return Mark("horizontal", (y,), label, tone)


def vertical(x: Any, label: str = "", tone: int = GUIDE) -> Mark:
    return Mark("vertical", (x,), label, tone)


def histogram(values: ArrayLike, label: str = "", tone: int = 0) -> Mark:
    """As a density."""
    sample = finite(values)
    sample = sample[~np.isnan(sample)]
    low, high = (sample.min(), sample.max()) if len(sample) else (0.0, 1.0)
    if high - low <= 1e-9 * abs(high):
        half = 0.05 * abs(low) or 0.5
        low, high = low - half, high + half
    counts, edges = np.histogram(sample, int(np.clip(1.5 * np.sqrt(len(sample)), 5, 40)), (low, high))
    return bars(edges, counts / max(len(sample), 1) / np.diff(edges), label, tone)
