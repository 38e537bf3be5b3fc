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
        for view in (view for view in fitted.views if view[0] == fitted.views[0][0]):
            if own := fitted.drawn("forecasts", risk_column("var", min(levels)), view=view):
                yield _value_at_risk(fitted, own, min(levels), *view)
    yield from _volatility(fitted, tables)
    if len(scored := {model: rows for model, rows in tables.items() if rows["log_score"].notna().any()}) > 1:
        yield from _log_scores(fitted, scored)


def split_marks(rows: pd.DataFrame) -> list[Mark]:
    return [
        vertical(day, "Out of sample from here", INK) for day in days(rows)[rows["sample"] == "out"].iloc[:1]
    ]


def _value_at_risk(fitted: FitResults, tables: ByModel, level: float, horizon: int, side: str) -> Chart:
    name, panels = f"{level_name(level)} VaR", []
    what = "Log return (%)" if fitted.in_logs else f"Change in {fitted.unit}"
    sign, bound = (-1, f"Minus the {name}") if side == "long" else (1, f"The {name}")
    for model, rows in tables.items():
        moves = fitted.moves(rows)
        hit, judged = fitted.violations(rows, level, side), rows["sample"] == fitted.sample
        marks = [
            line(days(rows), moves, "Observed", GUIDE, 0.45),
            line(days(rows), sign * rows[risk_column("var", level)], bound, 0, 0.7),
            points(days(rows)[hit], moves[hit], "Violation", 1, 1.2),
            *split_marks(rows),
        ]
        count = (
            f"{(hit & judged).sum():,} {fitted.sample_name} violations, {level * judged.sum():,.1f} expected"
        )
        panels.append(Panel(f"{label(model)}: {count}", day_label(rows), what, marks))
    caption = (
        f"The loss should pass the {fitted.horizon_name(horizon)} {name} {level_name(level)} of the time. "
        "Too many violations, or violations in clusters, count against a model."
    )
    return Chart(
        "var" if side == "long" else "var-short",
        f"{'Returns' if fitted.in_logs else 'Changes'} and value at risk{', short' * (side == 'short')}",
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
        marks = [*fitted.lines(finite, "date", "sd", 0.65), *split_marks(first(finite))]
        panel = Panel(
            "", day_label(first(finite)), f"Standard deviation ({fitted.unit})", marks, ylim=(0, None)
        )
        caption = (
            f"The {fitted.horizon_name(fitted.views[0][0])} standard deviation that each model forecast."
        )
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
