"""The summary's tables by moneyness and maturity and by period. Only the page has room for most of them."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from raysv.report.content import TextTable
from raysv.report.kinds.fit.results import SAMPLE_NAMES
from raysv.report.kinds.options.results import OptionResults
from raysv.report.words import fixed, label, number, with_error

_MOST_MODELS = 12  # in a table by cell
_MOST_PERIODS = 12
_LAGS = (5, 10, 20)  # and the longest
_QUOTED: dict[str, tuple[str, Callable[[Any], str]]] = {
    "Number": ("count", "{:,.0f}".format),
    "Mean price": ("mean_price", lambda price: fixed(price, 2) if price >= 1 else number(price, 3)),
    "Mean implied volatility (%)": ("mean_iv", lambda volatility: fixed(100 * volatility, 2)),
}
_PROPERTIES = ("persistence", "annual_volatility", "sd_of_variance", "leverage_per_variance")


def _maturities(rows: pd.DataFrame) -> list[str]:
    """In rising order, which the totals have."""
    return list(rows.loc[rows["moneyness"] == "all", "maturity"].unique())


def _block(
    name: str, rows: pd.DataFrame, column: str, text: Callable[[Any], str], maturities: list[str]
) -> Iterator[list[str]]:
    """A row for each class of moneyness."""
    values = rows.set_index(["moneyness", "maturity"])[column].dropna().to_dict()
    for each in rows["moneyness"].unique():
        yield [name, each, *(text(values[each, at]) if (each, at) in values else "" for at in maturities)]


def _header(priced: OptionResults, opening: str, maturities: list[str]) -> list[str]:
    return [opening, priced.moneyness, *("All" if each == "all" else f"{each} days" for each in maturities)]


def quotes(priced: OptionResults) -> TextTable:
    rows = priced.results.frame("quotes", where={"sample": ["all"]})
    if rows.empty:
        return TextTable("", [], [])
    maturities = _maturities(rows)
    body = [row for name, how in _QUOTED.items() for row in _block(name, rows, *how, maturities)]
    note = "After the filters, in sample and out together. Prices are the middle of bid and ask."
    header = _header(priced, "Statistic", maturities)
    return TextTable("The quotes by moneyness and maturity", header, body, note, labels=2, whole=True)


def errors_by_cell(priced: OptionResults) -> Iterator[TextTable]:
    errors = priced.results.frame("errors")
    if "mse" not in errors or errors.empty:
        return
    benchmark = priced.results.experiment.get("benchmark") or _first_label(priced)
    models = [model for model in priced.ranked["model"] if model != benchmark][: _MOST_MODELS - 1]
    for sample, rows in errors.groupby("sample"):
        tables, maturities = dict(iter(rows.groupby("model"))), _maturities(rows)
        body: list[list[str]] = []
        for model in filter(tables.__contains__, [benchmark, *models]):
            as_ratio = model != benchmark and benchmark in tables
            column, name = ("mse_ratio", "ratio") if as_ratio else ("mse", "MSE")
            body += _block(
                f"{label(model)}, {name}", tables[model], column, lambda x: fixed(x, 3), maturities
            )
        note = f"MSE is in squared {priced.error_unit}."
        if benchmark in tables and len(tables) > 1:
            note += f" A ratio is a model's MSE over that of {label(benchmark)}: under 1 it is the better."
        title = f"Mean squared errors {SAMPLE_NAMES[str(sample)]}, by moneyness and maturity"
        header = _header(priced, "Model", maturities)
        yield TextTable(title, header, body, note, labels=2, whole=True, on_terminal=False)


def _first_label(priced: OptionResults) -> str:
    entry = priced.results.experiment["model"][0]
    return str(entry.get("label") or entry["name"])


def errors_by_period(priced: OptionResults) -> Iterator[TextTable]:
    where = {"sample": [priced.judged_on], "moneyness": ["all"], "maturity": ["all"]}
    rows = priced.results.frame("subperiods", where=where)
    periods = list(rows["period"].unique()) if len(rows) else []
    if len(periods) < 2:
        return
    texts = {
        (row.model, row.period): with_error(fixed(row.rmse, 2), fixed(row.bias, 2))
        for row in rows.itertuples()
    }
    note = "In parentheses: the bias." + f" The last {_MOST_PERIODS} periods." * (
        len(periods) > _MOST_PERIODS
    )
    periods = periods[-_MOST_PERIODS:]
    body = [
        [label(model), *(texts.get((model, at), "") for at in periods)] for model in priced.ranked["model"]
    ]
    title = f"RMSE {SAMPLE_NAMES[priced.judged_on]} by period, in {priced.error_unit}"
    yield TextTable(title, ["Model", *periods], body, note, on_terminal=False)


def tests_by_period(priced: OptionResults) -> TextTable:
    where = {"sample": [priced.sample], "test": ["hong_li_w"]}
    parts = priced.results.frame("subperiod_tests", where=where)
    if parts.empty:
        return TextTable("", [], [])
    rows = pd.concat([priced.results.frame("tests", where=where).assign(period="All"), parts])
    rows = rows[rows["setting"].isin([*_LAGS, rows["setting"].max()])]
    periods = ["All", *parts["period"].unique()[-_MOST_PERIODS:]]
    values = rows.set_index(["model", "setting", "period"])["statistic"].to_dict()
    body = [
        [label(model), f"{lags:.0f}", *(fixed(values.get((model, lags, at)), 1) for at in periods)]
        for model, lags in dict.fromkeys(zip(rows["model"], rows["setting"], strict=True))
    ]
    title = f"Hong-Li's W for {priced.sample_name} density forecasts, by period"
    note = "Larger is worse. The table `subperiod_tests` has the p-values."
    return TextTable(title, ["Model", "Lags", *periods], body, note, labels=2, on_terminal=False)


def properties(priced: OptionResults) -> TextTable:
    rows = priced.results.frame("properties")
    if rows.empty:
        return TextTable("", [], [])
    values = rows.set_index(["model", "property"])["value"].to_dict()
    body = [
        [label(model), *(number(values.get((model, name))) for name in _PROPERTIES)]
        for model in rows["model"].unique()
    ]
    header = ["Model", "Persistence", "Volatility (% a year)", "Sd of variance", "Leverage"]
    note = "Under the physical measure. Variances are daily and decimal, and leverage is per unit of one."
    return TextTable("What the GARCH models imply", header, body, note, on_terminal=False)
