"""What cannot be observed: volatility, jumps and factors, as the models infer them."""

from collections.abc import Iterator

import pandas as pd

from raysv.data.observations import TRADING_DAYS
from raysv.report.chart import (
    GUIDE,
    INK,
    Chart,
    Panel,
    band,
    horizontal,
    intervals,
    line,
    on_one_scale,
    vertical,
)
from raysv.report.kinds.fit.forecasts import split_marks
from raysv.report.kinds.fit.results import FitResults, day_label, days, first, split_by
from raysv.report.words import label

_MOST_WITH_SEVERAL_PANELS = 3  # models
_JUMP_COLUMNS = {"jump_probability": "Probability of a jump", "jump_size": "Expected jump (%)"}


def charts(fitted: FitResults) -> Iterator[Chart]:
    yield from _filtered_volatility(fitted)
    yield from _smoothed_volatility(fitted)
    yield from _jumps(fitted)
    yield _latent_state(fitted)
    yield from _jump_clustering(fitted)
    yield from _reprojection(fitted)
    yield from _leverage(fitted)
    yield from _volatility_function(fitted)


def _filtered_volatility(fitted: FitResults) -> Iterator[Chart]:
    if tables := fitted.drawn("forecasts", "volatility"):
        rows = first(tables)
        marks = [*fitted.lines(tables, "date", "volatility", 0.65), *split_marks(rows)]
        panel = Panel("", day_label(rows), "Daily volatility (%)", marks, ylim=(0, None))
        caption = (
            "Each day's spot volatility, which leaves out jumps in the return, given returns up to that day."
        )
        yield Chart("filtered-volatility", "Filtered volatility", caption, [panel], wide=True)


def _smoothed_volatility(fitted: FitResults) -> Iterator[Chart]:
    panels = []
    for model, rows in fitted.drawn("states", "volatility").items():
        marks = [line(days(rows), rows["volatility"], "Smoothed volatility", 0, 0.7)]
        if "volatility_lower" in rows:
            marks.insert(
                0, band(days(rows), rows["volatility_lower"], rows["volatility_upper"], "95% interval")
            )
        panels.append(Panel(label(model), day_label(rows), "Daily volatility (%)", marks))
    if panels:
        caption = (
            "Each day's volatility given the whole estimation sample, later days included. It is not a "
            "forecast."
        )
        yield Chart(
            "smoothed-volatility",
            "Smoothed volatility",
            caption,
            on_one_scale(panels, from_zero=True),
            wide=True,
        )


def _jumps(fitted: FitResults) -> Iterator[Chart]:
    for table, word, given in (
        ("states", "Smoothed", "the whole estimation sample"),
        ("forecasts", "Filtered", "returns up to that day"),
    ):
        panels = [
            fitted.daily_panel(model, rows, column, meaning)
            for model, rows in fitted.drawn(table, "jump_size", _MOST_WITH_SEVERAL_PANELS).items()
            for column, meaning in _JUMP_COLUMNS.items()
            if column in rows and rows[column].nunique() > 1
        ]
        if panels:
            caption = f"The part of each day's return that is put down to a jump, given {given}."
            yield Chart(f"{word.lower()}-jumps", f"{word} jumps", caption, panels, wide=True)


def _daily(fitted: FitResults, column: str, ylabel: str) -> list[Panel]:
    tables = fitted.drawn("states", column)
    return [fitted.daily_panel(model, rows, column, ylabel) for model, rows in tables.items()]


def _latent_state(fitted: FitResults) -> Chart:
    caption = (
        "The smoothed state that drives the size or the rate of jumps, and in some models the volatility too."
    )
    panels = _daily(fitted, "state", "State, in model units")
    return Chart("state", "The latent state", caption, panels, wide=True)


def _jump_clustering(fitted: FitResults) -> Iterator[Chart]:
    caption = (
        "Each day's smoothed jump over its scale on that day. Under a correct model they do not cluster."
    )
    yield Chart(
        "descaled-jumps",
        "Descaled jumps",
        caption,
        _daily(fitted, "descaled_jump", "Jump over its scale"),
        wide=True,
    )
    panels = [
        Panel(
            "Descaled jumps" if jumps == "descaled_jump" else "Jumps",
            "Longest lag (days)",
            "Ljung-Box p-value",
            [*fitted.lines(tables, "lag", "p_value"), horizontal(0.05, "5% level")],
            xlog=True,
            ylim=(-0.03, 1.03),
        )
        for jumps, tables in split_by(fitted.drawn("jump_tests", "p_value"), "jumps")
    ]
    caption = "A p-value under the dashed line is evidence that the smoothed jumps are correlated over time."
    yield Chart("jump-tests", "Tests of independent jumps", caption, panels)


