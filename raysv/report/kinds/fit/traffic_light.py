"""The Basel traffic light through time."""

from collections.abc import Iterator

import numpy as np

from raysv.evaluation import zones
from raysv.evaluation.backtests import BASEL_DAYS
from raysv.filtering.forecast import risk_column
from raysv.report.chart import Chart, Panel, horizontal, line
from raysv.report.kinds.fit.results import FitResults, day_label, days
from raysv.report.words import label, level_name

_ORANGE, _RED = 4, 1  # tones


def charts(fitted: FitResults) -> Iterator[Chart]:
    if not (levels := fitted.results.experiment["var_levels"]) or fitted.views[0][0] > 1:
        return
    level, panels = zones.zone_level(levels), []
    column, (yellow, red) = risk_column("var", level), zones.zone_thresholds(level)
    for side in (side for horizon, side in fitted.views if horizon == 1):
        marks = []
        for model, rows in fitted.drawn("forecasts", column, view=(1, side)).items():
            rows = rows.assign(hit=fitted.violations(rows, level, side))
            rows = rows[rows["sample"] == fitted.sample].dropna(subset=column)
            if len(counts := zones.recent_violations(rows["hit"].to_numpy())) > 1:
                marks.append(
                    line(days(rows)[BASEL_DAYS - 1 :], counts, label(model), fitted.tone(model), 0.8)
                )
                across = day_label(rows)
        if marks:
            top = 1.08 * max(red, *(np.max(mark.values[1]) for mark in marks))
            marks += [
                horizontal(yellow - 0.5, "Yellow above", _ORANGE),
                horizontal(red - 0.5, "Red above", _RED),
            ]
            panels.append(Panel(f"{side.capitalize()} position", across, "Violations", marks, ylim=(0, top)))
    if panels:
        caption = (
            f"Violations of the {level_name(level)} VaR in the last {BASEL_DAYS} {fitted.step}s. The zone is "
            f"yellow from {yellow} and red from {red}."
        )
        yield Chart("traffic-light", "The traffic light through time", caption, panels, wide=True)
