"""Which column wins, long and intraday files, and sets of series."""

import numpy as np
import pandas as pd
import pytest

import raysv
from raysv.data.api import as_observations
from raysv.errors import InputError, RaysvWarning
from tests.data.helpers import DAYS, PRICES, RETURNS, assert_is_the_history, body, read, write
from tests.studies.here import run

SIMPLE = np.append(0.004, PRICES[1:] / PRICES[:-1] - 1)
DIVIDEND = (PRICES * np.where(np.arange(60) < 30, 1.01, 1)).round(2)  # raw closes, which drop on day 30
SPLIT = (PRICES * np.where(np.arange(60) < 30, 2, 1)).round(2)
OTHER = (50 * np.exp(np.random.default_rng(2).normal(0, 0.02, 60).cumsum())).round(2)


def table(folder, columns, name="data.csv", **options):
    pd.DataFrame({"date": DAYS, **columns}).to_csv(folder / name, index=False, **options)
    return folder / name


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("IBM.Adjusted", ["IBM.Open", "IBM.Close"]),
        ("LOW.Adjusted", ["LOW.Open", "LOW.High", "LOW.Low", "LOW.Close"]),
        ("Adj.IBM", ["Close.IBM"]),
        ("closeadj", ["close", "closeunadj"]),
        ("close", ["pre_close", "preclose", "close_time", "Prior Close", "adj_factor"]),
        ("Close", ["Unadjusted Close"]),
        ("收盘", ["昨收", "开盘"]),
        ("Terakhir", ["Pembukaan", "Tertinggi"]),
    ],
)
def test_the_right_price_wins(tmp_path, right, wrong):
    assert_is_the_history(read(table(tmp_path, {**dict.fromkeys(wrong, OTHER), right: PRICES})))


@pytest.mark.parametrize("raw", [DIVIDEND, SPLIT])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("DlyRet", SIMPLE.round(8)),
        ("return", SIMPLE.round(8)),
        ("Total Return (%)", (100 * SIMPLE).round(6)),
        ("log_return", np.log1p(SIMPLE)),
        ("Total Return Index", PRICES * 3),
    ],
)
def test_a_total_return_beats_the_raw_close_beside_it(tmp_path, raw, name, values):
    path = table(tmp_path, {"Close": raw, "sprtrn": np.append(0, np.diff(np.log(OTHER))), name: values})
    loaded = read(path)
    assert loaded.report["column"] == name and "dividends or splits" in loaded.report["reasons"]["column"]
    np.testing.assert_allclose(loaded.observations.values[-59:], RETURNS, atol=1e-5)
    assert (
        read(path, column="Close").report["column"] == read(path, values="prices").report["column"] == "Close"
    )


@pytest.mark.parametrize(
    "returns", [SIMPLE.round(4), np.roll(SIMPLE, -1), np.append(0, np.diff(np.log(OTHER)))]
)
def test_a_close_beats_returns_that_add_nothing_or_are_of_something_else(tmp_path, returns):
    assert_is_the_history(read(table(tmp_path, {"close": PRICES, "ret": returns})))


def test_a_fault_in_the_better_column_does_not_bring_back_the_raw_close(tmp_path):
    path = table(tmp_path, {"close": SPLIT, "RET": ["C", *SIMPLE[1:]]})
    with pytest.raises(InputError, match="line 2: 'C' in column 'RET'"):
        read(path)
    assert_is_the_history(read(path, missing=["C"]))
    loaded = read(table(tmp_path, {"X.Close": DIVIDEND, "X.Adjusted": np.nan}))
    assert "'X.Adjusted' holds no numbers" in loaded.report["warnings"][0]


def test_a_change_in_percent_reveals_a_split(tmp_path):
    loaded = read(table(tmp_path, {"收盘": SPLIT, "涨跌幅": (100 * SIMPLE).round(2)}))
    np.testing.assert_allclose(loaded.observations.values[1:], RETURNS, atol=0.006)


def test_crsp_gives_its_return_with_dividends(tmp_path):
    others = dict.fromkeys(("RETX", "vwretd"), SIMPLE / 2)
    loaded = read(table(tmp_path, {"PERMNO": 10001, "PRC": SPLIT, **others, "RET": SIMPLE}))
    np.testing.assert_allclose(loaded.observations.values[1:], RETURNS)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("order", ["ohlcv", "ochlv", "lhocv", "hlocv", "chlov", "ohlrcv"])
def test_bars_without_a_header_give_their_close(tmp_path, order, newest_first):
    close = DIVIDEND if "r" in order else PRICES
    opens = np.append(close[0], close[:-1]) + 0.1
    bars = {"o": opens, "h": np.maximum(opens, close) + 3, "l": np.minimum(opens, close) - 3}
    bars |= {"r": close, "c": PRICES, "v": np.arange(60) % 7 * 1000 + 5}
    frame = pd.DataFrame({"t": DAYS.astype("datetime64[s]").astype(int), **{key: bars[key] for key in order}})
    frame[:: -1 if newest_first else 1].to_csv(tmp_path / "bars.csv", header=False, index=False)
    assert_is_the_history(read(tmp_path / "bars.csv"))


