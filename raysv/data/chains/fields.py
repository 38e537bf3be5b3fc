"""The fields of a chain's contracts. Each comes from a column, else the symbols, a key or the titles."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from raysv.data.cells import Cell, as_text, clean, kind, quoted
from raysv.data.chains.columns import IS_CALL, LOOSE_DATES, quote_columns, spelt
from raysv.data.chains.layout import QuoteLayout
from raysv.data.chains.symbols import Terms, contract_terms
from raysv.data.chains.titles import TitledChain
from raysv.data.dates.calendar import in_market_time
from raysv.data.dates.formats import NO_DATES
from raysv.data.dates.parsing import parse_dates
from raysv.data.errors import KeyNeededError
from raysv.data.table import Table
from raysv.data.table.numbers import parse_numbers
from raysv.errors import InputError

_KEYS = {"date": "date = 2020-01-31", "expiry": "expiry = 2020-03-20", "type": 'type = "call" or "put"'}
_MORNING_MARKS = ("1", "am", "a.m.", "a", "morning", "open", "true")


class Fields:
    """Arrays with an entry for each row of the table. `sources` records where each field was found."""

    def __init__(self, chain: TitledChain, layout: QuoteLayout) -> None:
        self.chain, self.table, self.layout = chain, chain.table, layout
        named = ({"date": layout.date_column} if layout.date_column else {}) | layout.columns
        self.at = quote_columns(self.table, named)
        if (
            layout.date
            and "date" in self.at.keys() - named
            and spelt(self.table.header[self.at["date"]]) in LOOSE_DATES
        ):
            del self.at["date"]
        if layout.date_format == NO_DATES:  # the columns cannot be read, and keys stand in for them
            self.at = {field: at for field, at in self.at.items() if field not in ("date", "expiry")}
            self.layout = layout.model_copy(update={"date_format": None})
        self.futures = self._drop_futures()
        self.columns: dict[str, str] = {}  # the file's names of the columns that were used
        self.sources: dict[str, str] = {}  # for the fields that came from elsewhere
        self.warnings: list[str] = []

    def column(self, field: str) -> int:
        if field not in self.at:
            fix = f'Name it, as in columns = {{ {field} = "..." }}'
            fix += f", or set {_KEYS[field]}" if field in _KEYS else ""
            header = ", ".join(self.table.header[:40])
            raise KeyNeededError(f"no column holds the {field}, among {header:.400}. {fix}.")
        self.columns[field] = self.table.header[self.at[field]]
        return self.at[field]

    def numbers(self, field: str) -> np.ndarray:
        found = parse_numbers(self.table, self.column(field), self.layout.decimal, self.layout.missing).values
        self._require(np.abs(found) > 1e100, f"the {field.replace('_', ' ')} is too large to be data")
        return found

    def texts(self, field: str) -> np.ndarray:
        cells = self.table.cells(self.at[field])
        texts = {cell: clean(as_text(cell))[:60] for cell in set(cells)}
        return np.array([texts[cell] for cell in cells])

    @cached_property
    def sides(self) -> list[str]:
        """Those of a file with calls and puts side by side, else none."""
        quoted_sides = {field.partition("_")[0] for field in self.at if not field.endswith("contract")}
        return [side for side in ("put", "call") if side in quoted_sides and "type" not in self.at]

    @cached_property
    def terms(self) -> list[Terms | None]:
        """From each row's symbol, or on a board from either side's. Empty if the file has no symbols."""
        columns = [
            self.at[field] for field in ("contract", "call_contract", "put_contract") if field in self.at
        ]
        read: dict[Cell, Terms | None] = {}
        for column in dict.fromkeys(columns):
            read |= {cell: contract_terms(cell) for cell in set(self.table.cells(column))}
        rows = self.table.rows if columns else []
        return [next(filter(None, (read[row[at]] for at in columns)), None) for row in rows]

    def from_symbols(self, field: str, name: str, dtype: str | type) -> np.ndarray:
        if None in self.terms:
            row = self.terms.index(None)
            cell = quoted(self.table.rows[row][self.column("contract")])
            cause = (
                f"{cell} is no option's symbol, and no column holds the {field}. Correct or remove the row."
            )
            raise InputError(cause, place=self.table.place(row))
        self.sources[field] = f"the symbols in column {self.table.header[self.at['contract']]}"
        return np.array([getattr(terms, name) for terms in self.terms], dtype)

    def strike(self) -> np.ndarray:
        from_symbols = "strike" not in self.at and self.terms
        strike = self.from_symbols("strike", "strike", float) if from_symbols else self.numbers("strike")
        self._require(~(strike > 0), "the strike is missing or not positive")
        return strike

    def bid_and_ask(self, side: str) -> np.ndarray:
        if f"{side}price" in self.at and not {f"{side}bid", f"{side}ask"} & self.at.keys():
            return np.stack([self.numbers(f"{side}price")] * 2)
        return np.stack([self.numbers(f"{side}bid"), self.numbers(f"{side}ask")])

    def is_call(self) -> np.ndarray:
        """Of a file with a row for each contract."""
        if "type" in self.at or not (self.terms or self._sections("is_call") or self.layout.type):
            column = self.column("type")
            texts = np.char.lower(self.texts("type"))
            if len(odd := np.flatnonzero(~np.isin(texts, list(IS_CALL)))):
                cell, name = quoted(self.table.rows[odd[0]][column]), quoted(self.table.header[column])
                cause = f"{cell} in column {name} is no type of option. Write C or P, or call or put."
                raise InputError(cause, place=self.table.place(odd[0]))
            return np.isin(texts, [mark for mark, is_call in IS_CALL.items() if is_call])
        if self.terms:
            return self.from_symbols("type", "is_call", bool)
        if titled := self._sections("is_call"):
            self.sources["type"] = "the titles"
            return np.array(titled)
        self.sources["type"] = "the key type"
        return np.full(len(self.table), self.layout.type == "call")

    def days(self) -> tuple[np.ndarray, np.ndarray]:
        """The date and the expiry. Where both are written, each may settle the other's spelling."""
        count, layout = len(self.table), self.layout
        written: dict[str, Table] = {
            field: self._written(field) for field in ("date", "expiry") if field in self.at
        }
        found: dict[str, np.ndarray] = {}
        if "expiry" not in written and self.terms:
            found["expiry"] = self.from_symbols("expiry", "expiry", "datetime64[D]")
        elif "expiry" not in written and (titled := self._sections("expiry")):
            written["expiry"], self.sources["expiry"] = self._as_table("expiry", titled), "the titles"
        for field in ("date", "expiry"):
            if field not in written | found and (given := getattr(layout, field)) is not None:
                found[field], self.sources[field] = np.full(count, np.datetime64(given)), f"the key {field}"
        if "date" not in written | found and self.chain.dates:
            written["date"], self.sources["date"] = (
                self._as_table("date", self.chain.dates[:1] * count),
                "the titles",
            )
        for field in ("date", "expiry"):
            if field not in written | found:
                self.column(field)
        found |= zip(written, self._read_together(written), strict=True)
        for field in ("date", "expiry"):
            self._require(np.isnat(found[field]), f"the {field} is missing")
        self._doubt_days(found["date"], found["expiry"])
        return found["date"], found["expiry"]

    def underlying(self, strike: np.ndarray) -> np.ndarray:
        if "underlying" in self.at:
            prices = self.numbers("underlying")
            return np.where(prices > 0, prices, np.nan)
        price = self.layout.underlying
        if price is not None:
            self.sources["underlying"] = "the key underlying"
        elif near := [each for each in self.chain.prices if strike.min() / 2 < each < 2 * strike.max()]:
            price, self.sources["underlying"] = near[0], "the titles"
        return np.full(len(self.table), price or np.nan)

    def roots(self) -> np.ndarray:
        """Each row's series of options, such as SPX or SPXW; "" where the file does not say."""
        if "root" in self.at:
            return self.texts("root")
        return np.array([terms.root if terms else "" for terms in self.terms] or [""] * len(self.table))

    def marked_morning(self) -> np.ndarray | None:
        if "settlement" not in self.at:
            return None
        self.column("settlement")
        return np.isin(np.char.lower(self.texts("settlement")), _MORNING_MARKS)

    def _drop_futures(self) -> int:
        """An exchange's daily file lists its futures too, with no type and no strike."""
        if not {"type", "strike"} <= self.at.keys():
            return 0
        table, untyped = self.table, np.flatnonzero(np.isin(self.texts("type"), ("XX", "FF", "-", "")))
        strikes = (clean(as_text(table.rows[row][self.at["strike"]])) for row in untyped)
        futures = {row for row, strike in zip(untyped, strikes, strict=True) if not strike.strip("0.-")}
        if not futures or len(futures) == len(table):
            return 0
        kept = [row for row in range(len(table)) if row not in futures]
        sections = [self.chain.sections[row] for row in kept] if self.chain.sections else []
        self.table = table.take(kept)
        self.chain = replace(self.chain, table=self.table, sections=sections)
        return len(futures)

    def _sections(self, name: str) -> list:
        """What the titles say for each row, if they say it for all."""
        said = [getattr(section, name) for section in self.chain.sections]
        return [] if None in said else said

    def _require(self, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise InputError(
                f"{cause}. Correct the row, or remove it.", place=self.table.place(int(bad.argmax()))
            )

    def _written(self, field: str) -> Table:
        column = self.column(field)
        table = self._as_table(self.table.header[column], self.table.cells(column))
        return replace(table, kinds=[self.table.kinds[column]])

    def _as_table(self, name: str, cells: list) -> Table:
        return replace(self.table, header=[name], kinds=[kind(cells[0])], rows=[[cell] for cell in cells])

    def _read_together(self, written: dict[str, Table]) -> list[np.ndarray]:
        tables, date_format = list(written.values()), self.layout.date_format
        dayfirst = self.layout.dayfirst
        if dayfirst is None and date_format is None and "expiry" in written and self.terms:
            dayfirst = self._order_of_symbols(written["expiry"])
        if (
            len(tables) == 2
            and dayfirst is None
            and date_format is None
            and tables[0].kinds == tables[1].kinds
        ):
            one, other = tables
            name = f"{one.header[0]} or {other.header[0]}"
            both = replace(one, header=[name], rows=one.rows + other.rows, lines=one.lines * 2)
            try:
                return np.split(in_market_time(parse_dates(both, 0)).days, 2)
            except InputError:
                if one.kinds != ["number"]:  # numbers may count in different ways, such as days and seconds
                    raise
        return [self._read_alone(table, dayfirst) for table in tables]

    def _read_alone(self, table: Table, dayfirst: bool | None) -> np.ndarray:
        """A file's two kinds of date need not share a format, so `date_format` is for those that need it."""
        try:
            return in_market_time(parse_dates(table, 0, dayfirst, self.layout.date_format)).days
        except InputError:
            if self.layout.date_format is None or table.kinds != ["date"]:
                raise
            return in_market_time(parse_dates(table, 0, dayfirst)).days

    def _order_of_symbols(self, expiries: Table) -> bool | None:
        """Whether the day comes first, where only one order gives the expiries that the symbols hold."""
        rows = [row for row, terms in enumerate(self.terms) if terms][:: len(self.terms) // 200 + 1]
        held = np.array([terms.expiry for row in rows if (terms := self.terms[row])], "datetime64[D]")
        agreeing = []
        for dayfirst in (True, False):
            try:
                days = parse_dates(expiries.take(rows), 0, dayfirst).days
            except InputError:
                continue
            if (np.abs(days - held) <= np.timedelta64(1, "D")).all():
                agreeing.append(dayfirst)
        return agreeing[0] if len(agreeing) == 1 else None

    def _doubt_days(self, date: np.ndarray, expiry: np.ndarray) -> None:
        given = self.layout.date
        if given is not None and "date" in self.at and (date != np.datetime64(given)).any():
            self.warnings.append(
                f"date = {given} is not used, since column {self.columns['date']!r} gives the days."
            )
        if self.sources.get("date") == "the titles" and not np.is_busday(date[0]):
            friday = np.busday_offset(date[0], 0, roll="backward")
            self.warnings.append(
                f"the file is dated {date[0]}, on a weekend. If the quotes are Friday's, set date = {friday}."
            )
        if (expiry < date).all():
            raise KeyNeededError(
                f"every contract expires before the day of its quote, as on {expiry[0]} before {date[0]}. "
                "Check date, expiry, dayfirst and date_format."
            )
