import datetime

import numpy as np
import pytest

from raysv.data.quotes_file import QuoteLayout, read_quotes
from raysv.errors import InputError

ROWS = [
    (2700, 20.5, 21.5, 10.1, 10.9),
    (2750, 4.0, 4.4, 43.0, 45.5),
]  # strike, then the call's and the put's quote
CLEAN = "date,expiry,type,strike,bid,ask,underlying", "2018-02-01,2018-02-28,{C},{k},{bid},{ask},2710.5"
LONG = {
    "optionmetrics": (
        "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,volume",
        "108105,20180201,20180228,{C},{k}000,{bid},{ask},5",
    ),
    "cboe": (
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,"
        "bid_1545,ask_1545,active_underlying_price_1545",
        "^SPX,2018-02-01,SPXW,2018-02-28,{k}.000,{C},0,{bid},{ask},2710.5",
    ),
    "deltaneutral": (
        "UnderlyingSymbol,UnderlyingPrice,Type,Expiration,DataDate,Strike,Last,Bid,Ask",
        "SPX,2710.5,{call},02/28/2018,02/01/2018 16:00,{k},1,{bid},{ask}",
    ),
    "symbol called underlying": (
        "underlying,underlying_last,type,expiration,quotedate,strike,bid,ask",
        "SPX,2710.5,{call},2/28/2018,2/1/2018,{k},{bid},{ask}",
    ),
}
WIDE = {
    "optionsdx": (
        "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_LAST], [C_BID], [C_ASK], "
        "[STRIKE], [P_BID], [P_ASK]",
        "2018-02-01, 2710.5, 2018-02-28, 1, {1}, {2}, {0}, {3}, {4}",
    ),
    "orats": (
        "ticker,stkPx,expirDate,strike,cBidPx,cAskPx,pBidPx,pAskPx,trade_date",
        "SPX,2710.5,2/28/2018,{0},{1},{2},{3},{4},2/1/2018",
    ),
    "r": ("date,expiry,strike,bid.c,ask.c,bid.p,ask.p", "2018-02-01,2018-02-28,{0},{1},{2},{3},{4}"),
    "board": (
        "Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask",
        "Wed Feb 28 2018,SPXWC,1,{1},{2},{0},SPXWP,1,{3},{4}",
    ),
}


def long_lines(header, row):
    sides = (("C", "call", 1), ("P", "put", 3))
    return [
        header,
        *(
            row.format(C=c, call=word, k=r[0], bid=r[at], ask=r[at + 1])
            for c, word, at in sides
            for r in ROWS
        ),
    ]


def read(tmp_path, lines, encoding="utf-8", **layout):
    (path := tmp_path / "quotes.csv").write_text("\n".join(lines) + "\n", encoding=encoding)
    return read_quotes(path, QuoteLayout(**layout))


def check(quotes):
    assert set(quotes.date.astype(str)) == {"2018-02-01"} and set(quotes.days) == {27}
    assert quotes.strike.tolist() == [2700, 2700, 2750, 2750]
    assert quotes.is_call.tolist() == [False, True, False, True]
    assert (quotes.bid.tolist(), quotes.ask.tolist()) == ([10.1, 20.5, 43, 4], [10.9, 21.5, 45.5, 4.4])
    assert np.isnan(quotes.underlying).all() or (quotes.underlying == 2710.5).all()


@pytest.mark.parametrize("vendor", LONG)
def test_long_files(tmp_path, vendor):
    check(read(tmp_path, long_lines(*LONG[vendor]))[0])


@pytest.mark.parametrize("vendor", WIDE)
def test_wide_files(tmp_path, vendor):
    header, row = WIDE[vendor]
    quotes, report = read(tmp_path, [header, *(row.format(*r) for r in ROWS)], date=datetime.date(2018, 2, 1))
    check(quotes)
    assert report["layout"] == "wide"


def test_a_german_spreadsheet_gives_the_same_hash(tmp_path):
    lines = [line.replace(",", ";").replace(".", ",") for line in long_lines(*CLEAN)]
    lines = [line.replace("2018-02-01", "01.02.2018").replace("2018-02-28", "28.02.2018") for line in lines]
    assert read(tmp_path, lines, "utf-16")[1]["hash"] == read(tmp_path, long_lines(*CLEAN))[1]["hash"]


def test_columns_can_be_named_and_one_price_serves_as_bid_and_ask(tmp_path):
    lines = long_lines("day,until,type,strike,worth", "2018-02-01,2018-02-28,{C},{k},{bid}")
    quotes, _ = read(tmp_path, lines, columns={"date": "day", "expiry": "until", "price": "worth"})
    assert quotes.mid.tolist() == quotes.bid.tolist() == [10.1, 20.5, 43, 4]


def test_repeats_are_counted_and_conflicts_need_a_choice(tmp_path):
    lines = long_lines(*CLEAN)
    assert read(tmp_path, [*lines, lines[1]])[1]["dropped"]["repeated"] == 1
    conflict = [*lines, lines[1].replace("20.5", "20.0")]
    with pytest.raises(InputError, match=r"line 6: .* on line 2"):
        read(tmp_path, conflict)
    assert [read(tmp_path, conflict, duplicates=keep)[0].bid[1] for keep in ("first", "last")] == [20.5, 20.0]


def test_several_underlyings_need_a_choice(tmp_path):
    lines = long_lines(*LONG["deltaneutral"])
    lines.append(lines[1].replace("SPX", "NDX"))
    with pytest.raises(InputError, match="symbol = "):
        read(tmp_path, lines)
    check(read(tmp_path, lines, symbol="SPX")[0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("expiry", "until", "no column holds the expiry"),
        ("ask", "other", "no column holds the ask"),
        (",P,2750", ",X,2750", "line 5: 'X' in column 'type'"),
        (",P,2750", ",P,0", "line 5: the strike is missing or not positive"),
        ("43.0", "lots", "line 5: 'lots'"),
        ("2018-02-28,P,2750", "2018-02-30,P,2750", "line 5: .*not a date"),
    ],
)
def test_bad_files_are_refused_with_their_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"quotes\.csv: .*{message}"):
        read(tmp_path, [line.replace(old, new) for line in long_lines(*CLEAN)])
