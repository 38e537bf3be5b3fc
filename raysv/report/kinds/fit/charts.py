"""The figures of a `fit` or `rolling` run. Each is drawn whenever the run holds its table."""

from collections.abc import Iterator
from dataclasses import replace

from raysv.report.chart import Chart, Panel, intervals, vertical
from raysv.report.kinds.fit import (
    description,
    diagnostics,
    dynamics,
    estimation,
    forecasts,
    generator,
    joint,
    states,
    traffic_light,
)
from raysv.report.kinds.fit.results import FitResults, first_view, series_names
from raysv.report.results import Results
from raysv.report.words import label, listed

MOST_SERIES = 2
_MOST_COMPARED = 30  # models
# A page that runs out of room drops the last.
_SOURCES = (
    estimation.charts,
    forecasts.charts,
    traffic_light.charts,
    description.charts,
    diagnostics.charts,
    generator.charts,
    states.charts,
    joint.charts,
    dynamics.charts,
    estimation.parameter_charts,
    states.recent_factors,
)
_OF_ONE_FIT = (
    estimation.charts,
    generator.charts,
    states.charts,
    states.recent_factors,
    joint.charts,
    dynamics.charts,
)


def charts(results: Results) -> Iterator[Chart | str]:
    if not results.sizes["models"]:
        return
    names = series_names(results)
    shown = results.focus.get("series") or names[:MOST_SERIES]
    if len(shown) < len(names):
        yield (
            f"Of {len(names):,} series, the figures show {listed(shown)}. `raysv report RUN --series NAME` "
            "picks others."
        )
    if len(names) > 1:
        yield from _across_series(results)
    for name in shown:
        fitted = FitResults(results, name)
        prefix = "" if name is None else f"{name}-"
        first_window = fitted.window(fitted.frame("models"))
        for source in _SOURCES:
            for chart in source(fitted):
                of_first = source in _OF_ONE_FIT and chart.name != "term-structure"  # which names its own
                title = chart.title + first_window * of_first + fitted.suffix
                yield replace(chart, name=prefix + chart.name, title=title)
        if fitted.left_out:
            yield (
                f"A figure shows the best few models that it applies to, so some leave out "
                f"{listed(sorted(fitted.left_out), 8)}. `raysv report RUN --model LABEL` picks the models."
            )


def _across_series(results: Results) -> Iterator[Chart]:
    ranking = results.frame("ranking", ["series", "model", "mean_log_score"], first_view(results)).dropna()
    if ranking["model"].nunique() < 2:
        return
    gaps = ranking["mean_log_score"] - ranking.groupby("series")["mean_log_score"].transform("max")
    by_model = gaps.clip(lower=-1e100).groupby(ranking["model"])
    middle = by_model.median().sort_values(ascending=False)[:_MOST_COMPARED]
    low, high = (by_model.quantile(share)[middle.index] for share in (0.1, 0.9))
    marks = [vertical(0), intervals(range(len(middle)), middle, low, high, "Median and middle 80% of series")]
    panel = Panel("", "Mean log score less the best", "", marks, rows=list(map(label, middle.index)))
    caption = (
        "How far each model's forecasts fall short of the best model's for the same series. Zero is best."
    )
    yield Chart("series", "Models compared over all series", caption, [panel])
