"""Which column of a table holds the values."""

from typing import NamedTuple

import numpy as np

from raysv.data import names
from raysv.data.cells import as_text, quoted
from raysv.data.errors import KeyNeededError
from raysv.data.names import Role
from raysv.data.series.bars import close_of_bars, is_nameless
from raysv.data.table import Table
from raysv.errors import InputError, unknown

_LOOKED_AT = 200  # rows
_REASONS = {
    Role.ADJUSTED_CLOSE: "the adjusted close",
    Role.CLOSE: "the close",
    Role.PRICE: "the price",
    Role.RETURN: "the returns",
}


class Choice(NamedTuple):
    column: int
    reason: str


class ColumnKeys(NamedTuple):
    """What the caller's keys say about the column."""

    returns: bool = False  # it holds returns
    preferred: frozenset[str] = frozenset()  # words that mark it
    key: str = "column"  # the key that names it


def named_column(
    table: Table, name: str, taken: set[int], wanted: ColumnKeys, days: np.ndarray | None
) -> Choice:
    """`taken` are the columns of dates and of series' names. A name in a header row can match several."""
    if not (choices := table.matching(name)):
        raise InputError(unknown(wanted.key, name, table.header))
    if not (choices := [at for at in choices if at not in taken]):
        raise InputError(
            f"column {quoted(name)} holds the dates or names. Set {wanted.key} to one of numbers."
        )
    return (
        Choice(choices[0], f"set by {wanted.key}")
        if len(choices) == 1
        else _best(table, choices, wanted, days)
    )


def likeliest_column(table: Table, taken: set[int], wanted: ColumnKeys, days: np.ndarray | None) -> Choice:
    choices = numeric_columns(table, taken, wanted.key)
    choices = [at for at in choices if names.mentions(table.header[at], wanted.preferred)] or choices
    if len(choices) > 1:
        return _best(table, choices, wanted, days)
    if not wanted.preferred and names.role(table.header[choices[0]]) == Role.OTHER:
        raise _which(table, choices, "no column is named as a close, a price or a return", wanted.key)
    return Choice(choices[0], "the only column of values")


def every_column(table: Table, taken: set[int]) -> list[int]:
    """Every series of a wide table. Among the bars of several tickers, those are their best prices."""
    roles = roles_of(table, numeric_columns(table, taken))
    best = max(roles.values())
    # Tickers such as LOW and NAV have roles by accident, but then most columns have none.
    are_bars = best >= Role.PRICE and sum(role != Role.UNKNOWN for role in roles.values()) > len(roles) / 2
    if not are_bars:
        return list(roles)
    only_prices = min(roles.values()) >= Role.PRICE and best != Role.ADJUSTED_CLOSE
    return [at for at, role in roles.items() if role == best or only_prices]


def numeric_columns(table: Table, taken: set[int], key: str = "column") -> list[int]:
    """The columns of numbers that are neither dates, nor row numbers, nor a nameless pandas index."""
    taken = taken | {at for at in table.index_columns if not any(table.labels[at])}
    choices = [at for at, kind in enumerate(table.kinds) if kind == "number" and at not in taken]
    if not choices:
        raise InputError("no column holds numbers, apart from any dates. Check that the file is complete.")
    choices = [at for at in choices if not names.says_date(table.header[at])] or choices
    if len(choices) > 1 or names.mentions(table.header[choices[0]], names.COUNTER):
        counters, choices = choices, [at for at in choices if not _is_counter(table, at)]
        if not choices:
            raise _which(table, counters, "the only numbers are row numbers", key)
    return choices


def roles_of(table: Table, columns: list[int]) -> dict[int, Role]:
    spoken = _without_ticker({at: names.words(table.header[at]) for at in columns})
    roles = {at: names.role(name) for at, name in spoken.items()}
    closes = [spoken[at] for at, role in roles.items() if role == Role.CLOSE]
    for at, name in spoken.items():
        may_adjust = roles[at] == Role.UNKNOWN and names.mentions(name, names.ADJUSTED)
        if may_adjust and any(names.adjusts(name, close) for close in closes):
            roles[at] = Role.ADJUSTED_CLOSE
    return roles


def _without_ticker(spoken: dict[int, list[str]]) -> dict[int, str]:
    """A word that begins or ends every name tells nothing, even if it has a meaning: LOW.Open, LOW.Close."""
    if len(spoken) > 3 and all(len(each) > 1 for each in spoken.values()):
        for edge, rest in ((0, slice(1, None)), (-1, slice(-1))):
            shared = {each[edge] for each in spoken.values()}
            shortened = {at: " ".join(each[rest]) for at, each in spoken.items()}
            has_close = any(names.role(name) >= Role.CLOSE for name in shortened.values())
            if len(shared) == 1 and names.role(shared.pop()) == Role.OTHER and has_close:
                return shortened
    return {at: " ".join(each) for at, each in spoken.items()}


def _best(table: Table, choices: list[int], wanted: ColumnKeys, days: np.ndarray | None) -> Choice:
    roles = roles_of(table, choices)
    if wanted.returns:
        roles = {at: role for at, role in roles.items() if role in (Role.RETURN, Role.CHANGE)} or roles
    best = max(roles.values())
    leading = [at for at, role in roles.items() if role == best]
    if len(leading) > 1:
        leading = [at for at in leading if not table.is_constant(at)] or leading
    if best == Role.RETURN:
        own = [at for at in leading if names.says_with_dividends(table.header[at])]
        leading = own if len(own) == 1 and _is_crsp(table) else leading
    if len(leading) == 1 and best != Role.OTHER:
        return Choice(leading[0], _REASONS.get(best, "the only column that may hold the series"))
    if best == Role.UNKNOWN and (bars := close_of_bars(table, choices, days)):
        if not bars.rival and is_nameless(table, choices):
            return Choice(bars.column, bars.reason)
        offered = " or ".join(f"{wanted.key} = {table.key(at)}" for at in sorted([bars.column, *bars.rival]))
        raise KeyNeededError(
            f"the columns {table.listed(choices)} hold bars, and no name is known as the close. "
            f"By its place between the high and the low, it is {offered}. Set that key."
        )
    raise _which(table, leading, "it is not clear which column to use", wanted.key)


def _is_crsp(table: Table) -> bool:
    """Its other returns are those without dividends, and those of the market."""
    return bool(table.matching("permno"))


def _which(table: Table, choices: list[int], cause: str, key: str) -> InputError:
    offered = table.key(choices[0])
    return KeyNeededError(f"{cause}: {table.listed(choices)}. Choose one, as in {key} = {offered}.")


def _is_counter(table: Table, column: int) -> bool:
    """Row numbers: whole, and rising or falling by one nearly always."""
    texts = [as_text(row[column]) for row in table.rows[:_LOOKED_AT]]
    if len(texts) < 3 or not all(text.isascii() and text.isdecimal() and len(text) < 10 for text in texts):
        return False
    steps = np.diff([int(text) for text in texts])
    return bool(max((steps == 1).mean(), (steps == -1).mean()) > 0.9)
