"""Which column of a file of option quotes holds what, by the names that vendors give them."""

import re
from collections.abc import Mapping
from functools import cache

from raysv.data.cells import Cell, as_text, clean
from raysv.data.chains.symbols import contract_terms
from raysv.data.names import words
from raysv.data.table import Table
from raysv.errors import InputError, unknown

# Some files give the day of the quotes under these names and others another day, so the key `date` wins.
LOOSE_DATES = ("traddt", "tdate", "snapshotdate", "quotetime", "datetime", "creationtimestamp")
# Without case, spaces or punctuation, and in order of preference.
_NAMES = {
    "date": "quotedate datadate tradedate tradingdate date pricedate asofdate quotedatetime timestamp datum "
    + " ".join(LOOSE_DATES),
    "expiry": "expiry expiration expirationdate expirydate exdate expiredate expirdate expdate "
    "optionexpiration maturitydate maturity exp expirydt xprydt expirationtimestamp expires verfall",
    "strike": "strike strikeprice exerciseprice strikes k strikepr strkpric basispreis",
    "type": "type optiontype cpflag callput putcall cp pc right optionright callorput kind contracttype flag "
    "optiontyp optntp opttype side",
    "underlying": "underlyingprice underlyinglast underlyingclose activeunderlyingprice stockprice stkpx "
    "activeunderlyingprice1545 spot spotprice indexlevel adjustedstockcloseprice underlying index s "
    "underlyingvalue undrlygpric indexprice",
    "symbol": "underlyingsymbol ticker secid actsymbol underlying tckrsymb symbol",
    "root": "root optionroot rootsymbol tradingclass",
    "settlement": "amsettlement settlementtype settlementtime",
    "last_close": "lastclose",
    "bid": "bid bestbid bidprice bidpx bid1545 bideod closebid bestbidprice pxbid geld",
    "ask": "ask bestoffer offer bestask askprice askpx ask1545 askeod closeask bestaskprice pxask brief",
    "price": "mid midprice midpoint mark price optionprice premium settle settlement close last lastprice "
    "markprice settlementprice settlepr sttlmpric ltp lastsale latest",
}
_SIDES = {"call": ("call", "calls", "c", "ce"), "put": ("put", "puts", "p", "pe")}
_QUOTED = ("bid", "ask", "price")
FIELDS = (*_NAMES, "contract", *(f"{side}_{field}" for side in _SIDES for field in (*_QUOTED, "contract")))
IS_CALL = {mark: side == "call" for side, marks in _SIDES.items() for mark in marks}
_TICKER = re.compile(r"[\^$.]?[A-Za-z&._ -]{1,14}\d{0,3}")


def spelt(name: Cell) -> str:
    return "".join(words(as_text(name)))


def names_quotes(row: list[Cell]) -> bool:
    """Whether a row is the header of a chain: it names a strike, or a bid and an ask."""
    said, spellings = (
        {spelt(cell) for cell in row[:200] if isinstance(cell, str) and not cell[:1].isdigit()},
        _spellings(),
    )
    has = {field for field in ("strike", "bid", "ask") if not said.isdisjoint(spellings[field])}
    return "strike" in has or len(has) == 2


def holds_strikes(table: Table) -> bool:
    """Whether a table is a chain: it has several strikes, in a column of their own or in symbols."""
    for at, name in enumerate(table.header[:200]):
        if spelt(name) in _spellings()["strike"] and spelt(name) != "k" and len(set(table.cells(at))) > 1:
            return True
    labels: list[Cell] = [label for own in table.labels for label in own]
    contracts = _contract_columns(table) if names_quotes(labels) else []
    return bool(contracts) and len(set(table.cells(contracts[0]))) > 1


def quote_columns(table: Table, named: Mapping[str, str]) -> dict[str, int]:
    """The position of each field that the file has. `named` holds the user's own choices."""
    for field in named:
        if field not in FIELDS:
            raise InputError(unknown("key of quotes.columns", field, FIELDS))
    header, contracts = [spelt(name) for name in table.header], _contract_columns(table)
    found = {}
    for field, names in _spellings().items():
        for name in names:
            if (
                name in header
                and (at := header.index(name)) not in contracts
                and _fits(field, name, table, at)
            ):
                found[field] = at
                break
    if contracts:
        found["contract"] = contracts[0]
    own = {field: table.position(name) for field, name in named.items()}
    board = _board(table, contracts)
    # A name may also come twice in a long file, as the underlying's last price beside the option's does.
    is_long = "type" in own or ("type" in found and len(set(_sample(table, found["type"]))) > 1)
    if board and not is_long and ("call_bid" in board or not {"bid", "type"} & found.keys()):
        found = board | {field: at for field, at in found.items() if field != "type"}
    return found | own


def is_by_position(table: Table, at: dict[str, int]) -> bool:
    """Whether only its place on the left says that a side is the calls."""
    sides = {field: column for field, column in at.items() if field.startswith(("call_", "put_"))}
    named = (spelt(table.header[column]) in _spellings().get(field, ()) for field, column in sides.items())
    return bool(sides) and "contract" not in at and not any(named)


@cache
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


def _sample(table: Table, column: int) -> list[str]:
    cells = (row[column] for row in table.rows[:: len(table) // 20 + 1])
    return [text for cell in cells if (text := clean(as_text(cell)))]


def _contract_columns(table: Table) -> list[int]:
    samples = {
        at: _sample(table, at) for at, kind in enumerate(table.kinds[:200]) if kind in ("text", "date")
    }
    return [
        at for at, texts in samples.items() if sum(map(bool, map(contract_terms, texts))) > len(texts) / 2
    ]


def _fits(field: str, name: str, table: Table, column: int) -> bool:
    """One name means different things in different files, such as a price or a symbol for `underlying`."""
    kind = table.kinds[column]
    if field == "underlying":
        return kind == "number"
    if field == "type":
        return any(text.lower() in IS_CALL for text in _sample(table, column)) or name in (
            "optiontype",
            "cpflag",
        )
    if field == "last_close":
        return kind == "date"
    if field == "root" or (field, name) == ("symbol", "symbol"):
        return all(map(_TICKER.fullmatch, _sample(table, column)))
    return kind != "text" or not field.endswith("price")


def _board(table: Table, contracts: list[int]) -> dict[str, int]:
    """A quote board repeats its names, with the calls on the left unless its symbols say otherwise."""
    found: dict[str, int] = {}
    leading = [
        terms for at in contracts[:1] for text in _sample(table, at) if (terms := contract_terms(text))
    ]
    sides = ("put", "call") if len(contracts) == 2 and not leading[0].is_call else ("call", "put")
    # pandas marks a repeated name with .1, and the halves of a merge with _x and _y.
    labels = [
        {re.sub(r"(?<=[a-z]{3})(\d|(?<!p)[xy])$", "", spelt(each)) for each in own} for own in table.labels
    ]
    for field in _QUOTED:
        for name in _spellings()[field]:
            if len(columns := [at for at, own in enumerate(labels) if name in own]) == 2:
                found |= {f"{side}_{field}": at for side, at in zip(sides, columns, strict=True)}
                break
    if found and len(contracts) == 2:
        found |= {f"{side}_contract": at for side, at in zip(sides, contracts, strict=True)}
    return found
