"""How the estimates came about: profiles, paths through windows, MCMC draws, and EMM's scores and minima."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from raysv.evaluation.monte_carlo import NORMAL_975
from raysv.report.chart import (
    INK,
    Chart,
    Panel,
    band,
    histogram,
    horizontal,
    intervals,
    line,
    points,
    vertical,
)
from raysv.report.kinds.fit.results import FitResults, day_label, days
from raysv.report.words import label, profile_interval

_MOST_POSTERIORS = 2  # models
_MOST_PARAMETERS = 20
_MOST_CHAINS = 6
_MOST_MINIMA = 20
_TRACE_POINTS = 300
_LABELS = ("series", "model")


def charts(fitted: FitResults) -> Iterator[Chart]:
    yield from _profiles(fitted)
    yield from _scores(fitted)
    yield from _minima(fitted)


def parameter_charts(fitted: FitResults) -> Iterator[Chart]:
    """Those with a panel for each parameter."""
    if fitted.is_rolling:
        yield from _paths(fitted)
    for model, draws in fitted.drawn("draws", most=_MOST_POSTERIORS).items():
        yield from _posterior(model, draws)


def _own_columns(rows: pd.DataFrame, *others: str) -> list[str]:
    """The parameters: those of other models are empty."""
    names = [name for name in rows if name not in (*_LABELS, *others) and rows[name].notna().any()]
    return names[:_MOST_PARAMETERS]


def _profiles(fitted: FitResults) -> Iterator[Chart]:
    methods = fitted.frame("models").set_index("model")["method"]
    panels, by_moments = [], []
    for model, rows in fitted.drawn("profile").items():
        emm = methods[model] == "emm"
        by_moments.append(emm)
        rows = rows[np.isfinite(rows["objective"])]
        estimates = fitted.frame("estimates", [model]).drop_duplicates("parameter").set_index("parameter")
        names = _own_columns(rows, "objective", "converged")
        for name in names:
            best = rows.groupby(name)["objective"].agg("min" if emm else "max")
            peak = best.idxmin() if emm else best.idxmax()
            marks = [line(best.index, best, tone=0), points(best.index, best, "Grid point", 0)]
            marks.append(points([peak], [best[peak]], "Estimate", 1, 2.2))
            title = label(model)
            if not emm:
                marks.append(
                    horizontal(best[peak] - NORMAL_975**2 / 2, "Inside the 95% interval above this line")
                )
                ends = estimates.reindex(index=[name], columns=["profile_lower", "profile_upper"]).iloc[0]
                marks += [vertical(end, "End of the 95% interval", 2) for end in ends.dropna()]
                if len(names) == 1 and ends.notna().any():
                    title += f": {profile_interval(*ends)}"
            spread = best.index.min() > 0 and best.index.max() > 50 * best.index.min()
            panels.append(
                Panel(title, name, "Chi-square" if emm else "Log-likelihood", marks, xlog=bool(spread))
            )
    if panels:
        caption = "The best fit with the parameter held at each value of its grid."
        if not all(by_moments):
            caption += " A higher log-likelihood is better."
        if any(by_moments):
            caption += " A lower chi-square is better."
        yield Chart("profile", "Profiles", caption, panels)


def _paths(fitted: FitResults) -> Iterator[Chart]:
    for model, estimates in fitted.drawn("estimates").items():
        parameters = list(estimates.groupby("parameter", sort=False))[:_MOST_PARAMETERS]
        panels = [_path(str(name), rows) for name, rows in parameters if rows["estimate"].nunique() > 1]
        if panels:
            caption = "The estimate in use on each date, from earlier data alone, in the model's own units."
            yield Chart(f"paths-{model}", f"Parameter paths of {label(model)}", caption, panels)


def _path(name: str, rows: pd.DataFrame) -> Panel:
    estimate, reach = rows["estimate"], NORMAL_975 * rows["std_error"]
    marks = [line(days(rows), estimate, "Estimate")]
    if reach.notna().any():
        marks.insert(0, band(days(rows), estimate - reach, estimate + reach, "95% interval"))
    # One window's huge error should not flatten the path.
    room = 1.5 * np.nan_to_num(reach.median()) + 0.1 * np.ptp(estimate)
    limits = (estimate.min() - room, estimate.max() + room) if np.isfinite(room) else None
    return Panel(label(name), day_label(rows), "Estimate", marks, ylim=limits)


def _posterior(model: str, draws: pd.DataFrame) -> Iterator[Chart]:
    first_chains = list(draws.groupby("chain"))[:_MOST_CHAINS]
    chains = [chain.iloc[:: len(chain) // _TRACE_POINTS + 1] for _, chain in first_chains]
    traces, densities = [], []
    for name in _own_columns(draws, "chain", "draw", "lp", "loglik"):
        marks = [
            line(chain["draw"], chain[name], f"Chain {at + 1}", at, 0.4) for at, chain in enumerate(chains)
        ]
        traces.append(Panel(label(name), "Draw", name, marks))
        marks = [histogram(draws[name], "Draws"), vertical(draws[name].mean(), "Mean", INK)]
        marks += [vertical(end, "95% interval") for end in draws[name].quantile([0.025, 0.975])]
        densities.append(Panel(label(name), name, "Density", marks))
    caption = "What the data and the prior together say of each parameter, in the model's own units."
    yield Chart(f"posterior-{model}", f"Posterior of {label(model)}", caption, densities)
    caption = (
        "Evenly spaced draws of each chain. Chains that have converged overlap, and neither drift nor stick."
    )
    yield Chart(f"trace-{model}", f"MCMC traces of {label(model)}", caption, traces)


def _scores(fitted: FitResults) -> Iterator[Chart]:
    panels = []
    for model, rows in fitted.drawn("scores", "t_ratio").items():
        at, marks = np.arange(len(rows)), [vertical(-2, "Plus or minus 2"), vertical(2)]
        for tone, block in enumerate(rows["block"].unique()):
            ratios = rows["t_ratio"].where(rows["block"] == block)
            marks.append(
                intervals(at, ratios, 0 * ratios, ratios, f"{label(block).capitalize()} terms", tone)
            )
        panels.append(Panel(label(model), "t-ratio", "", marks, rows=list(rows["score"])))
    if panels:
        caption = (
            "Each score is a feature of the data that the model should match: of the mean, of volatility "
            "(scale), or of the shape of the density (Hermite). A t-ratio beyond 2 shows where the model "
            "fails."
        )
        yield Chart("scores", "EMM score t-ratios", caption, panels)


def _minima(fitted: FitResults) -> Iterator[Chart]:
    panels = []
    for model, rows in fitted.drawn("minima").items():
        rows = rows[:_MOST_MINIMA]
        mark = intervals(range(len(rows)), rows["chi2"], 0, rows["chi2"], "Local minimum", 0)
        found = ["1 search" if count == 1 else f"{count:.0f} searches" for count in rows["searches"]]
        panels.append(Panel(label(model), "Chi-square", "", [mark], xlim=(0, None), rows=found))
    if panels:
        caption = (
            "The best distinct points at which searches ended, with how many ended there. The first is the "
            "estimate. Another that is nearly as low is a second account of the data: see the table minima."
        )
        yield Chart("minima", "EMM local minima", caption, panels)
