"""Which model forecasts best, whether any passes its tests, its estimates and its outlook."""

from collections.abc import Iterator

import pandas as pd

from raysv.errors import counted
from raysv.report.content import Digest, TextTable
from raysv.report.kinds.fit import book
from raysv.report.kinds.fit import grids as fit_grids
from raysv.report.kinds.fit.results import (
    SAMPLE_NAMES,
    FitResults,
    best_by,
    first_view,
    loss_name,
    series_names,
)
from raysv.report.kinds.fit.risk import Risk
from raysv.report.p_values import estimation_remark, with_best_p_value
from raysv.report.results import Results
from raysv.report.words import label, listed, number, only_first, p_value, profile_interval, sentences

SIGNIFICANCE = 0.05
_MOST_SERIES = 500  # that get a row


def digest(results: Results) -> Digest:
    names = series_names(results)
    if not results.sizes["models"]:
        return Digest("No model is finished.", notes=list(_notes(results)))
    fitted = FitResults(results, names[0])
    skipped, notes = book.skipped_series(results), list(_notes(results))
    if len(names) == 1:
        risk = Risk(fitted)
        left_out = f"Skipped: {listed(skipped, 8)}. The notes say why." if skipped else ""
        finding = sentences(risk.opening(), risk.finding(), left_out, _finding(fitted))
        return Digest(finding, [*risk.grids(), *fit_grids.grids(fitted)], notes)
    risks = [Risk(FitResults(results, name)) for name in names[:_MOST_SERIES]]
    opening = sentences(
        book.opening(risks, skipped), only_first(_MOST_SERIES, len(names), "series are counted")
    )
    ranking, grids = results.frame("ranking", where=first_view(results)), list(book.grids(risks, skipped))
    if "rank" not in ranking or (ranking := ranking.dropna(subset="rank")).empty:
        return Digest(f"{opening} No series has a ranking.", [*grids, *fit_grids.grids(fitted)], notes)
    grids += [*_across_series(ranking), *fit_grids.grids(fitted)]
    remark = _estimation_finding(fitted, fitted.frame("models").dropna(subset="n"))
    return Digest(sentences(opening, _finding_across(ranking), remark), grids, notes)


def _finding(fitted: FitResults) -> str:
    models = fitted.frame("models")
    estimated = models.dropna(subset="n")
    unfitted = models["method"].isna()  # forecasters that estimate nothing
    if estimated.empty and not unfitted.any():
        return "No model could be estimated."
    doubtful = estimated.loc[~estimated["converged"].astype(bool), "model"]
    useless = estimated.loc[estimated.reindex(columns=["degenerate"])["degenerate"].eq(True), "model"]
    missing = models.loc[models["n"].isna() & ~unfitted, "model"]
    return sentences(
        _ranking_finding(fitted, estimated),
        _test_finding(fitted),
        _estimation_finding(fitted, estimated),
        _profile_finding(fitted),
        *_chi_square_finding(estimated),
        f"Take care: {listed(doubtful)} did not converge." if len(doubtful) else "",
        f"Do not use {listed(useless)}: the fit is degenerate." if len(useless) else "",
        f"There is no estimate for {listed(missing)}." if len(missing) else "",
    )


