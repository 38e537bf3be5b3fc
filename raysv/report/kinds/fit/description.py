"""The data themselves: their descriptive statistics, and each series through time."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from raysv.report.chart import Chart, Panel, line
from raysv.report.content import TextTable
from raysv.report.kinds.fit.forecasts import split_marks
from raysv.report.kinds.fit.results import FitResults, day_label, days
from raysv.report.results import Results
from raysv.report.words import fixed, label, number, only_first, sentences
from raysv.studies.description_schemas import REGRESSOR

_MOST_COMPANIONS = 6  # panels
_COMPANIONS = {
    "vix": ("VIX", "Index points"),
    "rate": ("Interest rate", "Percent a year"),
    "dividend": ("Dividend yield", "Percent a year"),
}
_HEADER = ("N", "Mean", "Sd", "Skewness", "Kurtosis", "Min", "Max")


def grids(results: Results) -> Iterator[TextTable]:
    """Of one series, every variable that varies. Of several, each series' own values over all its days."""
    rows = results.frame("data_summary")
    if rows.empty:
        return
    own = rows["variable"].iloc[0]
    fitted = FitResults(results, rows["series"].iloc[0] if "series" in rows else None)
    unit = "Returns are log returns in percent." if fitted.in_logs else ""
    if "series" in rows and rows["series"].nunique() > 1:
        rows = rows[(rows["variable"] == own) & (rows["sample"] == "all")]
        cells = [[label(row.series), *_cells(row)] for row in rows.itertuples()]
        note = sentences(unit, "The table `data_summary` has every sample and variable.")
        yield TextTable("The data", ["Series", *_HEADER], cells, note)
        return
    varying = rows.loc[rows["minimum"] < rows["maximum"], "variable"]
    shown = rows[rows["variable"].isin([own, *varying])]
    cells = [[_name(row.variable, fitted), row.sample, *_cells(row)] for row in shown.itertuples()]
    note = sentences(_span(rows[rows["variable"] == own]), unit, "A normal distribution has kurtosis 3.")
    yield TextTable("The data", ["Variable", "Sample", *_HEADER], cells, note, labels=2)


def _cells(row: Any) -> list[str]:
    return [
        f"{row.n:,}",
        number(row.mean, 3),
        number(row.sd, 3),
        fixed(row.skewness, 2),
        fixed(row.kurtosis, 2),
        number(row.minimum, 3),
        number(row.maximum, 3),
    ]


def _name(variable: str, fitted: FitResults) -> str:
    if variable in _COMPANIONS:
        return _COMPANIONS[variable][0]
    if variable.startswith(REGRESSOR):
        return f"Regressor {label(variable.removeprefix(REGRESSOR))}"
    return "Change" if variable == "return" and not fitted.in_logs else variable.capitalize()


def _span(rows: pd.DataFrame) -> str:
    if rows["first"].isna().any():
        return ""
    first, last = (rows[end].dt.strftime("%Y-%m-%d").tolist() for end in ("first", "last"))
    return f"From {first[0]} to {last[0]}" + (f", out of sample from {first[-1]}." if len(rows) > 1 else ".")


def charts(fitted: FitResults) -> Iterator[Chart]:
    rows = fitted.frame("observations")
    if rows.empty:
        return
    values = rows["observed"]
    if fitted.of_levels:
        drawn = [("Level", "Level", values), ("Change", "Change in level", values.diff())]
    elif fitted.in_logs:
        drawn = [
            ("Log price, less that at the start", "Cumulative log return (%)", values.cumsum()),
            ("Return", "Log return (%)", values),
        ]
    else:
        drawn = [
            ("Price, less that at the start", "Cumulative change", values.cumsum()),
            ("Change", "Change in price", values),
        ]
    others = [name for name in rows if name in _COMPANIONS or name.startswith(REGRESSOR)]
    others = [name for name in others if rows[name].nunique() > 1]
    drawn += [
        (_name(name, fitted), _COMPANIONS[name][1] if name in _COMPANIONS else "Value", rows[name])
        for name in others[:_MOST_COMPANIONS]
    ]
    panels = [
        Panel(title, day_label(rows), ylabel, [line(days(rows), y, weight=0.55), *split_marks(rows)])
        for title, ylabel, y in drawn
    ]
    caption = sentences(
        "What the models were given. Look for a jump or a flat stretch that is an error in the file.",
        only_first(_MOST_COMPANIONS, len(others), "further variables"),
    )
    yield Chart("data", "The data", caption, panels, wide=True)
