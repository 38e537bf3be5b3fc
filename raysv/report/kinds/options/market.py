"""Figures of the market's implied volatilities: through time, and on average beside the models'."""

from collections.abc import Iterator

import pandas as pd

from raysv.report.chart import INK, Chart, Mark, Panel, line, points, vertical
from raysv.report.kinds.fit.results import SAMPLE_NAMES, first, split_by
from raysv.report.kinds.options.results import OptionResults
from raysv.report.words import label


def split_mark(rows: pd.DataFrame) -> list[Mark]:
    later = rows.loc[rows["sample"] == "out", "date"]
    return [vertical(later.min(), "First day out of sample")] if 0 < len(later) < len(rows) else []


def implied_volatilities(priced: OptionResults) -> Iterator[Chart]:
    days = priced.results.frame("quote_days")
    if len(days) < 2:
        return
    marks = [
        line(days["date"], 100 * days["mean_iv"], "Mean of the day's quotes", INK),
        line(days["date"], 100 * days["at_the_money_iv"], "At the money, nearest 30 days", 0, 0.8),
    ]
    caption = "The level of the quotes on each day that is priced."
    if days["vix"].notna().any():
        marks.append(line(days["date"], days["vix"], "VIX", 1, 0.8))
        caption += " Quotes that are typical of the market move with VIX."
    panel = Panel("", "", "Implied volatility (%)", [*marks, *split_mark(days)], ylim=(0, None))
    yield Chart("implied-volatility", "Implied volatility of the quotes", caption, [panel], wide=True)


def mean_smiles(priced: OptionResults) -> Iterator[Chart]:
    panels = []
    for sample, tables in split_by(priced.drawn("mean_smiles"), "sample"):
        market = first(tables)
        marks = [points(market["moneyness"], 100 * market["market_iv"], "Market", INK, 2.0)]
        marks += [
            line(rows["moneyness"], 100 * rows["model_iv"], label(model), priced.tone(model))
            for model, rows in tables.items()
        ]
        title = SAMPLE_NAMES[str(sample)].capitalize()
        panels.append(Panel(title, f"Moneyness ({priced.moneyness})", "Mean implied volatility (%)", marks))
    if panels:
        caption = (
            "Each dot is the mean over a twelfth of the quotes, sorted by moneyness, of all days and "
            "maturities. A line that is flatter than the dots has too little skew."
        )
        yield Chart("mean-smiles", "Mean smiles: model against market", caption, panels)
