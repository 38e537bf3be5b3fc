"""What the rows of a chain must agree on before they are one set of quotes."""

import numpy as np

from raysv.data.cells import listed, quoted, toml_text
from raysv.data.errors import KeyNeededError
from raysv.data.quotes import Quotes
from raysv.data.table import Table

_FEWEST_STEPS = 6  # from one strike to the next, to judge a slope by


def of_one_underlying(underlyings: np.ndarray | None, roots: np.ndarray, symbol: str | None) -> np.ndarray:
    """The rows on the underlying that `symbol` names, by its own name or by one of its roots."""
    if underlyings is None:
        if symbol is not None and not roots.any():
            raise KeyNeededError('no column holds the symbol. Name it, as in columns = { symbol = "..." }.')
        present = np.unique(roots[roots != ""]).tolist()
        # SPX and SPXW are on one index, where AAPL and MSFT are not on one stock.
        related = all(root.startswith(present[0]) for root in present)
        if symbol in present or (symbol is None and related):
            return roots == symbol if symbol else np.ones(len(roots), bool)
    else:
        present = np.unique(underlyings).tolist()
        if symbol in present or (symbol is None and len(present) == 1):
            return underlyings == (symbol or present[0])
        if symbol is not None and symbol in roots:
            return roots == symbol
        present = present if symbol is None else sorted({*present, *roots[roots != ""].tolist()})
    raise KeyNeededError(
        f"the quotes are on {listed(present)}. Choose one of them, as in symbol = {toml_text(present[-1])}."
    )


def of_one_root(quotes: Quotes, roots: np.ndarray, symbol: str | None, by_strike: bool) -> np.ndarray:
    """Roots may share a file, but not an expiry: they settle at different times, or deliver other things.

    With `by_strike` they may share an expiry too, as before 2010, when each range of strikes had a root.
    """
    present, codes = np.unique(roots, return_inverse=True)
    keys = [quotes.expiry, quotes.date, *([quotes.strike] if by_strike else [])]
    order = np.lexsort((codes, *keys))
    order = order[roots[order] != ""]
    alike = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in keys])
    if not (shared := alike & (np.diff(codes[order]) != 0)).any():
        return np.ones(len(roots), bool)
    if symbol is not None and symbol in present:
        return roots == symbol
    one, other = order[shared.argmax() + np.arange(2)]
    raise KeyNeededError(
        f"the expiry {quotes.expiry[one]} has contracts of the roots {quoted(roots[one])} and "
        f"{quoted(roots[other])}, which differ in settlement or in what they deliver. "
        f"Choose one, as in symbol = {toml_text(roots[other])}."
    )


def each_once(quotes: Quotes, rows: np.ndarray, table: Table, keep: str | None) -> Quotes:
    """In the order of `Quotes`. `rows` gives each quote's row in the table."""
    keys = (quotes.is_call, quotes.strike, quotes.expiry, quotes.date)
    order = np.lexsort((-rows if keep == "last" else rows, *keys))
    repeats = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in keys])
    prices = np.nan_to_num(np.stack([quotes.bid, quotes.ask])[:, order], nan=-1.0)
    conflicts = repeats & (np.diff(prices) != 0).any(axis=0)
    if keep is None and conflicts.any():
        first, second = rows[order[conflicts.argmax() + np.arange(2)]]
        raise KeyNeededError(
            f"this contract has another quote for the same day on {table.place(first)}. Keep one series "
            'of options and one time of day, or set duplicates = "first" or "last".',
            place=table.place(second),
        )
    return quotes.where(order[np.append(True, ~repeats)])


def are_exchanged(quotes: Quotes) -> bool:
    """Whether the calls rise with the strike and the puts fall, as only the other type's prices do."""
    order = np.lexsort((quotes.strike, quotes.is_call, quotes.expiry, quotes.date))
    order = order[quotes.ask[order] > 0]
    neighbours = np.logical_and.reduce(
        [key[order][1:] == key[order][:-1] for key in (quotes.is_call, quotes.expiry, quotes.date)]
    )
    steps = (np.diff(quotes.ask[order]) * np.where(quotes.is_call[order][1:], 1, -1))[neighbours]
    return bool(
        np.count_nonzero(steps) >= _FEWEST_STEPS and (steps > 0).sum() > 0.9 * np.count_nonzero(steps)
    )


def are_in_underlying(quotes: Quotes, crypto: bool) -> bool:
    """Whether the prices are fractions of the underlying: options in the money then cost too little."""
    intrinsic = np.where(quotes.is_call, 1, -1) * (quotes.underlying - quotes.strike)
    inside = (intrinsic > 0.02 * quotes.underlying) & (quotes.ask > 0)
    if inside.sum() >= 3:
        share = quotes.ask[inside] / intrinsic[inside]
        return bool(np.median(share) < 0.5 and np.median(share * quotes.underlying[inside]) > 0.8)
    asks = quotes.ask[quotes.ask > 0]
    return bool(crypto and len(asks) and np.median(asks) < 1 and np.median(quotes.strike) > 500)
