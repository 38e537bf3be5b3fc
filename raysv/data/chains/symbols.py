"""The terms that a contract's symbol holds: root, expiry, type and strike."""

import re
from datetime import date, timedelta
from typing import NamedTuple

from raysv.data.cells import Cell, clean, date_parts

_ROOT = r"(?P<root>[A-Z][A-Z0-9._/]{0,11}?)"
_STRIKE = r"(?P<strike>\d+(?:[.D]\d+)?)"
_TYPE = r"(?P<type>[CP])"
_NUMBERED = r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
_NAMED = r"(?P<day>\d\d?) ?(?P<month>[A-Z]{3}) ?(?P<year>\d\d)"
_SLASHED = r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?:20)?(?P<year>\d\d)"
_CBOE = rf"(?P<year>\d\d) (?P<month>[A-Z]{{3}}) {_STRIKE}"
_VENUE = r"(?P<venue>-[A-Z0-9])?"
_CRYPTO = (
    rf"{_ROOT}-{_NAMED}-{_STRIKE}-{_TYPE}(?:-USD[TC])?",  # Deribit: BTC-19APR24-60000-C
    rf"{_ROOT}(?:-USD[A-Z_]*)?-{_NUMBERED}-{_STRIKE}-{_TYPE}",  # OKX and Binance: BTC-USD-240419-60000-C
)
_SPELLINGS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"(?:O:|[.+^-])?{_ROOT} *{_NUMBERED}{_TYPE}(?P<thousandths>\d{{8}})",  # OCC: SPXW240419C05000000
        *_CRYPTO,
        rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){_TYPE}{_STRIKE}",  # SPXW_041924C5000
        rf"[.+-]?{_ROOT} ?{_NUMBERED}{_TYPE}{_STRIKE}",  # brokers: .SPXW240419C5000
        rf"{_ROOT}(?: [A-Z]{{2}})? {_SLASHED} {_TYPE}{_STRIKE}(?: INDEX| EQUITY)?",  # Bloomberg
        rf"{_ROOT} {_SLASHED} {_STRIKE} {_TYPE}",  # SPX 04/19/2024 5000.00 C
        rf"{_ROOT} {_NAMED} {_STRIKE} {_TYPE}(?:ALL|UT)?",  # SPX 19APR24 5000 C
        # Cboe from 2010 to 2019: 18 Dec 100.00 (SPX1821L100). The letter gives the month and the type.
        rf"{_CBOE} \({_ROOT}(?P=year)(?P<day>\d\d)(?P<letter>[A-X])[\d.]+{_VENUE}\)",
        # Cboe before that: 09 Mar 700.00 (SPZ CT-E), where one series had many roots and no day.
        rf"{_CBOE} \([A-Z]{{1,3}} (?P<letter>[A-X])[A-Z]{_VENUE}\)",
    )
]


class Terms(NamedTuple):
    root: str  # "" where the symbol has none that names a series of options
    expiry: date
    is_call: bool
    strike: float
    one_venue: bool  # the quote of a single exchange, which Cboe listed under that of all together
    crypto: bool


def contract_terms(cell: Cell) -> Terms | None:
    """None for a cell that is no contract's symbol."""
    text = clean(cell).upper() if isinstance(cell, str) and len(cell) < 60 else ""
    for spelling in _SPELLINGS:
        if (found := spelling.fullmatch(text)) and (expiry := _expiry(parts := found.groupdict())):
            if "thousandths" in parts:
                strike = int(parts["thousandths"]) / 1000
            else:
                strike = float(parts["strike"].replace("D", "."))
            is_call = parts["letter"] <= "L" if "letter" in parts else parts["type"] == "C"
            crypto = spelling.pattern in _CRYPTO
            return Terms(parts.get("root", ""), expiry, is_call, strike, bool(parts.get("venue")), crypto)
    return None


def _expiry(parts: dict[str, str]) -> date | None:
    year = int(parts["year"]) + (1900 if parts["year"] >= "73" else 2000)  # listed options began in 1973
    if parts["month"].isdecimal():
        month = int(parts["month"])
    else:
        month = named[1] if (named := date_parts(f"{parts['month']} {year}")) else 0
    try:
        if "day" in parts:
            return date(year, month, int(parts["day"]))
        middle = date(year, month, 16)
        return middle + timedelta((5 - middle.weekday()) % 7)  # the Saturday after the third Friday
    except ValueError:
        return None
