"""Forecasts through time: VaR against returns, volatility, and differences in log score."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from raysv.filtering.forecast import risk_column
from raysv.report.chart import (
    GUIDE,
    INK,
    Chart,
    Mark,
    Panel,
    horizontal,
    line,
    on_one_scale,
    points,
    vertical,
)
from raysv.report.kinds.fit.results import ByModel, FitResults, day_label, days, first
from raysv.report.words import label, level_name


def charts(fitted: FitResults) -> Iterator[Chart]:
    if not (tables := fitted.drawn("forecasts")):
        return
    if levels := fitted.results.experiment["var_levels"]:
        yield _value_at_risk(fitted, tables, min(levels))
    yield from _volatility(fitted, tables)
    if len(tables) > 1:
        yield from _log_scores(fitted, tables)


def _split(rows: pd.DataFrame) -> list[Mark]:
    return [
        vertical(day, "Out of sample from here", INK) for day in days(rows)[rows["sample"] == "out"].iloc[:1]
    ]


def _value_at_risk(fitted: FitResults, tables: ByModel, level: float) -> Chart:
    name, panels = f"{level_name(level)} VaR", []
    what = "Change in level" if fitted.of_levels else "Daily return (%)"
    for model, rows in tables.items():
        moves = rows["observed"].diff() if fitted.of_levels else rows["observed"]
        hit, judged = rows["pit"] < level, rows["sample"] == fitted.sample
        marks = [
            line(days(rows), moves, "Observed", GUIDE, 0.45),
            line(days(rows), -rows[risk_column("var", level)], f"Minus the {name}", 0, 0.7),
            points(days(rows)[hit], moves[hit], "Violation", 1, 1.2),
            *_split(rows),
        ]
        count = (
            f"{(hit & judged).sum():,} {fitted.sample_name} violations, {level * judged.sum():,.1f} expected"
        )
        panels.append(Panel(f"{label(model)}: {count}", day_label(rows), what, marks))
    caption = (
        f"The loss should pass the one-day {name} on {level_name(level)} of days. "
        "Too many violations, or violations in clusters, count against a model."
    )
    return Chart(
        "var",
        f"{'Changes' if fitted.of_levels else 'Returns'} and value at risk",
        caption,
        on_one_scale(panels),
        wide=True,
    )


def _volatility(fitted: FitResults, tables: ByModel) -> Iterator[Chart]:
    finite = {
        model: rows.assign(sd=np.sqrt(rows["variance"].clip(lower=0)))
        for model, rows in tables.items()
        if np.isfinite(rows["variance"]).any()
    }
    if finite:
        marks = [*fitted.lines(finite, "date", "sd", 0.65), *_split(first(finite))]
        panel = Panel(
            "", day_label(first(finite)), f"Standard deviation ({fitted.unit})", marks, ylim=(0, None)
        )
        caption = "The standard deviation that each model forecast for the day, on the day before."
        if len(finite) < len(tables):
            caption += " Models with no finite variance are left out."
        yield Chart("volatility", "Forecast volatility", caption, [panel], wide=True)


def _log_scores(fitted: FitResults, tables: ByModel) -> Iterator[Chart]:
    judged = {
        model: rows[rows["sample"] == fitted.sample].set_index("observation", drop=False)
        for model, rows in tables.items()
    }
    (best, leader), *others = judged.items()
    gaps = {
        model: rows.assign(gap=(rows["log_score"] - leader["log_score"]).cumsum())
        for model, rows in others
        if len(rows)
    }
    if marks := fitted.lines(gaps, "date", "gap"):
        marks.append(horizontal(0, label(best), fitted.tone(best)))
        caption = (
            f"Each model's {fitted.sample_name} log score less that of {label(best)}, summed over days. "
            "A line falls while its model forecasts worse, and a sudden drop is a day that it thought too "
            "unlikely."
        )
        panel = Panel("", day_label(leader), "Cumulative difference", marks)
        yield Chart("log-scores", "Cumulative differences in log score", caption, [panel], wide=True)