def test_bars_under_a_title_and_with_a_slip_in_another_column(tmp_path):
    rows = [
        f"{day},{price - 1},{price + 3},{price - 3},{price}" for day, price in zip(DAYS, PRICES, strict=True)
    ]
    rows[7] = f"{DAYS[7]},oops,9999,1,{PRICES[7]}"
    assert_is_the_history(read(write(tmp_path, ["XBTUSD", *rows])))


def test_bars_in_an_unknown_language_are_offered_their_close(tmp_path):
    path = table(tmp_path, {"Avaus": PRICES - 1, "Ylin": PRICES + 5, "Alin": PRICES - 5, "Loppu": PRICES})
    with pytest.raises(InputError, match='column = "Loppu"'):
        read(path)


def test_negative_early_prices_are_passed_with_start(tmp_path):
    prices = np.linspace(-20, 39, 60) + RETURNS[0] / 10
    path = table(tmp_path, {"close": prices})
    first = np.argmax(prices > 0) + 1
    with pytest.raises(InputError, match=f"dividends are subtracted.*start = {DAYS[first]} or later"):
        read(path)
    found = read(path, start=str(DAYS[first])).observations.values
    np.testing.assert_allclose(found, 100 * np.diff(np.log(prices[first - 1 :])))


def long_frame(label="ticker", names=("AAA", "BBB")):
    """The second series is listed later, and the first ends sooner."""
    one = pd.DataFrame({"date": DAYS, label: names[0], "open": 1.5, "close": PRICES})[:50]
    other = pd.DataFrame({"date": DAYS, label: names[1], "open": 2.5, "close": OTHER})[10:]
    return pd.concat([one, other], ignore_index=True)


@pytest.mark.parametrize("duplicates", [None, "first", "last"])
@pytest.mark.parametrize(
    ("label", "names"), [("ticker", "AB"), ("PERMNO", (10001, 10002)), ("Aktie", "AB"), ("k", (1, 2))]
)
def test_duplicates_never_joins_the_series_of_a_long_file(tmp_path, label, names, duplicates):
    long_frame(label, names).sort_values("date").to_csv(path := tmp_path / "long.csv", index=False)
    with pytest.raises(InputError, match=f'2 series.*series_column = "{label}"') as refusal:
        read(path, duplicates=duplicates)
    assert "duplicates" not in refusal.value.cause
    np.testing.assert_array_equal(
        read(path, series_column=label, column=str(names[0])).observations.values, RETURNS[:49]
    )


def test_duplicates_joins_two_downloads_of_one_series_but_not_two_series(tmp_path):
    revised = [f"{day},{price * 0.999:.2f}" for day, price in zip(DAYS[:30], PRICES, strict=False)]
    assert_is_the_history(read(write(tmp_path, ["date,close", *revised, *body()]), duplicates="last"))
    with pytest.raises(InputError, match="40 dates have several rows with unlike values"):
        raysv.read_returns(long_frame().drop(columns=["ticker", "open"]), duplicates="first")


@pytest.mark.parametrize("levels", [["ticker", "date"], ["date", "ticker"]])
def test_an_index_of_symbol_and_date(levels):
    closes = long_frame().set_index(levels).close
    for unnamed in (closes, closes.rename_axis([None, None])):
        with pytest.raises(InputError, match="2 series"):
            raysv.read_returns(unnamed)
        with pytest.raises(InputError, match="several series"):
            as_observations(np.log(unnamed / 100))
    np.testing.assert_array_equal(raysv.read_returns(closes, "aaa", series_column="ticker"), RETURNS[:49])


def test_tickers_that_share_no_date_are_warned_of_and_without_dates_refused():
    frame = pd.DataFrame({"date": DAYS, "symbol": ["FB"] * 30 + ["META"] * 30, "close": PRICES})
    with pytest.warns(RaysvWarning, match="'symbol' changes along the series: 'FB', 'META'"):
        np.testing.assert_array_equal(raysv.read_returns(frame), RETURNS)
    with pytest.raises(InputError, match="series_column"):
        raysv.read_returns(frame.drop(columns="date"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"2 series: 'AAA', 'BBB'.*column = \"\*\""),
        ({"column": "AAB"}, "unknown series 'AAB'"),
        ({"column": "close"}, 'value_column = "close"'),
        ({"column": "*", "series_column": "date"}, "holds the dates"),
        ({"column": "*", "series_column": None, "value_column": "close"}, "Set series_column too"),
    ],
)
def test_wrong_keys_for_a_long_file(keys, message):
    with pytest.raises(InputError, match=message):
        raysv.read_returns(long_frame(), **{"series_column": "ticker", **keys})


