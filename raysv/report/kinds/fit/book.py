"""The summary of a book of series: a row for each, and how each forecaster does over all of them."""

from collections import Counter
from collections.abc import Iterator, Sequence

from raysv.forecasting.amounts import MONEY_SUFFIX
from raysv.report.content import TextTable
from raysv.report.kinds.fit.risk import Risk
from raysv.report.results import Results
from raysv.report.verdicts import RULE
from raysv.report.words import label, level_name, listed, sentences


def skipped_series(results: Results) -> list[str]:
    notes = results.frame("notes", ["series", "code"]).reindex(columns=["series", "code"])
    return list(notes.loc[notes["code"] == "series_skipped", "series"])


def opening(risks: Sequence[Risk], skipped: Sequence[str]) -> str:
    days = sorted({risk.fitted.as_of for risk in risks})
    passes = Counter(model for risk in risks for model, ok in risk.passing().items() if ok)
    tested = dict.fromkeys(model for risk in risks for model in risk.passing())
    counts = [
        f"{label(model, 30)} in {passes[model]:,}" for model in sorted(tested, key=lambda m: -passes[m])
    ]
    every = " at every horizon and side" if len(risks[0].fitted.views) > 1 else ""
    return sentences(
        f"As of {days[-1]}{f' (the earliest series ends on {days[0]})' if days[1:] else ''}.",
        f"Of {len(risks):,} series, the backtests{every} are passed by {listed(counts, 6)}."
        if counts
        else "",
        f"Skipped: {listed(skipped, 8)}. The notes say why." if skipped else "",
    )


def grids(risks: Sequence[Risk], skipped: Sequence[str]) -> Iterator[TextTable]:
    first = risks[0]
    if not first.levels:
        return
    fitted, value = first.fitted, first.fitted.results.experiment["data"].get("value")
    best = [(risk, risk.fitted.models[0], side) for risk in risks for side in risk.sides]
    names = ["Series", *first.side_cell("Side"), "Best model"]

    def row(risk: Risk, model: str, side: str) -> list[str]:
        return [label(risk.fitted.series), *risk.side_cell(side), label(model)]

    for suffix, unit in [("", fitted.loss_unit), *[(MONEY_SUFFIX, "money")] * bool(value)]:
        body = [[*row(*each), each[0].fitted.as_of, *each[0].tomorrow(*each[1:], suffix)] for each in best]
        body += [
            [label(name), *first.side_cell("-"), "skipped", *["-"] * (1 + len(first.measures))]
            for name in skipped
        ]
        yield TextTable(
            f"The next {fitted.step}'s risk of each series, in {unit}",
            [*names, "As of", *first.measures.values()],
            body,
            "The best model is the one ranked first. The table `book` has every model.",
            len(names) + 1,
            leads=True,
            whole=True,
        )
    body = [
        [
            *row(risk, model, side),
            risk.verdicts[model, fitted.views[0][0], side][2],
            *risk.zone_cells(model, side),
        ]
        for risk, model, side in best
        if (model, fitted.views[0][0], side) in risk.verdicts
    ]
    yield TextTable(
        f"{fitted.horizon_name(fitted.views[0][0]).capitalize()} backtests of each series' best model",
        [*names, "Verdict", "Basel zone", "Violations"],
        body,
        f"{RULE} The zone follows from the violations of the {level_name(first.level)} VaR in the last 250 "
        f"{fitted.step}s.",
        len(names) + 1,
        leads=True,
        whole=True,
    )
    yield _passes(risks)


def _passes(risks: Sequence[Risk]) -> TextTable:
    fitted = risks[0].fitted
    tested = Counter(key for risk in risks for key, found in risk.verdicts.items() if found[1])
    passed = Counter(key for risk in risks for key, found in risk.verdicts.items() if found[2] == "passes")
    body = [
        [label(model), *(f"{passed[model, *view]:,} of {tested[model, *view]:,}" for view in fitted.views)]
        for model in dict.fromkeys(model for model, _, _ in tested)
    ]
    header = ["Model", *(f"{fitted.horizon_name(horizon)} {side}" for horizon, side in fitted.views)]
    return TextTable("Series in which each model passes its backtests", header, body, leads=True)
