"""Pricing errors, calibrated parameters, density tests and what the filters dropped."""

from collections.abc import Iterator
from typing import Any

from raysv.errors import counted
from raysv.report.content import Digest, TextTable
from raysv.report.kinds.fit.grids import key_tests
from raysv.report.kinds.fit.results import SAMPLE_NAMES
from raysv.report.kinds.options import cells
from raysv.report.kinds.options.results import OptionResults
from raysv.report.p_values import kinds_note
from raysv.report.results import Results
from raysv.report.words import fixed, label, listed, number, p_value, sentences, with_error


def digest(results: Results) -> Digest:
    priced = OptionResults(results)
    grids = [
        _totals(priced),
        *_by_class(priced),
        *cells.errors_by_cell(priced),
        *cells.errors_by_period(priced),
        _estimates(priced),
        cells.properties(priced),
        _density_tests(priced),
        cells.tests_by_period(priced),
        cells.quotes(priced),
        _filters(priced),
    ]
    notes = [
        f"{label(row.model)}: {label(row.note, 600)}" if isinstance(row.model, str) else label(row.note, 600)
        for row in results.frame("notes").itertuples()
    ]
    return Digest(sentences(_finding(priced), _unidentified(results)), grids, notes)


def _finding(priced: OptionResults) -> str:
    source = "The quotes are SIMULATED." if priced.simulated else ""
    if priced.ranked.empty:
        return sentences(source, "No model has given prices.")
    best, *others = priced.ranked.itertuples()
    quotes = f"{counted(priced.ranked['count'].max(), 'quote')} {SAMPLE_NAMES[priced.judged_on]}"
    error = f"{number(best.rmse, 3)} {priced.error_unit}"
    if not others:
        return sentences(source, f"{label(best.model)} prices {quotes} with an RMSE of {error}.")
    return sentences(
        source,
        f"Of {len(others) + 1} models, {label(best.model)} prices {quotes} best, with an RMSE of {error}.",
        f"Next is {label(others[0].model)}, with {number(others[0].rmse, 3)}.",
        priced.on_surfaces if priced.judged_on == "in" else "",
    )


def _unidentified(results: Results) -> str:
    rows = results.frame("estimates", where={"source": ["options"]}).reindex(columns=["model", "status"])
    models = rows.loc[rows["status"] == "not identified", "model"].unique()
    return f"The quotes do not identify every parameter of {listed(models)}." if len(models) else ""


def _totals(priced: OptionResults) -> TextTable:
    rows = priced.totals.set_index(["model", "sample"])
    body = [
        [
            label(model),
            *(
                fixed(rows.loc[(model, sample), column], 2) if (model, sample) in rows.index else ""
                for sample in SAMPLE_NAMES
                for column in ("rmse", "bias")
            ),
        ]
        for model in priced.ranked["model"]
    ]
    header = ["Model", "RMSE in", "Bias in", "RMSE out", "Bias out"]
    note = sentences("Bias is the model less the market.", priced.on_surfaces)
    return TextTable(f"Pricing errors, in {priced.error_unit}", header, body, note)


def _by_class(priced: OptionResults) -> Iterator[TextTable]:
    errors = priced.results.frame("errors", where={"sample": [priced.judged_on]})
    for by, other, name in priced.groupings:
        rows = errors[(errors[other] == "all") & (errors[by] != "all")]
        classes, cells = list(rows[by].unique()), rows.set_index(["model", by])["rmse"]
        if len(classes) > 1:
            body = [
                [label(model), *(fixed(cells.get((model, each)), 2) for each in classes)]
                for model in priced.ranked["model"]
            ]
            yield TextTable(
                f"RMSE {SAMPLE_NAMES[priced.judged_on]} by {by} ({name})", ["Model", *classes], body
            )


def _estimates(priced: OptionResults) -> TextTable:
    rows = priced.results.frame("estimates", where={"source": ["options"]})
    correlations = priced.results.frame("correlations").set_index(["model", "parameter"])["correlation"]
    body = [
        [
            label(row.model),
            label(row.parameter),
            with_error(number(row.estimate), _remarks(row)),
            number(row.std_error_by_day, 2),
            number(getattr(row, "true", None)),
            fixed(correlations.get((row.model, row.parameter)), 2),
        ]
        for row in rows.itertuples()
    ]
    note = sentences(
        "In parentheses: the robust standard error, and any remark on the estimate.",
        "It includes the uncertainty of the estimates from returns."
        if "std_error_quotes" in rows and rows["std_error_quotes"].count()
        else "",
        "By day: the same, allowing one day's errors to move together."
        if rows["std_error_by_day"].count()
        else "",
        "An ad hoc surface is that of the last day in sample." if priced.on_surfaces else "",
        "Corr.: of daily calibrations with the day's variance." if len(correlations) else "",
    )
    header = ["Model", "Parameter", "Estimate", "By day", "True", "Corr."]
    return TextTable("Calibrated to the quotes", header, body, note, labels=2)


def _remarks(row: Any) -> str:
    status = getattr(row, "status", None)
    remark = label(status) if isinstance(status, str) and status != "calibrated" else ""
    return ", ".join(filter(None, [number(row.std_error, 2), remark]))


def _density_tests(priced: OptionResults) -> TextTable:
    tests = priced.results.frame("tests")
    chosen = key_tests(tests, priced.sample)
    chosen = chosen[(chosen["test"] == "hong_li_w") & chosen["p"].notna()]
    body = [
        [label(row.model), f"{row.setting:.0f}", fixed(tests.loc[row.Index, "statistic"], 2), p_value(row.p)]
        for row in chosen.itertuples()
    ]
    note = sentences(
        "Of the next day's return. A small p rejects. A name with (returns) uses no quotes.",
        kinds_note(chosen),
    )
    return TextTable(
        f"Hong-Li test of {priced.sample_name} density forecasts", ["Model", "Lags", "W", "p"], body, note
    )


def _filters(priced: OptionResults) -> TextTable:
    body = [
        [label(row.filter), f"{row.dropped:,}" if row.dropped else "", f"{row.left:,}"]
        for row in priced.results.frame("filters").itertuples()
        if row.dropped or row.filter == "read"
    ]
    return TextTable("Quotes dropped, in this order", ["Filter", "Dropped", "Left"], body)
