"""The figures of an `options` run: smiles, errors by class, bias over time, variances and premia."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from raysv.report.chart import INK, Chart, Panel, dodged, horizontal, intervals, line, points, vertical
from raysv.report.kinds.fit import description, diagnostics
from raysv.report.kinds.fit.results import MOST_DRAWN, SAMPLE_NAMES, first
from raysv.report.kinds.options import market
from raysv.report.kinds.options.results import OptionResults
from raysv.report.kinds.options.smiles import smile_panels
from raysv.report.results import Results
from raysv.report.words import label

_MOST_EXPIRIES = 3
_MOST_PANELS = 9


def charts(results: Results) -> Iterator[Chart | str]:
    priced = OptionResults(results)
    if priced.ranked.empty:
        return
    if len(priced.ranked) > MOST_DRAWN and not results.focus.get("model"):
        yield (
            f"Of {len(priced.ranked):,} models, a figure shows at most the best {MOST_DRAWN} that it "
            "applies to. `raysv report RUN --model LABEL` picks others."
        )
    suffix = " (simulated quotes)" if priced.simulated else ""
    for draw in (
        market.implied_volatilities,
        _smiles,
        market.mean_smiles,
        _by_class,
        _over_time,
        _premia,
        _profiles,
        description.charts,
        diagnostics.charts,
    ):
        for chart in draw(priced):
            yield replace(chart, title=chart.title + suffix)


def _smiles(priced: OptionResults) -> Iterator[Chart]:
    models = list(priced.drawn("errors"))
    if not models:
        return
    where = {"model": models[:1], "sample": [priced.judged_on]}
    level = priced.results.frame("prices", ["date", "market_iv"], where).groupby("date")["market_iv"].median()
    level = level.sort_values(kind="stable")
    days = list(dict.fromkeys(level.index[[int(0.85 * len(level)), int(0.15 * len(level))]]))
    rows = priced.results.frame("prices", where={"model": models, "date": [day.date() for day in days]})
    tones = {model: priced.tone(model) for model in models}
    panels = [
        panel
        for day in days
        for panel in smile_panels(rows[rows["date"] == day], tones, priced.moneyness, _MOST_EXPIRIES)
    ]
    which = "a turbulent day and a calm day" if len(days) > 1 else "the day"
    caption = (
        f"Implied volatilities on {which} {SAMPLE_NAMES[priced.judged_on]}. A good model's line runs "
        "through the dots."
    )
    yield Chart("smiles", "Smiles: model against market", caption, panels)


def _by_class(priced: OptionResults) -> Iterator[Chart]:
    tables = {
        model: rows[rows["sample"] == priced.judged_on] for model, rows in priced.drawn("errors").items()
    }
    unit = "dollars" if priced.in_dollars else "volatility points"
    for by, other, name in priced.groupings:
        parts = {model: rows[(rows[other] == "all") & (rows[by] != "all")] for model, rows in tables.items()}
        classes = list(dict.fromkeys(each for rows in parts.values() for each in rows[by]))
        if len(classes) < 2:
            continue
        panels = []
        for column, title in (("rmse", "RMSE"), ("bias", "Bias")):
            marks = [vertical(0)]
            for position, (model, rows) in enumerate(parts.items()):
                at = dodged([classes.index(each) for each in rows[by]], position, len(parts), 0.6)
                marks.append(intervals(at, rows[column], 0.0, rows[column], label(model), priced.tone(model)))
            panels.append(
                Panel(title, f"{title} ({unit})", "", marks, rows=[f"{name} {each}" for each in classes])
            )
        caption = (
            f"Errors {SAMPLE_NAMES[priced.judged_on]}. Bias is the model less the market: right of "
            "zero, the model is too dear."
        )
        yield Chart(f"errors-by-{by}", f"Pricing errors by {by}", caption, panels)


def _over_time(priced: OptionResults) -> Iterator[Chart]:
    tables, variances = priced.drawn("bias"), priced.drawn("variances")
    if not tables or len(first(tables)) < 2:
        return
    split = market.split_mark(first(tables))
    unit = "dollars" if priced.in_dollars else "points"
    panels = [
        Panel(
            "Bias",
            "",
            f"Model less market ({unit})",
            [horizontal(0), *priced.lines(tables, "date", "bias"), *split],
        ),
        Panel(
            "RMSE",
            "",
            f"RMSE ({unit})",
            [*priced.lines(tables, "date", "rmse"), *split],
            ylim=(0, None),
        ),
    ]
    caption = (
        "Each day's mean error and root mean squared error. A bias that drifts is a level of "
        "volatility that the model misses."
    )
    yield Chart("bias", "Pricing errors over time", caption, panels, wide=True)
    in_percent = {
        model: rows.assign(volatility=100 * rows["volatility"]) for model, rows in variances.items()
    }
    marks = [*priced.lines(in_percent, "date", "volatility"), *split]
    if "true_variance" in (rows := first(variances)):
        truth = 100 * rows["volatility"] * np.sqrt(rows["true_variance"] / rows["variance"])
        marks.append(points(rows["date"], truth, "True", INK))
    caption = (
        "The state that prices each day's options: implied by the quotes, or for GARCH models "
        "filtered from the returns."
    )
    panel = Panel("", "", "Spot volatility (% a year)", marks, ylim=(0, None))
    yield Chart("variances", "Spot volatility", caption, [panel], wide=True)


def _premia(priced: OptionResults) -> Iterator[Chart]:
    tables, panels = priced.drawn("daily"), []
    for row in priced.results.frame("correlations").itertuples():
        if row.model in tables:
            days = tables[row.model]
            marks = [points(days["variance"], days[row.parameter], tone=priced.tone(row.model), weight=1.5)]
            title = f"{label(row.model, 24)}: correlation {row.correlation:.2f}"
            panels.append(Panel(title, "Spot variance (daily, percent squared)", label(row.parameter), marks))
    if panels:
        caption = (
            "Each dot is one day in sample, calibrated alone. A parameter that moves with the "
            "variance is not the constant that the model takes it for."
        )
        yield Chart("daily", "Daily calibrations against the variance", caption, panels[:_MOST_PANELS])


def _profiles(priced: OptionResults) -> Iterator[Chart]:
    panels = []
    for model, rows in priced.drawn("profile", "objective").items():
        for name in rows.dropna(axis="columns", how="all").columns.drop(["model", "objective"]):
            best = rows.groupby(name)["objective"].min()
            marks = [draw(best.index, best, tone=priced.tone(model)) for draw in (line, points)]
            panels.append(Panel(label(model), label(name), "RMSE in sample", marks))
    if panels:
        caption = (
            "The least error at each value on the grid, in the units of the model's loss. The last "
            "search starts at the lowest point."
        )
        yield Chart("grid", "The grid search", caption, panels[:_MOST_PANELS])
