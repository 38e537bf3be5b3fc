"""Rejection rates by lag (Yun 2009, Figures 2.1 to 2.3), and p-value plots (Davidson and MacKinnon 1998)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from raysv.evaluation.monte_carlo import wilson_interval
from raysv.report.chart import (
    GUIDE,
    INK,
    Chart,
    Mark,
    Panel,
    band,
    dodged,
    horizontal,
    intervals,
    line,
    vertical,
)
from raysv.report.kinds.size_power.curves import curve_charts
from raysv.report.kinds.size_power.leading import leading
from raysv.report.results import Results
from raysv.report.sweeps import where_drawn, with_points
from raysv.report.words import figures_cut, first_replications, label, level_name, sentences
from raysv.studies.kinds.size_power.table_schemas import statistic_name

MOST_DESIGNS = 9
MOST_TRANSFORMS = 13
MOST_STATISTICS = 40
MOST_P_VALUE_PLOTS = 2
MOST_REPLICATIONS = 2000  # of a DGP, in a p-value plot
_MOST_BANDS = 3  # with more transforms, only the first has one


def charts(results: Results) -> Iterator[Chart | str]:
    lead = leading(results)
    yield from curve_charts(lead)
    known = lead.rows.dropna(subset="rejection_rate")
    if known.empty:
        return
    designs, transforms = known["design"].unique(), known["pit"].unique()
    if cut := figures_cut(DGPs=(MOST_DESIGNS, len(designs)), transforms=(MOST_TRANSFORMS, len(transforms))):
        yield cut.replace("The figures", "Curves have every cell. The other figures") if lead.swept else cut
    shown = known[
        known["design"].isin(designs[:MOST_DESIGNS]) & known["pit"].isin(transforms[:MOST_TRANSFORMS])
    ]
    where = {**where_drawn(shown, lead.swept, "pit"), "level": [lead.level]}
    rows = with_points(results.frame("summary", where=where), lead.swept)
    names = shown[["dgp", "n", "design"]].drop_duplicates()
    rows = rows.merge(names, on=["dgp", "n"]).dropna(subset="rejection_rate")
    tones = {pit: position - 1 if position else INK for position, pit in enumerate(transforms)}
    by_lag = rows["statistic"].isin(["Q", "W"]) & (results.experiment["lags"] > 1)
    for statistic, group in rows[by_lag].groupby("statistic", sort=False):
        yield _by_lag(group, str(statistic), lead.level, tones)
    if not by_lag.all():
        yield _by_statistic(rows[~by_lag], lead.level, tones)
    if shown["name"].nunique() > MOST_P_VALUE_PLOTS:
        yield f"P-value plots are drawn for the first {MOST_P_VALUE_PLOTS} statistics."
    for name in shown["name"].unique()[:MOST_P_VALUE_PLOTS]:
        yield _p_value_plot(results, shown[shown["name"] == name], lead.swept, tones)


def _title(cell: pd.DataFrame) -> str:
    return f"{'Size' if cell['from_null'].iloc[0] else 'Power'}: {label(cell['design'].iloc[0])}"


def _by_lag(rows: pd.DataFrame, statistic: str, level: float, tones: dict[str, int]) -> Chart:
    highest = rows.assign(top=wilson_interval(rows["rejection_rate"], rows["replications"])[1])
    tops = 108 * highest.groupby("from_null")["top"].max().clip(lower=1.5 * level)
    panels = []
    for _, cell in rows.groupby("design", sort=False):
        marks = [horizontal(100 * level, f"{level_name(level)} level")]
        for pit, rates in cell.groupby("pit", sort=False):
            tone = tones[str(pit)]
            if tone == INK or len(tones) <= _MOST_BANDS:
                low, high = wilson_interval(rates["rejection_rate"], rates["replications"])
                marks.append(
                    band(
                        rates["lag"],
                        100 * low,
                        100 * high,
                        "95% Monte Carlo band" if tone == INK else "",
                        tone,
                    )
                )
            marks.append(line(rates["lag"], 100 * rates["rejection_rate"], label(pit), tone, _weight(tone)))
        top = min(tops[cell["from_null"].iloc[0]], 102)
        xlabel = "Lag j" if statistic == "Q" else "Longest lag p"
        panels.append(Panel(_title(cell), xlabel, "Samples rejected (%)", marks, ylim=(0, top)))
    name = "Q(j)" if statistic == "Q" else "W(p)"
    caption = (
        f"How often {name} rejects the fitted null at the {level_name(level)} level. Size should lie on the "
        "dashed line, and power far above it. The band shows the error that comes from a finite number of "
        "replications"
    )
    caption += ", for the first transform; the others' are as wide." if len(tones) > _MOST_BANDS else "."
    return Chart(f"rejections-{statistic}", f"Size and power of {name}, by lag", caption, panels)


def _weight(tone: int) -> float:
    return 1.4 if tone == INK else 0.75


def _by_statistic(rows: pd.DataFrame, level: float, tones: dict[str, int]) -> Chart:
    rows = rows.assign(name=list(map(statistic_name, rows["statistic"], rows["lag"], rows["var_level"])))
    names = list(rows["name"].unique())[:MOST_STATISTICS]
    panels = []
    for _, cell in rows[rows["name"].isin(names)].groupby("design", sort=False):
        marks: list[Mark] = [vertical(100 * level, f"{level_name(level)} level")]
        for position, (pit, rates) in enumerate(cell.groupby("pit", sort=False)):
            at = dodged(rates["name"].map(names.index), position, cell["pit"].nunique(), 0.7)
            rate = rates["rejection_rate"]
            low, high = wilson_interval(rate, rates["replications"])
            marks.append(intervals(at, 100 * rate, 100 * low, 100 * high, label(pit), tones[str(pit)]))
        panels.append(Panel(_title(cell), "Samples rejected (%)", "", marks, xlim=(0, None), rows=names))
    caption = f"Rejection rates at the {level_name(level)} level, with 95% Monte Carlo intervals."
    if len(tones) > 1:
        caption += " Within a row, transforms come in the order of the legend."
    return Chart("rejections", "Size and power of each test", caption, panels)


def _p_value_plot(results: Results, rows: pd.DataFrame, swept: list[str], tones: dict[str, int]) -> Chart:
    first = rows.iloc[0]
    where = {
        "lag": [None if pd.isna(first["lag"]) else int(first["lag"])],
        "var_level": [None if pd.isna(first["var_level"]) else first["var_level"]],
        **where_drawn(rows, swept, "statistic", "pit"),
    }
    draws = results.frame("replications", ["dgp", *swept, "n", "pit", "p_value"], where, MOST_REPLICATIONS)
    draws = with_points(draws.dropna(subset="p_value"), swept)
    draws = draws.merge(rows[["dgp", "n", "pit", "design", "from_null"]], on=["dgp", "n", "pit"])
    levels = np.linspace(0, 1, 101)
    panels = []
    for _, cell in draws.groupby("design", sort=False):
        marks = [line([0, 100], [0, 100], "Rejects as often as the level says", GUIDE)]
        for pit, values in cell.groupby("pit", sort=False)["p_value"]:
            rates, tone = np.searchsorted(np.sort(values), levels) / len(values), tones[str(pit)]
            marks.append(line(100 * levels, 100 * rates, label(pit), tone, _weight(tone)))
        panels.append(Panel(_title(cell), "Significance level (%)", "Samples rejected (%)", marks))
    caption = sentences(
        "The share of samples rejected at every significance level. A test of the right size follows the "
        "diagonal on data from the null, and a powerful one rises steeply on other data.",
        first_replications(MOST_REPLICATIONS, rows["replications"].max(), "design"),
    )
    return Chart(f"p-values-{first['name']}", f"P-value plot of {first['name']}", caption, panels)
