"""Dates that are spread over columns for the year, the month and the day."""

import numpy as np

from raysv.data.cells import as_text
from raysv.data.dates.calendar import Plausibility, calendar_fit, from_parts
from raysv.data.dates.counts import as_counts
from raysv.data.table import Table

_LOOKED_AT = 2000  # rows
_NAMES = (
    "year yr yyyy jahr année año ano anno год 年 년",
    "month mo mon mm monat mois mes mese месяц 月 월",
    "day dy dd tag jour día giorno день 日 일",
    "quarter qtr",
)


def named_parts(table: Table) -> list[int | None]:
    """The columns of the year, the month, the day and the quarter."""
    return [
        next((found[0] for name in names.split() if (found := table.matching(name))), None)
        for names in _NAMES
    ]


def join_parts(table: Table) -> int | None:
    """Add a column of dates to a table that spreads them over several, and give its position."""
    year, month, day, quarter = named_parts(table)
    by_quarter = year is not None and month is None and quarter is not None
    if year is not None and (month is not None or by_quarter):
        parts = [at for at in ((year, quarter) if by_quarter else (year, month, day)) if at is not None]
    elif not (parts := _shaped_parts(table)):
        return None
    for row in table.rows:
        texts = [as_text(row[at]) for at in parts]
        row.append(f"{texts[0]}Q{texts[1][-1:]}" if by_quarter else " ".join([*texts, "1"][:3]))
    for at in parts:
        table.kinds[at] = "date"
    table.header.append(", ".join(table.header[at] for at in parts))
    table.labels.append([])
    table.kinds.append("date")
    return len(table.header) - 1


def _shaped_parts(table: Table) -> list[int]:
    """Neighbouring columns that spell evenly spaced dates, in the order year, month and day."""
    rows = table.rows[:_LOOKED_AT]
    counts = {
        at: as_counts([row[at] for row in rows])
        for at, kind in enumerate(table.kinds[:6])
        if kind == "number"
    }
    whole = {
        at: each.astype(int) for at, each in counts.items() if ((each % 1 == 0) & (np.abs(each) < 3000)).all()
    }
    for year in whole:
        for offsets in ((1, 2), (-1, -2), (-2, -1), (1,), (-1,)):
            parts = [year, *(year + offset for offset in offsets)]
            if set(parts) <= whole.keys():
                days = from_parts(*[*(whole[at] for at in parts), np.ones(len(rows), int)][:3])
                if not np.isnat(days).any() and calendar_fit(days) > Plausibility.IRREGULAR:
                    return parts
    return []