def _ranking_finding(fitted: FitResults, models: pd.DataFrame) -> str:
    ranking = fitted.ranking.dropna(subset="rank")
    if len(models) == 1 and len(ranking) < 2:
        size = counted(int(models["n"].iloc[0]), fitted.step)
        return f"The model {label(models['model'].iloc[0])} was fitted to {size}."
    if len(ranking) < 2:
        return "The models are not ranked." if len(fitted.models) > 1 else ""
    best = ranking.iloc[0]
    leaders = ranking.loc[ranking["rank"] == best["rank"], "model"]
    rivals = ranking.loc[ranking["in_confidence_set"] & (ranking["rank"] > best["rank"]), "model"]
    sample = SAMPLE_NAMES[best["sample"]].capitalize()
    opening = f"{sample} ({counted(int(best['days']), fitted.step)}), {listed(leaders)}"
    opening += f" {'has' if len(leaders) == 1 else 'share'} the {best_by(best['loss'])}"
    if best["sample"] == "out":
        if len(rivals):
            return (
                f"{opening}, but the data cannot separate it from {listed(rivals)} (90% model confidence "
                "set)."
            )
        return f"{opening}, and no other model is in the 90% model confidence set."
    comparable = models[~fit_grids.is_joint(models)].dropna(subset="bic")
    if len(comparable) < 2 or comparable["n"].nunique() > 1:
        return f"{opening}, a measure that favours larger models."
    among = " among the models of returns alone" if fit_grids.is_joint(models).any() else ""
    chosen = comparable.loc[comparable["bic"].idxmin(), "model"]
    choice = "agrees" if chosen == best["model"] else f"picks {label(chosen)}"
    return f"{opening}; BIC, which charges for parameters, {choice}{among}."


def _test_finding(fitted: FitResults) -> str:
    tests = fit_grids.key_tests(fitted.frame("tests"), fitted.sample)
    rows = tests[tests["test"] == "hong_li_w"].dropna(subset="p")
    if rows.empty:
        return ""
    name = f"At the 5% level, the Hong-Li test W({rows['setting'].iloc[0]:.0f})"
    kept = rows.loc[rows["p"] >= SIGNIFICANCE, "model"]
    if len(rows) == 1:
        verdict = "does not reject" if len(kept) else "rejects"
        whose = "its" if len(fitted.frame("models")) == 1 else f"{label(rows['model'].iloc[0])}'s"
        p = p_value(rows["p"].iloc[0])
        return (
            f"{name} {verdict} {whose} {fitted.sample_name} forecasts ({rows['p_kind'].iloc[0]} p-value {p})."
        )
    name += f", by its {' and '.join(rows['p_kind'].unique())} p-values,"
    if len(kept) == len(rows):
        return f"{name} rejects no model's forecasts."
    but = f" but {listed(kept)}" if len(kept) else ""
    return f"{name} rejects the forecasts of every model{but}."


def _estimation_finding(fitted: FitResults, models: pd.DataFrame) -> str:
    tests, summary = (
        fit_grids.key_tests(fitted.frame("tests"), fitted.sample),
        fitted.frame("residual_summary"),
    )
    days = summary.loc[summary["sample"] == fitted.sample, "n"]
    return estimation_remark(fitted.results, models, tests, int(days.max())) if len(days) else ""


def _profile_finding(fitted: FitResults) -> str:
    """Of the best model that has a grid."""
    if fitted.is_rolling or "profile_lower" not in fitted.results.columns("estimates"):
        return ""
    rows = fitted.frame("estimates").dropna(subset=["profile_lower", "profile_upper"], how="all")
    if rows.empty:
        return ""
    row = rows.loc[rows["model"].map(fitted.models.index).idxmin()]
    return (
        f"On its grid, {label(row['parameter'])} of {label(row['model'])} is best at "
        f"{number(row['estimate'])} ({profile_interval(row['profile_lower'], row['profile_upper'])})."
    )


def _chi_square_finding(models: pd.DataFrame) -> Iterator[str]:
    if "p_value" in models and len(tested := models.dropna(subset="p_value")):
        tested = with_best_p_value(tested)
        rejected, kinds = (
            tested.loc[tested["p"] < SIGNIFICANCE, "model"],
            " and ".join(tested["p_kind"].unique()),
        )
        yield f"EMM's chi-square test rejects {listed(rejected) or 'no model'} at 5%, by {kinds} p-values."


