"""What the fitted models imply: term structures, impulse responses, components, and moments by horizon."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from raysv.report.chart import INK, Chart, Panel, horizontal, line, points
from raysv.report.kinds.fit.results import ByModel, FitResults, day_label, days, first, split_by
from raysv.report.words import label

_STATES = {"last": "From the end of the data", "low": "From low variance", "high": "From high variance"}
_PARTS = (
    ("variance", "Variance", INK),
    ("long_run", "Long-run component", 0),
    ("short_run", "Short-run component", 1),
)


def charts(fitted: FitResults) -> Iterator[Chart]:
    yield from _term_structures(fitted)
    yield from _impulse_responses(fitted)
    yield from _component_curves(fitted)
    yield from _components(fitted)
    yield from _leverage_paths(fitted)
    yield from _squared_autocorrelations(fitted)
    yield from _moments(fitted)


def _finite(tables: ByModel, column: str) -> ByModel:
    return {model: rows for model, rows in tables.items() if not np.isinf(rows[column]).any()}


def _term_structures(fitted: FitResults) -> Iterator[Chart]:
    panels = []
    for state, tables in split_by(_finite(fitted.drawn("term_structure"), "variance"), "state"):
        if state == "last":
            ylabel, marks = (
                f"Mean variance a {fitted.step} ({fitted.unit}²)",
                fitted.lines(tables, "horizon", "variance"),
            )
        else:
            ylabel, marks = "Relative to the long run", fitted.lines(tables, "horizon", "relative")
        if marks:
            rows, title = pd.concat(tables.values()), _STATES.get(str(state), label(state))
            if state == "last" and fitted.is_rolling and "window" not in rows:  # as release 1 wrote it
                title = "From the last day fitted"
            panels.append(Panel(title + fitted.window(rows), f"Horizon ({fitted.step}s)", ylabel, marks))
    if panels:
        caption = (
            "The variance expected on average up to each horizon. The slower it settles, the more "
            "persistent the model. Models whose expected variance is infinite are left out."
        )
        yield Chart("term-structure", "Term structure of variance", caption, panels)


def _impulse_responses(fitted: FitResults) -> Iterator[Chart]:
    panels = [
        Panel(
            f"After a shock of {shock:+g} standard deviations",
            f"Horizon ({fitted.step}s)",
            "Relative change in variance",
            [*marks, horizontal(0)],
        )
        for shock, tables in split_by(_finite(fitted.drawn("impulse_responses"), "response"), "shock")
        if (marks := fitted.lines(tables, "horizon", "response"))
    ]
    if panels:
        caption = (
            "How one day's return moves the term structure of variance, as a share of the long-run variance. "
            "A larger response to a fall than to a rise is the leverage effect."
        )
        yield Chart("impulse-responses", "Impulse responses", caption, panels)


def _component_curves(fitted: FitResults) -> Iterator[Chart]:
    """The term structure and the responses of the best model that has two components."""
    panels = []
    for table, key, total in (
        ("term_structure", "state", "relative"),
        ("impulse_responses", "shock", "response"),
    ):
        for model, rows in list(fitted.drawn(table, "long_run").items())[:1]:
            for value, curve in rows[rows[key] != "last"].groupby(key, sort=False):
                start = _STATES.get(str(value)) or f"After a shock of {value:+g} sd"
                marks = [
                    line(curve["horizon"], curve[total if column == "variance" else column], name, tone)
                    for column, name, tone in _PARTS
                ]
                title = f"{label(model, 24)}: {start.lower()}"
                panels.append(Panel(title, f"Horizon ({fitted.step}s)", "Relative to the long run", marks))
    if panels:
        caption = (
            "The term structure of variance and its response to a shock, each as the sum of two components. "
            "Long horizons depend on the slow one alone."
        )
        yield Chart("component-curves", "Term structure and responses by component", caption, panels)


def _components(fitted: FitResults) -> Iterator[Chart]:
    tables = fitted.drawn("components")
    panels = [
        Panel(
            label(model),
            day_label(rows),
            "Daily variance (%²)",
            [line(days(rows), rows[column], name, tone, 0.6) for column, name, tone in _PARTS],
        )
        for model, rows in tables.items()
        if "long_run" in rows and rows["long_run"].notna().any()
    ]
    if panels:
        caption = "The variance is the sum of a slow component and a fast one that moves around zero."
        yield Chart("components", "Components of variance", caption, panels, wide=True)


def _leverage_paths(fitted: FitResults) -> Iterator[Chart]:
    tables = fitted.drawn("components")
    panels = [
        Panel(title, day_label(first(tables)), ylabel, marks)
        for column, title, ylabel in (
            ("leverage", "Covariance of the return with the next variance", "Covariance (%³)"),
            ("variance_of_variance", "Variance of the next variance", "Variance (%⁴)"),
        )
        if tables and column in first(tables) and (marks := fitted.lines(tables, "date", column, 0.6))
    ]
    if panels:
        caption = (
            "Both are conditional on the day before. They set the skewness and kurtosis of longer returns."
        )
        yield Chart("leverage-paths", "Leverage and variance of variance", caption, panels, wide=True)


def _squared_autocorrelations(fitted: FitResults) -> Iterator[Chart]:
    panels = [
        Panel(
            label(model),
            f"Lag ({fitted.step}s)",
            "Autocorrelation",
            [
                line(rows["lag"], rows["observed"], "Data", INK, 0.6),
                line(rows["lag"], rows["implied"], "Model", 0, 1.3),
            ],
        )
        for model, rows in fitted.drawn("squared_autocorrelations").items()
    ]
    if panels:
        caption = "The memory of volatility in the data, and that which the fitted model implies."
        yield Chart("squared-autocorrelations", "Autocorrelation of squared return shocks", caption, panels)


def _moments(fitted: FitResults) -> Iterator[Chart]:
    if not fitted.results.sizes.get("moments"):
        return
    data, tables = fitted.frame("moments", ["data"]), fitted.drawn("moments")
    panels = []
    for column, normal in (("skewness", 0), ("kurtosis", 3)):
        marks = fitted.lines(_finite(tables, column), "horizon", column)
        marks.append(horizontal(normal, "Normal distribution"))
        marks += [
            line(data["horizon"], data[column], "Data", INK),
            points(data["horizon"], data[column], tone=INK),
        ]
        spread = bool(np.max(data["horizon"].to_numpy(), initial=1) > 20)
        panels.append(
            Panel(column.capitalize(), f"Horizon ({fitted.step}s)", column.capitalize(), marks, xlog=spread)
        )
    caption = (
        "The shape of returns summed over each horizon, in the data and in long simulations of each model. "
        "The data's figures at long horizons rest on few independent periods. A model that lacks a "
        "moment is left out."
    )
    yield Chart("moments", "Skewness and kurtosis by horizon", caption, panels)
