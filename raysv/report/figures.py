"""Figures for Python callers: `fit.plot` and `run.plot`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from raysv.errors import InputError, unknown
from raysv.estimation.result import Fit
from raysv.evaluation.backtests import tail_probability
from raysv.filtering.forecast import Filter, Request
from raysv.filtering.methods import run_filter
from raysv.forecasting.from_fit import fitted_data
from raysv.forecasting.horizons import gains
from raysv.numerics.random import stream
from raysv.report import drawing
from raysv.report.chart import GUIDE, Chart, Panel, line, points
from raysv.report.kinds.lookup import charts_of
from raysv.report.results import Results
from raysv.report.words import level_name
from raysv.studies.runs.run import Run


def plot_fit(fit: Fit, level: float) -> Figure:
    data, level = fitted_data(fit), tail_probability(level)
    forecast = run_filter(fit.model, data, Filter(), Request((level,)), stream(0, "forecast"))
    days = np.arange(len(data) - len(forecast.observed), len(data))
    moves, var, name = gains(data, days, 1), forecast.var[level], f"{level_name(level)} VaR"
    across, x = ("Observation", days + 1) if data.dates is None else ("Date", data.dates[days])
    hit, panel = moves < -var, partial(Panel, xlabel=across)
    marks = [
        line(x, moves, "Observed", GUIDE, 0.45),
        line(x, -var, f"Minus the {name}", 0, 0.7),
        points(x[hit], moves[hit], "Violation", 1, 1.2),
    ]
    what, unit = ("Change in level", "level") if data.kind == "levels" else ("Log return (%)", "%")
    title = f"{hit.sum():,} in-sample violations of the {name}, {level * len(hit):,.1f} expected"
    panels = [panel(title, ylabel=what, marks=marks)]
    if np.isfinite(forecast.variance).any():
        spread = [line(x, np.sqrt(forecast.variance), weight=0.7)]
        panels.append(
            panel("Forecast volatility", ylabel=f"Standard deviation ({unit})", marks=spread, ylim=(0, None))
        )
    return _titled(Chart("fit", fit.model.name, "", panels, wide=True))


def plot_run(run: Run, name: str | None) -> Figure:
    seen = []
    for chart in _charts(run):
        if name in (None, chart.name):
            return _titled(chart)
        seen.append(chart.name)
    raise InputError(unknown("figure", name, seen) if name else "this run has nothing to draw.", run.path)


def _charts(run: Run) -> Iterator[Chart]:
    return (chart for chart in charts_of(Results(run)) if isinstance(chart, Chart) and chart.panels)


def _titled(chart: Chart) -> Figure:
    return drawing.figure_of(chart, chart.title)
