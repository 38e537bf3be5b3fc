"""Option chains in the layouts of their vendors' downloads."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raysv
from raysv.data.chains.symbols import contract_terms
from raysv.data.quotes_file import QuoteLayout, read_quotes
from raysv.errors import InputError, RaysvWarning
from raysv.pricing.selection import PRESETS, select
from tests.data.helpers import write

STRIKES = range(3600, 4401, 100)
DAY, EXPIRY = {"date": "2024-03-01"}, {"expiry": "2024-04-05"}


def bid(strike, letter):
    return max((4000 - strike) * (1 if letter == "C" else -1), 0) + 60 - abs(strike - 4000) / 10


def long(row, letters="CP"):
    """`c` is C or P, `b` and `a` the bid and the ask, and `ub` and `ua` those in units of the underlying."""
    quotes = [(letter, strike, bid(strike, letter)) for letter in letters for strike in STRIKES]
    return [row.format(c=c, k=k, b=b, a=b + 2, ub=b / 4000, ua=(b + 2) / 4000) for c, k, b in quotes]


def wide(row):
    sides = ({side: f"{bid(k, side)},{bid(k, side) + 2}" for side in "CP"} | {"k": k} for k in STRIKES)
    return [row.format(**each) for each in sides]


def board(root="IDX", expiry="Fri Apr 05 2024"):
    return wide(f"{expiry},{root}240405C0{{k}}000,0,{{C}},{{k}}.00,{root}240405P0{{k}}000,0,{{P}}")


BOARD = "Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask"
TITLES = [
    "",
    "S&P 500 INDEX,Last: 4000.0,Change:  1.5",
    '"Date: March 1, 2024 at 4:20 PM EST",Bid: 3999,Ask: 4001',
]
OLD_TITLES = ["IDX (S&P 500 INDEX),4000.0,+1.5,", "Mar 01 2024 @ 16:20 ET,Bid,3999,Ask,4001,Size,1x1,Vol,0,"]
OLD_ROW = "24 Apr {k}.00 (IDX2405D{k}),0,{C},24 Apr {k}.00 (IDX2405P{k}),0,{P},"
SIDE = "strike,bid,ask"
LAYOUTS = {
    "Cboe": ([*TITLES, BOARD, *board()], {}),
    "Cboe in 2020, with an expiry that reads both ways": (
        [*OLD_TITLES, BOARD, *board(expiry="04/05/2024")],
        {},
    ),
    "Cboe in 2015, with single exchanges": (
        [
            *OLD_TITLES,
            "Calls,Last Sale,Bid,Ask,Puts,Last Sale,Bid,Ask,",
            *wide(OLD_ROW),
            "24 Apr 4000.00 (IDX2405D4000-E),0,1,99,24 Apr 4000.00 (IDX2405P4000-E),0,1,99,",
        ],
        {},
    ),
    "NSE": (
        [
            "CALLS,,PUTS",
            ",LTP,BID QTY,BID,ASK,STRIKE,BID,ASK,ASK QTY,LTP,",
            *wide(',-,75,{C},"{k:,}.00",{P},50,-,'),
        ],
        DAY | EXPIRY,
    ),
    "puts on the left": (["Bid,Ask,Strike,Bid,Ask", *wide("{P},{k},{C}")], DAY | EXPIRY),
    "Cboe's columns in reverse": (
        [",".join(line.split(",")[::-1]) for line in (BOARD, *board())],
        DAY | {"underlying": 4000},
    ),
    "a merge by pandas": (["strike,bid_x,ask_x,bid_y,ask_y", *wide("{k},{C},{P}")], DAY | EXPIRY),
    "Yahoo": (
        [
            "contractSymbol,lastTradeDate,strike,bid,ask",
            *long("IDX240405{c}0{k}000,2024-02-26 18:00:00+00:00,{k},{b},{a}"),
        ],
        DAY,
    ),
    "the underlying's last price beside the option's": (
        ["symbol,last,bid,ask,last,datetime", *long("IDX240405{c}0{k}000,1,{b},{a},4000,2024-02-26 18:00")],
        DAY,
    ),
    "a title in Chinese": (["Date: 2024年3月1日 GMT-5 16:20", BOARD, *board()], {}),
    "an expiry without a year": (
        ["Expiry Date,c_Bid,c_Ask,strike,p_Bid,p_Ask", *wide("Apr 5,{C},{k},{P}")],
        DAY | EXPIRY | {"date_format": "none"},
    ),
    "a root for each range of strikes": (
        [
            "secid,root,type,strike,bid,ask",
            *(f"108105,S{'AB'[line[2] < '4']},{line}" for line in long("{c},{k},{b},{a}")),
        ],
        DAY | EXPIRY,
    ),
    "symbols alone": (["date,ticker,bid,ask", *long("2024-03-01,O:IDX240405{c}0{k}000,{b},{a}")], {}),
    "Barchart": (
        [
            "Strike,Bid,Ask,Type,Time",
            *long("{k},{b},{a},{c},02/27/24"),
            '"Downloaded from a vendor as of 03-01-2024 03:00pm CST"',
        ],
        EXPIRY | {"dayfirst": False},
    ),
    "calls above puts": (
        [
            "As of 1 March 2024",
            "Calls for April 5, 2024",
            SIDE,
            *long("{k},{b},{a}", "C"),
            "",
            "Puts",
            SIDE,
            *long("{k},{b},{a}", "P"),
        ],
        {},
    ),
    "thinkorswim": (
        [
            "Stock quote and option quote for IDX on 3/1/24 16:20:00",
            *("UNDERLYING", "LAST,LX,BID,ASK", "4000.0,Q,3999,4001", "", "5 APR 24  (35)  100 (Weeklys)"),
            ",,BID,ASK,Exp,Strike,BID,ASK,,",
            *wide(",,{C},5 APR 24,{k},{P},,"),
        ],
        {"dayfirst": False},
    ),
    "Deribit": (
        [
            "underlying_price,kind,timestamp,instrument_name,best_bid_price,best_ask_price",
            *long("4000,option,1709294400000,ETH-5APR24-{k}-{c},{ub},{ua}"),
        ],
        {"price_unit": "underlying"},
    ),
    "an exchange's file with futures": (
        [
            "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,BID,ASK,TIMESTAMP,",
            "FUTIDX,NIFTY,05-Apr-2024,0,XX,4000,4001,01-MAR-2024,",
            *long("OPTIDX,NIFTY,05-Apr-2024,{k},{c}E,{b},{a},01-MAR-2024,"),
        ],
        {},
    ),
    "SAS days": (
        ["date,exdate,cp_flag,strike_price,best_bid,best_offer", *long("23436,23471,{c},{k}000,{b},{a}")],
        {"date_format": "days since 1960-01-01"},
    ),
}


def check(quotes, letters="PC"):
    assert list(quotes) == ["date", "expiry", "strike", "type", "bid", "ask", "underlying"]
    assert set(quotes.date.astype(str)) == {"2024-03-01"} and set(quotes.expiry.astype(str)) == {"2024-04-05"}
    assert list(zip(quotes.strike, quotes.type.str[0].str.upper(), strict=True)) == [
        (k, c) for k in STRIKES for c in letters
    ]
    np.testing.assert_allclose(quotes.bid, [bid(k, c) for k in STRIKES for c in letters])
    np.testing.assert_allclose(quotes.ask, quotes.bid + 2)


@pytest.mark.parametrize("vendor", LAYOUTS)
def test_every_layout_gives_the_same_quotes(tmp_path, vendor):
    lines, keys = LAYOUTS[vendor]
    check(quotes := raysv.read_quotes(write(tmp_path, lines), **keys))
    if vendor.startswith(("Cboe", "thinkorswim", "Deribit")):
        assert set(quotes.underlying) == {4000}
    else:
        assert quotes.underlying.isna().all()
    pd.testing.assert_frame_equal(raysv.read_quotes(quotes), quotes)
    with pytest.raises(InputError, match="option quotes, not a series"):
        raysv.read_returns(write(tmp_path, lines))


def test_titles_give_each_section_its_expiry(tmp_path):
    rows = ["As of 2024-03-01", "Bid,Ask,Strike,Bid,Ask"]
    for title in ('"April 5, 2024"', '"May 17, 2024"'):
        rows += [title, *wide("{C},{k},{P}")]
    quotes = raysv.read_quotes(path := write(tmp_path, rows))
    assert quotes.expiry.astype(str).value_counts().to_dict() == {"2024-04-05": 18, "2024-05-17": 18}
    check(raysv.read_quotes(path, **EXPIRY, type="put"), "P")


@pytest.mark.parametrize(
    "symbol",
    [
        *("SPXW240405P04012500", "SPXW  240405P04012500", ".SPXW240405P4012.5", "SPXW_040524P4012.5"),
        *("SPXW US 04/05/24 P4012.5 Index", "SPXW 04/05/2024 4012.50 P", "SPXW 05APR24 4012.5 P"),
        *("SPXW-5APR24-4012d5-P", "SPXW-USD-240405-4012.5-P", "24 Apr 4012.50 (SPXW2405P4012.5-E)"),
    ],
)
def test_the_terms_in_a_symbol(symbol):
    assert contract_terms(symbol)[:4] == ("SPXW", datetime.date(2024, 4, 5), False, 4012.5)


def test_a_symbol_of_before_2010_expires_on_the_saturday_after_the_third_friday():
    assert contract_terms("09 Mar 700.00 (SPZ CT-E)")[:4] == ("", datetime.date(2009, 3, 21), True, 700)
    assert contract_terms("SPXW241305P04012500") is contract_terms("BTC-PERPETUAL") is None


@pytest.mark.parametrize("duplicates", [None, "first"])
@pytest.mark.parametrize("other", ["IDXW", "IDX1", "MSFT"])
def test_several_roots_need_a_choice(tmp_path, other, duplicates):
    path = write(
        tmp_path, [*TITLES, BOARD, *(line.replace(",0,", ",0,1") for line in board(other)), *board()]
    )
    with pytest.raises(InputError, match=f"'IDX'.*'{other}'.*symbol = "):
        raysv.read_quotes(path, duplicates=duplicates)
    check(raysv.read_quotes(path, symbol="IDX"))


def test_roots_with_their_own_expiries_are_read_together_and_settle_in_their_own_way(tmp_path):
    rows = [*long("SPX240419{c}0{k}000,{b},{a}"), *long("SPXW240405{c}0{k}000,{b},{a}")]
    quotes = raysv.read_quotes(write(tmp_path, ["symbol,bid,ask", *rows]), **DAY)
    ends = set(zip(quotes.expiry.astype(str), quotes.last_close.astype(str), strict=True))
    assert ends == {("2024-04-05", "2024-04-05"), ("2024-04-19", "2024-04-18")}
    pd.testing.assert_frame_equal(raysv.read_quotes(quotes), quotes)


@pytest.mark.parametrize(
    ("day", "expiry", "morning", "keys", "days", "trading_days"),
    [
        ("2013-06-03", "2013-06-21", 0, {}, 18, 14),
        ("2013-06-03", "2013-06-22", 0, {}, 18, 14),  # a Saturday
        ("2013-06-03", "2013-06-22", 1, {}, 17, 13),
        ("2013-06-03", "2013-06-22", 1, {"settlement": "close"}, 18, 14),
        ("2013-06-03", "2013-06-24", 0, {"settlement": "morning"}, 18, 14),  # a Monday
        ("2014-04-01", "2014-04-19", 0, {}, 16, 12),  # after Good Friday
        ("2024-04-01", "2024-04-20", 0, {}, 19, 14),  # coins trade on Saturdays
    ],
)
def test_a_contract_lives_until_its_last_close(tmp_path, day, expiry, morning, keys, days, trading_days):
    rows = [
        "date,exdate,am_settlement,type,strike,bid,ask",
        *long(f"{day},{expiry},{morning},{{c}},{{k}},{{b}},{{a}}"),
    ]
    write(tmp_path, rows)
    quotes, _ = read_quotes(tmp_path / "data.csv", QuoteLayout(**keys))
    priced = select(quotes, PRESETS["none"], *[lambda dates: np.zeros(len(dates))] * 2).priced
    assert set(priced.expiry.astype(str)) == {expiry}
    assert (set(priced.years), set(priced.trading_days)) == ({days / 365}, {trading_days})


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        ([SIDE, *long("{k},{b},{a}", "C")], DAY | EXPIRY, 'type = "call" or "put"'),
        ([SIDE, *long("{k},{b},{a}", "C")], DAY | {"type": "call"}, "no column holds the expiry.*expiry = "),
        ([SIDE, *long("{k},{b},{a}", "C")], DAY | EXPIRY | {"type": "put"}, "puts fall with the strike"),
        ([SIDE, "4000,1e308,2"], DAY | EXPIRY | {"type": "call"}, "line 2: the bid is too large"),
        ([BOARD], {}, "no quotes under the header"),
        ([BOARD, *board(expiry="soon")[:3], *board()[3:]], DAY, "line 2: 'soon'"),
        (LAYOUTS["Yahoo"][0], {}, "no column holds the date.*date = "),
        (LAYOUTS["Yahoo"][0], {"date": "2024-05-01"}, "every contract expires before"),
        (LAYOUTS["Yahoo"][0], DAY | {"expiry": "2024-04-19"}, "The file has: 2024-04-05"),
        (LAYOUTS["Yahoo"][0], {"date": "1 March"}, "date: .*year-month-day"),
        (LAYOUTS["Barchart"][0], EXPIRY, "ambiguous.*dayfirst"),
        (LAYOUTS["SAS days"][0], {}, "date_format = "),
        (LAYOUTS["Deribit"][0], {}, 'price_unit = "underlying"'),
        (["name,bid,ask", *long("ETH-5APR24-{k}-{c},{ub},{ua}")], DAY, 'price_unit = "underlying"'),
        (
            ["name,bid,ask", *long("ETH-5APR24-{k}-{c},{ub},{ua}")],
            DAY | {"price_unit": "underlying"},
            "need its price",
        ),
        ([*LAYOUTS["symbols alone"][0], "2024-03-01,IDX,1,2"], {}, "line 20: 'IDX' is no option's symbol"),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(tmp_path, lines, keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        raysv.read_quotes(write(tmp_path, lines), **keys)
    assert "[quotes]" not in refusal.value.cause


def test_keys_supply_what_a_file_lacks(tmp_path):
    path = write(tmp_path, [SIDE, *long("{k},{ub},{ua}", "P")])
    check(raysv.read_quotes(path, **DAY, **EXPIRY, type="put", underlying=4000, price_unit="underlying"), "P")


def test_a_weekend_download_is_warned_of_and_date_settles_it(tmp_path):
    path = write(tmp_path, [line.replace("March 1", "March 3") for line in LAYOUTS["Cboe"][0]])
    with pytest.warns(RaysvWarning, match="set date = 2024-03-01"):
        raysv.read_quotes(path)
    check(raysv.read_quotes(path, date=pd.Timestamp("2024-03-01")))


@pytest.mark.filterwarnings("error", "ignore::raysv.errors.RaysvWarning")
@settings(max_examples=300)
@given(
    st.sampled_from(list(LAYOUTS)),
    st.lists(
        st.tuples(
            st.integers(0, 30),
            st.integers(0, 12),
            st.sampled_from(
                ["", "0", "-1", "1e308", "Calls", "strike", "9999-12-31", "X99AAA", "Feb 30 2024"]
            )
            | st.text(max_size=4),
        ),
        max_size=4,
    ),
    st.integers(1, 40),
)
def test_any_damage_gives_quotes_or_a_refusal(tmp_path_factory, vendor, edits, length):
    lines, keys = LAYOUTS[vendor]
    rows = [line.split(",") for line in lines[:length]]
    for line, column, cell in edits:
        row = rows[line % len(rows)]
        row[column % len(row)] = cell
    try:
        quotes = raysv.read_quotes(write(tmp_path_factory.getbasetemp(), map(",".join, rows)), **keys)
    except InputError as error:
        assert error.file is not None
    else:
        assert len(quotes) and (quotes.strike > 0).all() and quotes.date.notna().all()
