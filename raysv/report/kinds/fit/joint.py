"""Models with an equation for returns and one for volatility: residuals, innovations and the map to VIX."""

from collections.abc import Iterator

from raysv.report.chart import GUIDE, Chart, Panel, contours, horizontal, line, points
from raysv.report.kinds.fit.diagnostics import correlograms, qq_plots
from raysv.report.kinds.fit.results import ByModel, FitResults, day_label, days, split_by
from raysv.report.words import label, number

_CONTOUR_LEVELS = range(-14, 0, 2)
_AXES = ("return_innovation", "volatility_innovation")


def charts(fitted: FitResults) -> Iterator[Chart]:
    for equation, tables in split_by(fitted.drawn("residuals", "residual"), "equation"):
        name = f"the {label(equation)} equation"
        yield qq_plots(
            fitted, tables, f"qq-{equation}", f"Residuals of {name} against the normal distribution"
        )
        yield correlograms(
            fitted, tables, f"autocorrelations-{equation}", f"Residual autocorrelations of {name}"
        )
        if equation == "volatility":
            yield _over_time(fitted, tables)
    yield from _innovations(fitted)
    yield from _vix_maps(fitted)


def _over_time(fitted: FitResults, tables: ByModel) -> Chart:
    limits = [horizontal(-3, "Plus or minus 3"), horizontal(3)]
    panels = [
        Panel(
            label(model),
            day_label(rows),
            "Residual",
            [line(days(rows), rows["residual"], "", fitted.tone(model), 0.45), *limits],
        )
        for model, rows in tables.items()
    ]
    caption = (
        "Under a correct model they have the same spread at all times, and pass 3 on about one day in 370."
    )
    return Chart(
        "volatility-residuals", "Residuals of the volatility equation over time", caption, panels, wide=True
    )


def _innovations(fitted: FitResults) -> Iterator[Chart]:
    densities, panels = fitted.drawn("innovation_density"), []
    for model, rows in fitted.drawn("innovations", _AXES[1]).items():
        marks = [points(rows[_AXES[0]], rows[_AXES[1]], "One day", 0, 0.8)]
        if model in densities:
            grid = densities[model].pivot_table("log_density", _AXES[1], _AXES[0])
            marks.append(
                contours(grid.columns, grid.index, grid, _CONTOUR_LEVELS, "Log density -2, -4, ... -14")
            )
        panels.append(Panel(label(model), "Return innovation (sd)", "Volatility innovation (sd)", marks))
    if panels:
        caption = (
            "Each day's surprise in volatility against its surprise in the return, under contours of the "
            "model's density at the median state. Points beyond the outer contour are days that the model "
            "all but rules out."
        )
        yield Chart("innovations", "Innovations and their density", caption, panels)


def _vix_maps(fitted: FitResults) -> Iterator[Chart]:
    panels = []
    for model, table in fitted.drawn("vix_map").items():
        for premium, rows in table.groupby("premium", sort=False):
            ends = rows["spot_volatility"].agg(["min", "max"])
            marks = [line(ends, ends, "VIX equal to spot volatility", GUIDE, 0.7)]
            estimate = rows.loc[rows["fitted"].astype(bool), "value"].mean()
            for value, curve in rows.groupby("value"):
                name, tone = ("Lower premium", 2) if value < estimate else ("Higher premium", 1)
                style = ("Fitted premium", 0, 1.7) if curve["fitted"].iloc[0] else (name, tone, 0.7)
                marks.append(line(curve["spot_volatility"], curve["vix"], *style))
            values = ", ".join(number(value, 2) for value in sorted(rows["value"].unique()))
            panels.append(
                Panel(
                    f"{label(model)}, {label(premium)} = {values}",
                    "Spot volatility (% a year)",
                    "VIX (points)",
                    marks,
                )
            )
    if panels:
        caption = (
            "The VIX that goes with each level of current volatility, as one risk premium varies and the "
            "rest are held."
        )
        yield Chart("vix-map", "From the volatility state to VIX", caption, panels)
