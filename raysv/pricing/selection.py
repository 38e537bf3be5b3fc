"""From raw quotes to the contracts that a study prices: forwards by parity, then filters, each one counted.

forward = strike + (call - put) / discount
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from raysv.data.quotes import Quotes
from raysv.numerics import portable
from raysv.pricing.contracts import SMALLEST_TIME_VALUE, Contracts
from raysv.pricing.units import calendar_years, trading_days_between

_PARITY_STRIKES = 5
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")

Side = Literal["calls", "puts", "out_of_the_money", "both"]
Q = TypeVar("Q", bound=Quotes)


@dataclass(frozen=True)
class Filters:
    side: Side = "out_of_the_money"
    min_days: int = 6
    max_days: int = 36_500
    min_price: float = 0.0
    min_moneyness: float = 0.8  # strike over the underlying, or over the forward where that is unknown
    max_moneyness: float = 1.2
    weekday: str = "all"
    min_contracts: int = 1  # on a day in sample


PRESETS = {
    "standard": Filters(),
    "none": Filters("both", 1, min_moneyness=0.0, max_moneyness=np.inf),
    "yun": Filters("calls", 6, 365, 0.375, 0.9, 1.1, "wednesday", 21),
    "cjw": Filters("calls", 7, 365, 0.375, 0.0, np.inf, "wednesday"),
}


class Selection(NamedTuple):
    priced: Contracts
    every_day: Contracts  # before days are thinned out; the source of each day's representative option
    counts: list[tuple[str, int, int]]  # a filter, the quotes that it dropped, and those left
    without_parity: int  # expiries whose forward came from the underlying


class Tally:
    """Applies filters and counts them."""

    def __init__(self) -> None:
        self.counts: list[tuple[str, int, int]] = []

    def drop(self, quotes: Q, reason: str, unwanted: np.ndarray) -> Q:
        kept = quotes.where(~unwanted)
        self.counts.append((reason, len(quotes) - len(kept), len(kept)))
        return kept


def select(
    quotes: Quotes,
    filters: Filters,
    rate: Callable[[np.ndarray], np.ndarray],
    dividend: Callable[[np.ndarray], np.ndarray],
    open_days: np.ndarray | None = None,
    split: np.datetime64 | None = None,
) -> Selection:
    """`rate` and `dividend` give decimal rates on dates. `open_days` are the days that have a return."""
    tally, quote_days = Tally(), np.unique(quotes.date)
    quotes = tally.drop(quotes, "no bid or no ask", np.isnan(quotes.mid))
    quotes = tally.drop(quotes, "on or after the day of expiry", quotes.days <= 0)
    quotes = tally.drop(quotes, "zero bid", quotes.bid <= 0)
    quotes = tally.drop(quotes, "crossed: bid above ask", quotes.bid > quotes.ask)
    if open_days is not None:
        quotes = tally.drop(quotes, "no return on that day", ~np.isin(quotes.date, open_days))
    years = calendar_years(quotes.days)
    discount = portable.exp(-rate(quotes.date) * years)
    carried = quotes.underlying * portable.exp(-dividend(quotes.date) * years) / discount
    forward, without_parity = _forwards(quotes, discount, carried)
    columns = {field.name: getattr(quotes, field.name) for field in fields(quotes)}
    trading_days = trading_days_between(quotes.date, quotes.last_close, open_days)
    left = Contracts(**columns, forward=forward, discount=discount, trading_days=trading_days)

    left = tally.drop(left, "no forward", ~(left.forward > 0))
    left = tally.drop(left, f"under {filters.min_days} days to expiry", left.days < filters.min_days)
    left = tally.drop(left, f"over {filters.max_days} days to expiry", left.days > filters.max_days)
    left = tally.drop(left, *_other_side(left, filters.side))
    left = tally.drop(left, f"price under {filters.min_price:g}", left.mid < filters.min_price)
    moneyness = left.strike / np.where(np.isnan(left.underlying), left.forward, left.underlying)
    low, high = filters.min_moneyness, filters.max_moneyness
    left = tally.drop(left, f"moneyness outside {low:g} to {high:g}", (moneyness < low) | (moneyness > high))
    inside = (left.time_value > SMALLEST_TIME_VALUE) & (left.time_value < left.highest_time_value)
    every_day = left = tally.drop(left, "at or beyond a no-arbitrage bound", ~inside)

    if filters.weekday != "all":
        chosen = _weekly(quote_days, WEEKDAYS.index(filters.weekday))
        left = tally.drop(left, f"not on a {filters.weekday.title()}", ~np.isin(left.date, chosen))
    thin = np.bincount(left.day)[left.day] < filters.min_contracts
    in_sample = True if split is None else left.date < split
    left = tally.drop(left, f"day in sample with under {filters.min_contracts} contracts", thin & in_sample)
    return Selection(left, every_day, tally.counts, without_parity)


def _forwards(quotes: Quotes, discount: np.ndarray, carried: np.ndarray) -> tuple[np.ndarray, int]:
    """For each day and expiry the median over the five strikes where the call and the put are closest."""
    new_expiry = (quotes.date[1:] != quotes.date[:-1]) | (quotes.expiry[1:] != quotes.expiry[:-1])
    edges = np.concatenate([[0], np.flatnonzero(new_expiry) + 1, [len(quotes)]])
    puts = np.flatnonzero(~new_expiry & (np.diff(quotes.strike) == 0))  # each followed by its call
    gap = quotes.mid[puts + 1] - quotes.mid[puts]
    implied = quotes.strike[puts] + gap / discount[puts]
    forward, without_parity, pairs = carried.copy(), 0, np.searchsorted(puts, edges)
    for start, stop, first, last in zip(edges[:-1], edges[1:], pairs[:-1], pairs[1:], strict=True):
        if first < last:
            nearest = first + np.argsort(np.abs(gap[first:last]), kind="stable")[:_PARITY_STRIKES]
            forward[start:stop] = np.median(implied[nearest])
        elif len(known := carried[start:stop][np.isfinite(carried[start:stop])]):
            forward[start:stop] = np.median(known)
            without_parity += 1
    return forward, without_parity


def _other_side(contracts: Contracts, side: Side) -> tuple[str, np.ndarray]:
    """The name of the contracts that are not on this side, and which they are."""
    day, is_call = contracts.day, contracts.is_call
    if side == "calls":
        return "put", ~is_call
    if side == "puts":
        return "call", is_call
    if side == "both":
        return "neither side", np.zeros(len(contracts), bool)
    # A file of calls alone keeps those in the money, since no put stands in for them.
    has_both = np.isin(day, day[is_call]) & np.isin(day, day[~is_call])
    return "in the money", has_both & (is_call != (contracts.strike >= contracts.forward))


def _weekly(days: np.ndarray, weekday: int) -> np.ndarray:
    """The days that fall on this weekday, or on the next trading day where it has no quotes."""
    mask = [at == weekday for at in range(7)]
    wanted = np.unique(np.busday_offset(days, 0, roll="backward", weekmask=mask))
    return np.where(np.isin(wanted, days), wanted, np.busday_offset(wanted, 1))
