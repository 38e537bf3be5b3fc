"""Power against each swept parameter and against n, and the value at which it reaches 80%.

That value is interpolated linearly between the two cells around it, going outward from the cell of
lowest power. Its interval is where the edges of the curve's 95% band cross.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysv.report.chart import INK, Chart, horizontal
from raysv.report.content import TextTable
from raysv.report.kinds.size_power.leading import Leading, Measure
from raysv.report.sweeps import Curves, curve_marks, curve_panel, curves_along, in_parts
from raysv.report.words import label, level_name, listed, number

TARGET = 0.8
_MOST_REPEATED_PANELS = 12  # with more, only the first sort of rate is drawn


class Crossing(NamedTuple):
    value: float
    near: float  # the end of its interval on the side of lower power
    far: float  # NaN beyond the last cell


def crossings(x: np.ndarray, rate: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[Crossing]:
    """On either side of the lowest rate. `x` rises."""
    lowest, found = int(np.argmin(rate)), []
    for side in (slice(lowest, None, -1), slice(lowest, None)) if rate[lowest] < TARGET else ():
        value, near, far = (_first_crossing(x[side], each[side]) for each in (rate, high, low))
        if not np.isnan(value):
            found.append(Crossing(value, near, far))
    return found


def _first_crossing(x: np.ndarray, y: np.ndarray) -> float:
    if not (y >= TARGET).any():
        return np.nan
    at = int(np.argmax(y >= TARGET))
    return float(np.interp(TARGET, y[at - 1 : at + 1], x[at - 1 : at + 1]) if at else x[0])


def _all_curves(lead: Leading, measure: Measure, axis: str) -> Iterator[Curves]:
    return curves_along(lead.rows.dropna(subset=measure.column), lead.swept, axis, "pit")


def _reached(rows: pd.DataFrame, axis: str, measure: Measure, with_interval: bool = True) -> str:
    """Empty where it is not."""
    x, rate = rows[axis].to_numpy(float), rows[measure.column].to_numpy()
    if rate.min() >= TARGET:
        return "throughout"
    told = []
    for value, near, far in crossings(x, rate, *measure.interval(rows)):
        ends = [number(end, 3) for end in sorted([near, far])]
        interval = f"{number(near, 3)} or beyond" if np.isnan(far) else " to ".join(ends)
        told.append(f"{number(value, 3)} ({interval})" if with_interval else number(value, 3))
    return " and ".join(told)


def _powered(lead: Leading, axes: list[str]) -> Iterator[Curves]:
    found = (each for axis in axes for each in _all_curves(lead, lead.measures[0], axis))
    return (each for each in found if not each.rows["from_null"].all())


def threshold_finding(lead: Leading) -> str:
    """Of the first swept parameter's curves at the longest series."""
    measure, candidates = lead.measures[0], list(_powered(lead, lead.swept))
    if not candidates:
        return ""
    curves = max(candidates, key=lambda each: each.rows["n"].max() * (each.axis == candidates[0].axis))
    tests = {
        name: _reached(rows, curves.axis, measure, with_interval=False)
        for name, rows in curves.rows.groupby("name", sort=False)
    }
    reach = [
        f"{'' if value == 'throughout' else 'at '}{value} for {name}"
        for name, value in tests.items()
        if value
    ]
    short = [name for name, value in tests.items() if not value]
    parts = [f"reaches 80% {listed(reach)}"] * bool(reach) + [f"stays below 80% for {listed(short)}"] * bool(
        short
    )
    return (
        f"Along {label(curves.axis)} ({curves.title}), power with {measure.critical_values} critical values "
        f"{', and '.join(parts)}."
    )


def _is_crossed(curves: Curves, measure: Measure) -> bool:
    rates = curves.rows.groupby("name")[measure.column]
    return bool(((rates.min() < TARGET) & (rates.max() >= TARGET)).any())


def threshold_grid(lead: Leading) -> TextTable:
    measure = lead.measures[0]
    body = [
        [curves.title, label(curves.axis), label(name), _reached(rows, curves.axis, measure) or "not reached"]
        for curves in _powered(lead, [*lead.swept, "n"])
        if curves.axis != "n" or not lead.swept or _is_crossed(curves, measure)
        for name, rows in curves.rows.groupby("name", sort=False)
    ]
    title = f"Where power reaches 80%, with {measure.critical_values} critical values"
    note = "Interpolated linearly between cells. In parentheses: where the 95% Monte Carlo band crosses 80%."
    return TextTable(title, ["DGP", "Along", "Test", "Value"], body, note, labels=3)


def curve_charts(lead: Leading) -> Iterator[Chart]:
    drawn = 0
    for position, measure in enumerate(lead.measures):
        if position and drawn > _MOST_REPEATED_PANELS:
            return
        for axis in (*lead.swept, "n"):
            chart = _chart(lead, measure, axis, "" if not position else f"-{measure.column}")
            drawn += len(chart.panels) * (not position)
            yield from in_parts(chart)


def _chart(lead: Leading, measure: Measure, axis: str, suffix: str) -> Chart:
    tones, panels = {name: tone for tone, name in enumerate(lead.names)}, []
    for curves in _all_curves(lead, measure, axis):
        is_size = curves.rows["from_null"].all()
        if is_size and measure.column == "size_adjusted":  # which is the level by construction
            continue
        marks = [horizontal(100 * lead.level, f"{level_name(lead.level)} level")]
        marks += [] if is_size else [horizontal(100 * TARGET, "80% power", INK)]
        top = 1.5 * lead.level
        for name, rows in curves.rows.groupby("name", sort=False):
            low, high = measure.interval(rows)
            marks += curve_marks(
                rows[axis], 100 * rows[measure.column], 100 * low, 100 * high, name, tones[name]
            )
            top = max(top, high.max())
        panel = curve_panel(curves, "Samples rejected (%)", marks)
        title = f"Size: {panel.title}" if is_size else panel.title
        panels.append(replace(panel, title=title, ylim=(0, min(108 * top, 102) if is_size else 102)))
    caption = (
        f"How often each test rejects the fitted null at the {level_name(lead.level)} level, with "
        f"{measure.critical_values} critical values. Shaded: 95% Monte Carlo bands. Where the DGP is the "
        "null, the rate is the test's size."
    )
    title = f"Power against {label(axis)}, with {measure.critical_values} critical values"
    return Chart(f"power-by-{axis}{suffix}", title, caption, panels)