def _finding_across(ranking: pd.DataFrame) -> str:
    count = ranking["series"].nunique()
    if ranking["model"].nunique() == 1:
        return f"The model {label(ranking['model'].iloc[0])} was fitted to {count:,} series."
    wins = ranking.loc[ranking["rank"] == 1, "model"].value_counts()
    leader, sample = wins.index[0], ranking["sample"].iloc[0]
    kept = ranking.loc[ranking["model"] == leader, "in_confidence_set"].sum()
    equals = wins.index[1:][wins.iloc[1:] == wins.iloc[0]]
    tied = f", as often as {listed(equals)}" if len(equals) else ""
    return sentences(
        f"{SAMPLE_NAMES[sample].capitalize()}, {label(leader)} has the {best_by(ranking['loss'].iloc[0])} in "
        f"{wins.iloc[0]:,} of {count:,} series{tied}, and is in the 90% model confidence set in {kept:,}.",
        "Scores in sample favour larger models." if sample == "in" else "",
    )


def _across_series(ranking: pd.DataFrame) -> Iterator[TextTable]:
    totals = ranking.assign(best=ranking["rank"] == 1).groupby("model", sort=False)
    table = totals.agg(
        series=("rank", "size"),
        best=("best", "sum"),
        kept=("in_confidence_set", "sum"),
        mean=("rank", "mean"),
    )
    yield TextTable(
        f"Ranking by mean {loss_name(ranking['loss'].iloc[0])}, over all series",
        ["Model", "Series", "Best in", "In confidence set", "Mean rank"],
        [
            [label(row.Index), f"{row.series:,}", f"{row.best:,}", f"{row.kept:,}", number(row.mean, 3)]
            for row in table.sort_values("mean", kind="stable").itertuples()
        ],
        "The tables below are for the first series. The run's tables have them all.",
    )
    yield TextTable(
        "Best model for each series",
        ["Series", "Best", "Also in the confidence set"],
        [
            [label(name), label(rows["model"].iloc[0]), listed(rows["model"].iloc[1:], 3) or "-"]
            for name, rows in ranking[ranking["in_confidence_set"]].groupby("series", sort=False)
        ],
        labels=3,
    ).trimmed(12)


def _notes(results: Results) -> Iterator[str]:
    """Each once, with all the series that it concerns. The data's come first, and the optimiser's last."""
    models = results.frame("models", ["series", "model", "n", "converged"]).dropna(subset="n")
    stuck = models[~models["converged"].astype(bool)].assign(note="The estimate did not converge.")
    notes = results.frame("notes")
    ranked = results.frame("ranking", ["series", "model", "note"], first_view(results))
    keys = [key for key in ("series", "model") if key in notes]
    told = notes[notes["note"].str.contains("converge")]
    stuck = stuck[~pd.MultiIndex.from_frame(stuck[keys]).isin(pd.MultiIndex.from_frame(told[keys]))]
    of_data = notes["model"].isna()
    parts = [notes[of_data], ranked, stuck, _of_last_windows(results), notes[~of_data]]
    rows = pd.concat(parts, ignore_index=True).reindex(columns=[*keys, "note", "window"])
    rows = rows.astype(object).fillna({"model": "data", "note": "", "window": "all"})
    for (model, note), group in rows[rows["note"] != ""].groupby(["model", "note"], sort=False):
        where = f" on {listed(group['series'].unique(), 8)}" if "series" in group else ""
        windows = list(group["window"].unique())
        when = "" if windows == ["all"] else f", fit to {listed(windows, 2)}"
        yield f"{label(model)}{where}{when}: {label(note, 600)}"


def _of_last_windows(results: Results) -> pd.DataFrame:
    """The table `notes` tells of a rolling run's first fits, and today's figures come from its last."""
    windows = results.frame("windows", ["series", "model", "note"])
    if "note" not in windows:
        return pd.DataFrame()
    keys = [key for key in ("series", "model") if key in windows]
    refitted = windows[windows.duplicated(keys)].drop_duplicates(keys, keep="last")
    return refitted.assign(window="the last window")
