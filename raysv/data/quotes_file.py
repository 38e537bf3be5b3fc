"""Option quotes from a long file (a row for each contract) or a wide one (calls and puts side by side)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from raysv.data.chains import checks
from raysv.data.chains.columns import is_by_position, spelt
from raysv.data.chains.fields import Fields
from raysv.data.chains.layout import QuoteLayout
from raysv.data.chains.settlement import MORNING_ROOTS, last_closes
from raysv.data.chains.titles import TitledChain, find_chain
from raysv.data.dates.parsing import parse_dates
from raysv.data.errors import KeyNeededError
from raysv.data.files.opening import read_grid
from raysv.data.quotes import Quotes
from raysv.data.table import reading
from raysv.errors import InputError

__all__ = ["QuoteLayout", "quotes_of", "read_quotes"]

_THOUSANDTHS_ABOVE = 400.0  # typical strike over the highest price


def read_quotes(path: Path, layout: QuoteLayout | None = None) -> tuple[Quotes, dict[str, Any]]:
    """The quotes of an experiment's file, and a record of how they were read, as `quotes_of` gives them."""
    layout = layout or QuoteLayout()
    try:
        with reading(path):
            return quotes_of(find_chain(read_grid(path, layout.encoding, layout.sheet)), layout)
    except KeyNeededError as error:
        error.cause += " The keys of this file go in the table [quotes]."
        raise


def quotes_of(chain: TitledChain, layout: QuoteLayout) -> tuple[Quotes, dict[str, Any]]:
    """The quotes, and a JSON record of how they were read. Its `dropped` counts those that were left out."""
    fields = Fields(chain, layout)
    quotes, rows, scale = _every_quote(fields)
    roots = fields.roots()[rows]
    quotes = _settled(quotes, rows, roots, fields)
    dropped = {"futures": fields.futures} if fields.futures else {}

    def keep(reason: str, wanted: np.ndarray) -> None:
        nonlocal quotes, rows, roots
        if not wanted.all() or reason == "another underlying":
            dropped[reason] = int((~wanted).sum())
            quotes, rows, roots = quotes.where(wanted), rows[wanted], roots[wanted]

    has_symbols = "symbol" in fields.at and fields.at["symbol"] != fields.at.get("underlying")
    underlyings = fields.texts("symbol")[rows] if has_symbols else None
    keep("another underlying", checks.of_one_underlying(underlyings, roots, layout.symbol))
    if layout.expiry is not None:
        keep(
            "another expiry",
            _matching(quotes.expiry, np.datetime64(layout.expiry), f"expiry = {layout.expiry}"),
        )
    if layout.type is not None:
        keep(
            "the other type",
            _matching(np.where(quotes.is_call, "call", "put"), layout.type, f'type = "{layout.type}"'),
        )
    keep("another root", checks.of_one_root(quotes, roots, layout.symbol, has_symbols))
    if (
        fields.terms
        and not (venue := np.array([bool(each and each.one_venue) for each in fields.terms])[rows]).all()
    ):
        keep("of a single exchange", ~venue)
    kept = checks.each_once(quotes, rows, fields.table, layout.duplicates)
    return kept, {
        **fields.table.about,
        "layout": "wide" if fields.sides else "long",
        "columns": fields.columns,
        "sources": fields.sources,
        "roots": np.unique(roots[roots != ""]).tolist(),
        "strike_scale": scale,
        "price_unit": layout.price_unit or "currency",
        "rows": len(chain.table),
        "dropped": {**dropped, "repeated": len(quotes) - len(kept)},
        "warnings": [*fields.table.warnings, *fields.warnings],
        "hash": kept.fingerprint(),
    }


