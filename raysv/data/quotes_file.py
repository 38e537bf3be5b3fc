"""Option quotes from a long file (a row for each contract) or a wide one (calls and puts side by side)."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from raysv.data.cells import as_text, clean, quoted
from raysv.data.chains.columns import quote_columns
from raysv.data.dates.parsing import parse_dates
from raysv.data.names import words
from raysv.data.quotes import Quotes
from raysv.data.settings import Layout
from raysv.data.table import Table, read_table
from raysv.data.table.numbers import parse_numbers
from raysv.errors import InputError, located

_IS_CALL = {
    "c": True,
    "call": True,
    "calls": True,
    "ce": True,
    "p": False,
    "put": False,
    "puts": False,
    "pe": False,
}
_THOUSANDTHS_ABOVE = 400.0  # typical strike over the highest price


class QuoteLayout(Layout):
    """The keys that settle how a file of quotes is read, where the file itself does not."""

    columns: dict[str, str] = {}
    """The file's own names for date, expiry, strike, type, bid, ask, price, underlying, call_bid, ..."""
    date: datetime.date | None = None
    """The day of the quotes, for a file that does not give it."""
    symbol: str | None = None
    """The underlying to keep, in a file that has several."""
    strike_scale: float | None = Field(default=None, gt=0)
    """Strikes are divided by this. OptionMetrics' 1000 is recognised."""


def read_quotes(path: Path, layout: QuoteLayout | None = None) -> tuple[Quotes, dict[str, Any]]:
    """The quotes, and a record of how they were read. Its `dropped` counts those that were left out."""
    layout = layout or QuoteLayout()
    table = read_table(path, layout.encoding, layout.sheet)
    try:
        with located(path):
            return _from_table(table, layout)
    except InputError as error:
        if " = " in error.cause:
            error.cause += " The keys of this file go in the table [quotes]."
        raise


def _from_table(table: Table, layout: QuoteLayout) -> tuple[Quotes, dict[str, Any]]:
    at = quote_columns(table, ({"date": layout.date_column} if layout.date_column else {}) | layout.columns)
    used: dict[str, str] = {}

    def column(field: str) -> int:
        if field not in at:
            fix = f'Name it, as in columns = {{ {field} = "..." }}'
            if field == "date":
                fix += ", or set date = 2020-01-31"
            raise InputError(
                f"no column holds the {field}, among {', '.join(table.header[:40]):.400}. {fix}."
            )
        used[field] = table.header[at[field]]
        return at[field]

    def numbers(field: str) -> np.ndarray:
        return parse_numbers(table, column(field), layout.decimal, layout.missing).values

    def bid_and_ask(side: str) -> np.ndarray:
        if f"{side}price" in at and not {f"{side}bid", f"{side}ask"} & at.keys():
            return np.stack([numbers(f"{side}price")] * 2)
        return np.stack([numbers(f"{side}bid"), numbers(f"{side}ask")])

    count, strike = len(table), numbers("strike")
    if layout.date is not None and "date" not in at:
        date = np.full(count, np.datetime64(layout.date))
        [expiry] = _dates(table, [column("expiry")], layout)
    else:
        date, expiry = _dates(table, [column("date"), column("expiry")], layout)
    for field, bad in (("date", np.isnat(date)), ("expiry", np.isnat(expiry)), ("strike", ~(strike > 0))):
        if bad.any():
            cause = (
                "the strike is missing or not positive." if field == "strike" else f"the {field} is missing."
            )
            raise InputError(f"{cause} Correct the row, or remove it.", place=table.place(int(bad.argmax())))
    underlying = numbers("underlying") if "underlying" in at else np.full(count, np.nan)
    sides = [side for side in ("put", "call") if any(field.startswith(f"{side}_") for field in at)]
    if sides and "type" not in at:
        row, is_call = np.tile(np.arange(count), len(sides)), np.repeat(np.array(sides) == "call", count)
        bid, ask = np.hstack([bid_and_ask(f"{side}_") for side in sides])
    else:
        row, is_call, (bid, ask) = np.arange(count), _is_call(table, column("type")), bid_and_ask("")
    underlying = np.where(underlying > 0, underlying, np.nan)
    highest = np.nanmax(np.concatenate([[0.0], ask, underlying]))
    in_thousandths = (
        words(used["strike"]) == ["strike", "price"] and np.median(strike) > _THOUSANDTHS_ABOVE * highest
    )
    scale = layout.strike_scale or (1000.0 if in_thousandths else 1.0)
    quotes = Quotes(date[row], expiry[row], strike[row] / scale, is_call, bid, ask, underlying[row])
    wanted = _of_one_underlying(table, at, layout.symbol)[row]
    kept = _each_once(quotes.where(wanted), row[wanted], table, layout.duplicates)
    dropped = {"another underlying": int((~wanted).sum()), "repeated": int(wanted.sum()) - len(kept)}
    report = {"layout": "long" if "type" in at else "wide", "columns": used, "strike_scale": scale}
    return kept, {**report, "rows": count, "dropped": dropped, "hash": kept.fingerprint()}


