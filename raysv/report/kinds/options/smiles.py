"""Implied volatilities by strike: models' lines through the market's dots."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from raysv.errors import InputError
from raysv.report.chart import INK, Chart, Panel, line, points
from raysv.report.words import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPIRIES_ALONE = 9  # of a figure that shows one day


def smile_panels(
    quotes: pd.DataFrame, tones: Mapping[str, int], moneyness: str, most: int
) -> Iterator[Panel]:
    """From one day's rows of `prices`: at most so many expiries, evenly spread, for the models in `tones`."""
    quotes = quotes.sort_values("moneyness", kind="stable")
    maturities = np.unique(quotes["days"])
    for maturity in np.unique(maturities[np.linspace(0, len(maturities) - 1, most).round().astype(int)]):
        smiles = dict(iter(quotes[quotes["days"] == maturity].groupby("model")))
        market = smiles[next(iter(tones))]
        marks = [points(market["moneyness"], 100 * market["market_iv"], "Market", INK, 1.5)]
        marks += [
            line(smiles[model]["moneyness"], 100 * smiles[model]["model_iv"], label(model), tone)
            for model, tone in tones.items()
            if model in smiles
        ]
        title = f"{market['date'].iloc[0]:%Y-%m-%d}, {maturity} days to expiry"
        yield Panel(title, f"Moneyness ({moneyness})", "Implied volatility (%)", marks)


def smiles_figure(prices: pd.DataFrame, model: str, date: Any) -> "Figure":
    from raysv.report.drawing import figure_of

    first, last = prices["date"].min(), prices["date"].max()
    quotes = prices[prices["date"] == (last if date is None else pd.to_datetime(date, errors="coerce"))]
    if quotes.empty:
        cause = (
            f"no quote is of {date!r:.40}. Give a day with quotes, from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
        )
        raise InputError(cause, place="date")
    panels = smile_panels(quotes.assign(model=model), {model: 0}, "K/F", _EXPIRIES_ALONE)
    return figure_of(Chart("smiles", "Smiles: model against market", "", list(panels)))