def _every_quote(fields: Fields) -> tuple[Quotes, np.ndarray, float]:
    """The quotes in the file's order, the row of each, and the number by which strikes were divided."""
    layout, count = fields.layout, len(fields.table)
    strike, (date, expiry) = fields.strike(), fields.days()
    if sides := fields.sides:
        rows, is_call = np.tile(np.arange(count), len(sides)), np.repeat(np.array(sides) == "call", count)
        bid, ask = np.hstack([fields.bid_and_ask(f"{side}_") for side in sides])
    else:
        rows, is_call, (bid, ask) = np.arange(count), fields.is_call(), fields.bid_and_ask("")
    underlying = fields.underlying(strike / (layout.strike_scale or 1))[rows]
    if "underlying" in fields.sources and (date != date[0]).any():
        if layout.underlying is not None:
            raise KeyNeededError("underlying is one price, and the file has many days. Use a column.")
        underlying = np.full(len(rows), np.nan)
        del fields.sources["underlying"]
    quotes = Quotes(date[rows], expiry[rows], strike[rows], is_call, bid, ask, underlying)
    quotes = _right_way_round(quotes, fields)

    highest = np.nanmax(np.concatenate([[0.0], ask, underlying]))
    is_optionmetrics = spelt(fields.columns.get("strike", "")) == "strikeprice" and not _is_crypto(fields)
    in_thousandths = is_optionmetrics and np.median(strike) > _THOUSANDTHS_ABOVE * highest
    scale = layout.strike_scale or (1000.0 if in_thousandths else 1.0)
    return _in_currency(replace(quotes, strike=quotes.strike / scale), rows, fields), rows, scale


def _is_crypto(fields: Fields) -> bool:
    return any(terms.crypto for terms in fields.terms[:100] if terms)


def _right_way_round(quotes: Quotes, fields: Fields) -> Quotes:
    if not checks.are_exchanged(quotes):
        return quotes
    if is_by_position(fields.table, fields.at):
        fields.sources["type"] = "the prices, which put the calls on the right"
        return replace(quotes, is_call=~quotes.is_call)
    said, move, other = ("calls", "rise", "puts") if quotes.is_call.any() else ("puts", "fall", "calls")
    raise KeyNeededError(
        f"the prices of the {said} {move} with the strike, as only those of {other} do. "
        "Check type, and which columns hold the calls."
    )


def _in_currency(quotes: Quotes, rows: np.ndarray, fields: Fields) -> Quotes:
    if fields.layout.price_unit is None and checks.are_in_underlying(quotes, _is_crypto(fields)):
        raise KeyNeededError(
            "the prices are far too small for the strikes, as when they are in units of the underlying. "
            'Set price_unit = "underlying" to convert them, or price_unit = "currency" to keep them.'
        )
    if fields.layout.price_unit != "underlying":
        return quotes
    if (unknown := np.isnan(quotes.underlying) & ~np.isnan(quotes.mid)).any():
        raise KeyNeededError(
            "prices in units of the underlying need its price. Name its column, as in "
            'columns = { underlying = "..." }, or for one day set underlying = 60000.',
            place=fields.table.place(rows[unknown.argmax()]),
        )
    return replace(quotes, bid=quotes.bid * quotes.underlying, ask=quotes.ask * quotes.underlying)


def _settled(quotes: Quotes, rows: np.ndarray, roots: np.ndarray, fields: Fields) -> Quotes:
    """With each contract's last close, where that is not on its day of expiry."""
    settlement = fields.layout.settlement
    if settlement is None and "last_close" in fields.at:
        closes = parse_dates(fields.table, fields.column("last_close"), fields.layout.dayfirst).days[rows]
        closes = np.where(np.isnat(closes), quotes.expiry, closes)
    else:
        if settlement is not None:
            morning, reason = np.full(len(rows), settlement == "morning"), "the key settlement"
        elif (marked := fields.marked_morning()) is not None:
            morning, reason = marked[rows], f"column {fields.columns['settlement']}"
        else:
            morning, reason = np.isin(roots, MORNING_ROOTS), "the roots"
        if morning.any():
            fields.sources["morning settlement"] = reason
        closes = last_closes(quotes.expiry, morning)
    return replace(quotes, last_close=closes)


def _matching(present: np.ndarray, wanted: np.datetime64 | str, key: str) -> np.ndarray:
    if not (chosen := present == wanted).any():
        held = ", ".join(map(str, np.unique(present)[:12]))
        raise InputError(
            f"no contract has {key}. The file has: {held}. Choose one of those, or remove the key."
        )
    return chosen
