"""Which column of a file of option quotes holds what, by the names that vendors give them."""

import re
from collections.abc import Mapping

from raysv.data.names import words
from raysv.data.table import Table
from raysv.errors import InputError, unknown

# Without case, spaces or punctuation, and in order of preference.
_NAMES = {
    "date": "quotedate datadate tradedate tradingdate date pricedate asofdate quotedatetime timestamp datum",
    "expiry": "expiry expiration expirationdate expirydate exdate expiredate expirdate expdate "
    "optionexpiration maturitydate maturity exp",
    "strike": "strike strikeprice exerciseprice strikes k",
    "type": "type optiontype cpflag callput putcall cp pc right optionright callorput kind contracttype flag",
    "underlying": "underlyingprice underlyinglast underlyingclose activeunderlyingprice stockprice stkpx "
    "activeunderlyingprice1545 spot spotprice indexlevel adjustedstockcloseprice underlying index s",
    "symbol": "underlyingsymbol ticker secid actsymbol underlying",
    "bid": "bid bestbid bidprice bidpx bid1545 bideod closebid",
    "ask": "ask bestoffer offer bestask askprice askpx ask1545 askeod closeask",
    "price": "mid midprice midpoint mark price optionprice premium settle settlement close last lastprice",
}
_SIDES = {"call": ("call", "calls", "c"), "put": ("put", "puts", "p")}
_QUOTED = ("bid", "ask", "price")
FIELDS = (*_NAMES, *(f"{side}_{field}" for side in _SIDES for field in _QUOTED))


def quote_columns(table: Table, named: Mapping[str, str]) -> dict[str, int]:
    """The position of each field that the file has. `named` holds the user's own choices."""
    for field in named:
        if field not in FIELDS:
            raise InputError(unknown("key of quotes.columns", field, FIELDS))
    spelt = ["".join(words(name)) for name in table.header]
    found = {}
    for field, names in _spellings().items():
        for name in names:
            if name in spelt and _fits(field, table.kinds[spelt.index(name)]):
                found[field] = spelt.index(name)
                break
    found |= {field: table.position(name) for field, name in named.items()}
    if "strike" in found and "type" not in found:
        found = _around_the_strike(table, found["strike"]) | found
    return found


def _spellings() -> dict[str, list[str]]:
    spellings = {field: names.split() for field, names in _NAMES.items()}
    for side, marks in _SIDES.items():
        for field in _QUOTED:
            both_orders = (
                pair for name in spellings[field] for mark in marks for pair in (mark + name, name + mark)
            )
            spellings[f"{side}_{field}"] = list(both_orders)
        spellings[f"{side}_price"].append(side)
    return spellings


def _fits(field: str, kind: str) -> bool:
    """`underlying` is a price in some files and a symbol in others."""
    return kind == "number" if field == "underlying" else kind != "text" or not field.endswith("price")


def _around_the_strike(table: Table, strike: int) -> dict[str, int]:
    """A quote board repeats its names: calls stand to the left of the strike, and puts to the right."""
    found = {}
    for field in ("bid", "ask"):
        columns = [
            at
            for at, labels in enumerate(table.labels)
            if any(re.fullmatch(rf"{field}\d?", "".join(words(label))) for label in labels)
        ]
        if len(columns) == 2 and columns[0] < strike < columns[1]:
            found[f"call_{field}"], found[f"put_{field}"] = columns
    return found