def test_every_series_of_a_long_file_a_wide_file_and_a_folder(tmp_path):
    long = long_frame()
    for name, rows in long.groupby("ticker"):
        rows[::-1].to_csv(tmp_path / f"{name}.csv.gz", index=False)
    bars = long.pivot(index="date", columns="ticker")
    expected = np.column_stack([RETURNS, 100 * np.diff(np.log(OTHER))])
    expected[49:, 0] = expected[:10, 1] = np.nan
    for found in (
        raysv.read_returns(long, "*", series_column="ticker"),
        raysv.read_returns(long, ["AAA", "BBB"], series_column="ticker", value_column="close"),
        raysv.read_returns(bars["close"], "*"),
        raysv.read_returns(bars, "*").rename(columns=lambda name: name.removeprefix("close ")),
        raysv.read_returns(tmp_path / "*.csv.gz"),
    ):
        assert list(found) == ["AAA", "BBB"] and list(found.index) == list(DAYS[1:])
        np.testing.assert_allclose(found, expected)
    with pytest.warns(RaysvWarning, match="left out: 'BBB'"):
        assert list(raysv.read_returns(tmp_path / "*.gz", end=DAYS[5])) == ["AAA"]
    with pytest.raises(InputError, match="no file matches"):
        raysv.read_returns(tmp_path / "*.xlsx")


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        table(tmp_path / folder, {"close": PRICES})
    assert list(raysv.read_returns(tmp_path / "*" / "data.csv")) == ["a/data", "b/data"]


def test_a_refusal_says_which_of_many_series_it_is_about(tmp_path):
    with pytest.raises(InputError, match="line 62: in series 'LOW', a price of zero"):
        raysv.read_returns(
            write(tmp_path, ["date,AAA,LOW,XOM", *body("{d},{p},{p},{p}"), "2021-04-01,9,0,9"]), "*"
        )


def test_a_study_runs_on_every_series_of_a_long_file(tmp_path):
    long_frame().to_csv(tmp_path / "long.csv", index=False)
    data = {"path": "long.csv", "series_column": "ticker", "column": "*"}
    tables = run({"kind": "fit", "seed": 1, "data": data, "model": [{"name": "gbm"}]}, data_dir=tmp_path)
    assert tables["forecasts"].groupby("series").size().to_dict() == {"AAA": 49, "BBB": 49}


def test_a_rate_can_be_picked_from_a_long_file(tmp_path):
    rates = write(tmp_path, ["date,series,value", *body("{d},3m,2.5"), *body("{d},10y,4")], "rates.csv")
    rate = {"path": rates, "series_column": "series", "column": "10y"}
    assert set(read(table(tmp_path, {"close": PRICES}), rate=rate).observations.rate) == {4}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,close", "{d} {h}:30,{p}"),
        ("Date,Time,Close", "{d},{h}:30:00,{p}"),
        ("<DATE>,<TIME>,<CLOSE>", "{d:%y%m%d},{h}3000,{p}"),
        ("", "{d:%Y.%m.%d},{h}:30,{p}"),
    ],
)
def test_intraday_rows(tmp_path, header, row, newest_first):
    rows = [
        row.format(d=day, h=hour, p=round(price + 15 - hour, 2))
        for day, price in zip(DAYS.tolist(), PRICES, strict=True)
        for hour in (9, 12, 15)
    ]
    path = write(tmp_path, [header, *(rows[::-1] if newest_first else rows)])
    closes, opens = ("first", "last") if newest_first else ("last", "first")
    for duplicates in (None, opens):
        with pytest.raises(InputError, match="intraday rows, about 3 a day") as refusal:
            read(path, duplicates=duplicates)
        assert "duplicates" not in refusal.value.cause
    assert_is_the_history(read(path, intraday="last"))
    assert_is_the_history(read(path, duplicates=closes))


def test_the_last_intraday_return_is_no_daily_return():
    y = pd.Series(RETURNS, pd.date_range("2021-01-04", periods=59, freq="6h"), name="return")
    with pytest.raises(InputError, match="intraday returns"):
        raysv.read_returns(y, intraday="last")


def test_one_large_day_does_not_hide_decimals(tmp_path):
    decimals = np.append(RETURNS / 30, -0.49)
    with pytest.warns(RaysvWarning, match="multiply decimals by 100"):
        as_observations(decimals)
    np.testing.assert_allclose(read(table(tmp_path, {"r": decimals})).observations.values, 100 * decimals)
    with pytest.raises(InputError, match=r"name says percent.*unit = "):
        read(table(tmp_path, {"return (%)": decimals}))
    wild = read(table(tmp_path, {"r": np.append(RETURNS / 12, -1.2)}))
    assert 'set unit = "decimal"' in wild.report["warnings"][0]