def _dates(table: Table, columns: list[int], layout: QuoteLayout) -> list[np.ndarray]:
    """Read as one column, so that a day above 12 in either settles the order of day and month in both."""
    if len(columns) == 2 and layout.dayfirst is None and table.kinds[columns[0]] == table.kinds[columns[1]]:
        rows = [[row[column]] for column in columns for row in table.rows]
        name = " or ".join(table.header[column] for column in columns)
        both = replace(
            table, header=[name], kinds=[table.kinds[columns[0]]], rows=rows, lines=table.lines * 2
        )
        return np.split(parse_dates(both, 0).days, 2)
    return [parse_dates(table, column, layout.dayfirst).days for column in columns]


def _is_call(table: Table, column: int) -> np.ndarray:
    cells = table.cells(column)
    meanings = {cell: _IS_CALL.get(clean(as_text(cell)).lower()) for cell in dict.fromkeys(cells)}
    for cell, meaning in meanings.items():
        if meaning is None:
            cause = f"{quoted(cell)} in column {quoted(table.header[column])} is no type of option."
            raise InputError(f"{cause} Write C or P, or call or put.", place=table.place(cells.index(cell)))
    return np.array([meanings[cell] for cell in cells], dtype=bool)


def _of_one_underlying(table: Table, at: dict[str, int], symbol: str | None) -> np.ndarray:
    if "symbol" not in at or at["symbol"] == at.get("underlying"):
        if symbol is not None:
            raise InputError('no column holds the symbol. Name it, as in columns = { symbol = "..." }.')
        return np.ones(len(table), bool)
    symbols = np.array([as_text(cell).strip() for cell in table.cells(at["symbol"])])
    distinct = np.unique(symbols).tolist()
    if symbol not in distinct and (symbol is not None or len(distinct) > 1):
        listed = ", ".join(map(quoted, distinct[:10]))
        raise InputError(
            f'the quotes are on {listed}. Choose one of them, as in symbol = "{distinct[-1]:.40}".'
        )
    return symbols == (symbol or distinct[0])


def _each_once(quotes: Quotes, row: np.ndarray, table: Table, keep: str | None) -> Quotes:
    keys = (quotes.is_call, quotes.strike, quotes.expiry, quotes.date)
    order = np.lexsort((-row if keep == "last" else row, *keys))
    repeats = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in keys])
    prices = np.nan_to_num(np.stack([quotes.bid, quotes.ask])[:, order], nan=-1.0)
    conflicts = repeats & (np.diff(prices) != 0).any(axis=0)
    if keep is None and conflicts.any():
        first, second = row[order[conflicts.argmax() + np.arange(2)]]
        raise InputError(
            f"this contract has another quote for the same day on {table.place(first)}. Keep one series "
            'of options and one time of day, or set duplicates = "first" or "last".',
            place=table.place(second),
        )
    return quotes.where(order[np.append(True, ~repeats)])