def _factor_panels(rows: pd.DataFrame, span: str) -> list[Panel]:
    factors = list(rows.groupby("factor", sort=False))
    returns = factors[0][1]
    panels = [
        Panel(
            f"Returns, {span}",
            day_label(rows),
            "Daily return (%)",
            [line(days(returns), returns["observed"], "", GUIDE, 0.6)],
        )
    ]
    for tone, (name, factor) in enumerate(factors):
        title = f"Factor {label(name)}, {span} (R² = {factor['r_squared'].iloc[0]:.2f})"
        panels.append(
            Panel(
                title,
                day_label(rows),
                "Factor, in model units",
                [line(days(factor), factor["value"], "", tone, 0.7)],
            )
        )
    return panels


def _wildest_year(rows: pd.DataFrame) -> pd.DataFrame:
    day, half = rows["observation"], TRADING_DAYS // 2
    wildest = day[rows["observed"].abs().idxmax()]
    middle = min(max(wildest, day.min() + half), day.max() - half)
    return rows[(day - middle).abs() <= half]


def _last_year(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The last whole calendar year, where there are dates, and its name."""
    if rows["date"].isna().any():
        return rows[rows["observation"] > rows["observation"].max() - TRADING_DAYS], "the last year"
    year = (rows["date"].max() + pd.Timedelta(days=4)).year - 1  # trading may end days before the 31st
    return rows[rows["date"].dt.year == year], str(year)


def recent_factors(fitted: FitResults) -> Iterator[Chart]:
    """Apart from `charts`, so that a full page drops these first."""
    for model, rows in fitted.drawn("reprojection", most=_MOST_WITH_SEVERAL_PANELS).items():
        recent, year = _last_year(rows)
        if rows["observation"].nunique() > 2 * TRADING_DAYS and len(recent):
            title = f"Reprojected factors of {label(model)} in {year}"
            caption = "The reprojected factors near the end of the sample, day by day."
            yield Chart(f"recent-factors-{model}", title, caption, _factor_panels(recent, year), wide=True)


def _reprojection(fitted: FitResults) -> Iterator[Chart]:
    for model, rows in fitted.drawn("reprojection", most=_MOST_WITH_SEVERAL_PANELS).items():
        panels = _factor_panels(rows, "whole sample")
        if rows["observation"].nunique() > 2 * TRADING_DAYS:
            panels += _factor_panels(_wildest_year(rows), "a year with the largest move")
        caption = (
            "Each volatility factor as estimated from observed returns, by a regression fitted to a long "
            "simulation of the model. R² is the share of the factor's variance that the regression "
            "explains there."
        )
        yield Chart(
            f"reprojection-{model}", f"Reprojected factors of {label(model)}", caption, panels, wide=True
        )


def _leverage(fitted: FitResults) -> Iterator[Chart]:
    panels = [
        Panel(
            label(model),
            "Correlation",
            "",
            [vertical(0), intervals(range(len(rows)), rows["leverage"], 0, rows["leverage"], "Leverage")],
            xlim=(-1, 1),
            rows=list(rows["state"]),
        )
        for model, rows in fitted.drawn("leverage", "leverage").items()
    ]
    if panels:
        caption = (
            "The correlation of shocks to returns with shocks to volatility, at several states of the "
            "factors."
        )
        yield Chart("leverage", "Leverage by state", caption, panels)


def _volatility_function(fitted: FitResults) -> Iterator[Chart]:
    panels = []
    for model, rows in fitted.drawn("volatility_function").items():
        index = rows["volatility_index"]
        marks = [
            line(index, 100 * rows["exponential"], "Pure exponential", GUIDE),
            line(index, 100 * rows["volatility"], "The model's, spliced", 0),
            vertical(index[rows["volatility"] == rows["exponential"]].max(), "Splice", INK),
        ]
        panels.append(
            Panel(label(model), "Volatility index u", "Volatility (% a year)", marks, ylim=(0, None))
        )
    caption = (
        "With feedback, an exponential volatility would leave the model without a solution, so beyond 150% "
        "a year it grows only linearly. The index is b10 + b13 U3 + b14 U4."
    )
    yield Chart("volatility-function", "Volatility as a function of the factors", caption, panels)
