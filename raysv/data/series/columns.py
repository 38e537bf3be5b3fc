"""Which column of a table holds the dates, and which the values."""

import numpy as np

from raysv.data import names
from raysv.data.cells import as_text, quoted
from raysv.data.dates.parsing import counted_dates
from raysv.data.names import Role
from raysv.data.table import Table
from raysv.errors import InputError, unknown

_LOOKED_AT = 200  # rows
_REASONS = {
    Role.ADJUSTED_CLOSE: "the adjusted close",
    Role.CLOSE: "the close",
    Role.PRICE: "the price",
    Role.RETURN: "the returns",
}


def date_column(table: Table, name: str | None = None) -> int | None:
    if name is not None:
        return table.position(name, "date_column")
    dated = [at for at, kind in enumerate(table.kinds) if kind == "date"]
    if len(dated) > 1:
        dated = [at for at in dated if not _is_constant(table, at)] or dated
        plainly = [at for at in dated if names.DATE.issuperset(names.words(table.header[at]))]
        dated = plainly or dated
        if any(table.cells(at) != table.cells(dated[0]) for at in dated[1:]):
            raise InputError(
                f"several columns hold dates: {_listed(table, dated)}. "
                f"Choose one, as in date_column = {_toml(table.header[dated[0]])}."
            )
    if dated:
        return dated[0]
    numeric = [at for at, kind in enumerate(table.kinds) if kind == "number"]
    for at, labels in enumerate(table.labels):
        is_named = any(names.DATE.intersection(names.words(label)[-1:]) for label in labels)
        if table.kinds[at] == "number" and len(numeric) > 1:
            if (is_named or (at == 0 and not any(labels))) and _counts_days(table, at, is_named):
                return at
        elif table.kinds[at] == "text" and is_named and any(map(str.isdigit, as_text(table.rows[-1][at]))):
            return at  # to be refused with its line, rather than read in an unknown order
    return None


def join_year_month_day(table: Table) -> int | None:
    """Add a column of dates to a table that spreads them over several, and give its position."""
    parts = [found[0] for name in ("year", "month", "day") if (found := table.matching(name))]
    if not table.matching("year") or not table.matching("month"):
        return None
    for row in table.rows:
        row.append(" ".join([*(as_text(row[at]) for at in parts), "1"][:3]))
    for at in parts:
        table.kinds[at] = "text"
    table.header.append(", ".join(table.header[at] for at in parts))
    table.labels.append([])
    table.kinds.append("date")
    return len(table.header) - 1


def _counts_days(table: Table, column: int, is_named: bool) -> bool:
    """Prices can be the size of serial days, so without the very name "date" the numbers must be in order."""
    counted = counted_dates(table.cells(column)[:_LOOKED_AT])
    if counted is None or "date" in names.words(table.header[column]):
        return counted is not None
    steps = np.diff(counted.days[~np.isnat(counted.days)]).astype(int)
    in_order = (steps >= 0).all() or (steps <= 0).all()
    return bool(in_order and (is_named or (steps.all() and not _is_counter(table, column))))


def value_column(
    table: Table,
    name: str | None,
    dates: int | None,
    returns: bool = False,
    preferred: frozenset[str] = frozenset(),
) -> tuple[int, str]:
    """The column and the reason for it. `preferred` holds words that mark the wanted column."""
    if name is not None:
        choices = table.matching(name)
        if not choices:
            raise InputError(unknown("column", name, table.header))
        if not (choices := [at for at in choices if at != dates]):
            raise InputError(f"column {quoted(name)} holds the dates. Set column to one of numbers.")
    else:
        choices = [at for at, kind in enumerate(table.kinds) if kind == "number" and at != dates]
        if not choices:
            raise InputError(
                "no column holds numbers, apart from any dates. Check that the file is complete."
            )
        if len(choices) > 1 or names.mentions(table.header[choices[0]], names.COUNTER):
            counters, choices = choices, [at for at in choices if not _is_counter(table, at)]
            if not choices:
                raise _which(table, counters, "the only numbers are row numbers")
        choices = [at for at in choices if names.mentions(table.header[at], preferred)] or choices
    if len(choices) == 1:
        if name is None and not preferred and names.role(table.header[choices[0]]) == Role.OTHER:
            raise _which(table, choices, "no column is named as a close, a price or a return")
        return choices[0], "set by column" if name else "the only column of values"

    roles = {at: names.role(table.header[at]) for at in choices}
    if returns:
        roles = {at: role for at, role in roles.items() if role in (Role.RETURN, Role.CHANGE)} or roles
    best = max(roles.values())
    leading = [at for at, role in roles.items() if role == best]
    if len(leading) > 1:
        leading = [at for at in leading if not _is_constant(table, at)] or leading
    if len(leading) > 1 or best == Role.OTHER:
        raise _which(table, leading, "it is not clear which column to use")
    return leading[0], _REASONS.get(best, "the only column that may hold the series")


def _which(table: Table, choices: list[int], cause: str) -> InputError:
    example = _toml(table.header[choices[0]])
    return InputError(f"{cause}: {_listed(table, choices)}. Choose one, as in column = {example}.")


def _listed(table: Table, columns: list[int]) -> str:
    more = f" and {len(columns) - 12} more" if len(columns) > 12 else ""
    return ", ".join(quoted(table.header[at]) for at in columns[:12]) + more


def _toml(name: str) -> str:
    return '"' + name[:60].replace('"', '\\"') + '"'


def _is_constant(table: Table, column: int) -> bool:
    return len(table) > 2 and all(row[column] == table.rows[0][column] for row in table.rows)


def _is_counter(table: Table, column: int) -> bool:
    """Row numbers: whole, and rising or falling by one nearly always."""
    texts = [as_text(row[column]) for row in table.rows[:_LOOKED_AT]]
    if len(texts) < 3 or not all(text.isascii() and text.isdecimal() and len(text) < 10 for text in texts):
        return False
    steps = np.diff([int(text) for text in texts])
    return bool(max((steps == 1).mean(), (steps == -1).mean()) > 0.9)
