"""Dates in any spelling, as a file and as an index, give the same returns or a refusal."""

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import raysv
from raysv.data.api import as_observations
from raysv.errors import InputError
from tests.data.helpers import DAYS, PRICES, RETURNS, assert_is_the_history, body, read, write

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")


def since(origin, scale=1):
    return lambda days: ((days - np.datetime64(origin)).astype(int) * scale).tolist()


def written(pattern, convert=str):
    return lambda days: [convert(day.strftime(pattern)) for day in days.tolist()]


SPELLINGS = {
    **{
        pattern: written(pattern)
        for pattern in (
            *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y/%m/%d", "%d%b%Y", "%b %d, %Y"),
            *("%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%Y%m%d 170000", "X%Y.%m.%d", "%Y-%m-%dT16:00:00Z"),
        )
    },
    **{
        f"{pattern} as a number": written(pattern, int)
        for pattern in ("%Y%m%d", "%y%m%d", "%d%m%y", "%m%d%Y", "%Y%j", "%Y%m%d1600", "%Y%m%d160000")
    },
    "lost dot": written("%d.%m%Y", float),
    "Excel": since("1899-12-30"),
    "R": since("1970-01-01"),
    "SAS": since("1960-01-01"),
    "Matlab": since("-0001-12-31"),
    "Python": since("0000-12-31"),
    "Unix": since("1970-01-01", 86_400),
    "Unix in milliseconds": since("1970-01-01", 86_400_000),
}
UNKNOWN = {"weeks": written("%G-W%V-%u"), "days of the year": written("%Y d%j")}
TYPED = {
    "DatetimeIndex": pd.DatetimeIndex,
    "Tokyo": lambda days: pd.DatetimeIndex(days).tz_localize("Asia/Tokyo"),
    "Mumbai in UTC": lambda days: pd.DatetimeIndex(days).tz_localize("Asia/Kolkata").tz_convert("UTC"),
    "PeriodIndex": lambda days: pd.DatetimeIndex(days).to_period("D"),
    "date objects": lambda days: pd.Index(days.tolist(), dtype=object),
    "NumPy objects": lambda days: pd.Index(list(days), dtype=object),
    "Arrow dates": lambda days: pd.Index(days.tolist(), dtype=pd.ArrowDtype(pa.date32())),
    "Arrow stamps": lambda days: pd.DatetimeIndex(days).astype(pd.ArrowDtype(pa.timestamp("s"))),
    "Arrow text": lambda days: pd.Index(days.astype(str), dtype=pd.ArrowDtype(pa.string())),
    "categories": lambda days: pd.CategoricalIndex(days.astype(str)),
    "symbol and date": lambda days: pd.MultiIndex.from_product([["AAA"], pd.DatetimeIndex(days)]),
}


def lines(stamps, values=PRICES, header="date,close"):
    return [
        *filter(None, [header]),
        *(f'"{stamp}",{value}' for stamp, value in zip(stamps, values, strict=True)),
    ]


@st.composite
def histories(draw):
    """Trading days with some holidays, their prices, and an order for the rows."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(30, 300))
    days = np.busday_offset("1975-01-01", draw(st.integers(0, 12_500)) + np.arange(count))
    days = days[rng.random(count) > 0.03]
    prices = (100 * np.exp(rng.normal(0, 0.01, len(days)).cumsum())).round(4)
    rows = np.arange(len(days))
    return days, prices, draw(st.sampled_from([rows, rows[::-1], rng.permutation(rows)]))


def assert_same(y, days, prices):
    np.testing.assert_allclose(y, 100 * np.diff(np.log(prices)), atol=1e-9)
    np.testing.assert_array_equal(y.index.to_numpy().astype("datetime64[D]"), days[1:])


@pytest.mark.parametrize("spelling", [*SPELLINGS, *UNKNOWN])
@settings(max_examples=12)
@given(histories(), st.sampled_from(["date,close", ",close", "when,close", ""]))
def test_a_file_gives_the_same_returns_or_a_refusal(tmp_path_factory, spelling, history, header):
    days, prices, order = history
    stamps = (SPELLINGS | UNKNOWN)[spelling](days[order])
    try:
        y = raysv.read_returns(write(tmp_path_factory.getbasetemp(), lines(stamps, prices[order], header)))
    except InputError as error:
        assert "date_format" in error.cause or "dayfirst" in error.cause
    else:
        assert_same(y, days, prices)


@pytest.mark.parametrize("kind", [*SPELLINGS, *UNKNOWN, *TYPED])
@settings(max_examples=8)
@given(histories(), st.sampled_from([None, "date"]))
def test_an_index_gives_the_same_returns_or_a_refusal(kind, history, name):
    days, prices, order = history
    index = (SPELLINGS | UNKNOWN | TYPED)[kind](days[order])
    closes = pd.Series(prices[order], index if kind in TYPED else pd.Index(index, name=name))
    in_order = (np.diff(order) > 0).all()
    try:
        y = raysv.read_returns(closes)
    except InputError:
        assert kind not in TYPED
    else:
        if isinstance(y.index, pd.DatetimeIndex):
            assert_same(y, days, prices)
        else:  # small rising numbers without a name are row numbers
            assert in_order and name is None and kind not in TYPED
    try:
        observations = as_observations(np.log(closes / 100))
    except InputError:
        assert not in_order or kind not in TYPED
    else:
        assert in_order
        assert (observations.dates is None and kind not in TYPED) or (observations.dates == days).all()


@pytest.mark.parametrize("header", ["date,close", ",close"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_ordinary_history_is_read_in_every_spelling(tmp_path, spelling, header):
    assert_is_the_history(read(write(tmp_path, lines(SPELLINGS[spelling](DAYS[::-1]), PRICES[::-1], header))))


@pytest.mark.parametrize(
    ("spelling", "date_format"),
    [("R", "days since 1970-01-01"), ("SAS", "days since 1960-01-01"), ("Matlab", "days since -0001-12-31")],
)
def test_a_count_of_every_day_needs_its_origin(tmp_path, spelling, date_format):
    days = np.datetime64("2020-03-01") + np.arange(60)
    path = write(tmp_path, lines(SPELLINGS[spelling](days)))
    with pytest.raises(InputError, match=f'line 2: .*2020-03-01 with date_format = "{date_format}"'):
        read(path)
    np.testing.assert_array_equal(read(path, date_format=date_format).observations.dates, days[1:])


@pytest.mark.parametrize(
    ("stamps", "date_format"),
    [
        (UNKNOWN["weeks"], "%G-W%V-%u"),
        (written("%d%y%m", int), "%d%y%m"),
        (since("2000-01-01", 86_400), "seconds since 2000-01-01"),
        (lambda days: [f"{day.year - 1911}{day:%m%d}" for day in days.tolist()], "minguo"),
    ],
)
def test_date_format_reads_what_is_not_recognised(tmp_path, stamps, date_format):
    path = write(tmp_path, lines(stamps(DAYS[::-1]), PRICES[::-1]))
    assert_is_the_history(read(path, date_format=date_format))


@pytest.mark.parametrize("date_format", ["dd/mm/yyyy", "%d/%m", "%Q", "%d%d%Y", "days since 1960-13-01", ""])
def test_a_format_that_reads_no_date_is_refused(tmp_path, date_format):
    with pytest.raises(InputError, match=r"date_format: .*strptime"):
        read(write(tmp_path, lines(DAYS)), date_format=date_format)


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("date", [""] * 60),
        ("Fecha", [f"week {chr(65 + at % 26)}" for at in range(60)]),
        ("trade_date", [f"{day:%d.%m}" for day in DAYS[::-1].tolist()]),
        ("", [f"{day:%d/%m}" for day in DAYS[::-1].tolist()]),
        ("x", [f"{day:%d} Xyz {day:%Y}" for day in DAYS[::-1].tolist()]),
        ("x", [f"{day:%d-%b}" for day in DAYS[::-1].tolist()]),
        ("x", [f"{day.month}月{day.day}日" for day in DAYS[::-1].tolist()]),
        ("x", [f"{day:%a %b %d %Y} 00:00:00 GMT-0500 (Eastern Standard Time)" for day in DAYS.tolist()]),
        ("time", np.linspace(1998, 1991, 60).round(3)),
        ("", np.linspace(1998, 1991, 60).round(3)),
        ("day", range(60, 0, -1)),
        ("", range(44_260, 44_200, -1)),
    ],
)
def test_what_looks_like_dates_is_never_ignored(tmp_path, header, stamps):
    path = write(tmp_path, lines(stamps, header=f"{header},close"))
    with pytest.raises(InputError, match="date_format"):
        read(path)
    np.testing.assert_array_equal(read(path, date_format="none").observations.values, RETURNS)


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("date", range(1, 61)),
        ("time", np.linspace(1991, 1998, 60).round(3)),
        ("", range(59, -1, -1)),
        ("", range(20_000, 20_060)),
        ("", [f"obs{at}" for at in range(60)]),
        ("day", [f"{day:%A}" for day in DAYS.tolist()]),
        ("volume", [f"{at}.5M" for at in range(60)]),
    ],
)
def test_what_gives_only_the_order_or_nothing_leaves_the_rows_as_they_are(tmp_path, header, stamps):
    observations = read(write(tmp_path, lines(stamps, header=f"{header},close"))).observations
    np.testing.assert_array_equal(observations.values, RETURNS)
    assert observations.dates is None


MONTHS = np.datetime64("2001-01") + np.arange(60)


@pytest.mark.parametrize(
    ("header", "stamps", "keys"),
    [
        (",close", written("%Y%m")(MONTHS), {}),
        ("Date,close", written("%Y.%m", float)(MONTHS), {}),
        ("Date,close", written("%Y.%m", float)(MONTHS), {"date_format": "%Y.%m"}),
        ("date,close", since("1970-01-01")(MONTHS.astype("datetime64[D]")), {}),
        (
            "date,close",
            (MONTHS - np.datetime64("1960-01")).astype(int),
            {"date_format": "months since 1960-01-01"},
        ),
        ("Month,close", written("%b-%y")(MONTHS), {"date_format": "%b-%y"}),
    ],
)
def test_months(tmp_path, header, stamps, keys):
    observations = read(write(tmp_path, lines(stamps[::-1], PRICES[::-1], header)), **keys).observations
    np.testing.assert_array_equal(observations.values, RETURNS)
    np.testing.assert_array_equal(observations.dates, MONTHS[1:])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Jahr,Monat,Tag,Kurs", "{d.year},{d.month},{d.day},{p}"),
        ("", "{d.year},{d.month},{d.day},{p}"),
        ("", "{d.month},{d.day},{d.year},{p}"),
        ("a,b,c,close", "{d.day},{d.month},{d.year},{p}"),
        ("a,b,c,d,close,volume", "x,x,x,{d:%y%m%d},{p},5"),
        ("date,close", "{d:%d/%m}/2564,{p}"),
    ],
)
def test_dates_in_parts_far_from_the_edge_or_in_buddhist_years(tmp_path, header, row):
    assert_is_the_history(read(write(tmp_path, [header, *body(row)[::-1]])))


def test_years_and_quarters(tmp_path):
    years = read(write(tmp_path, lines(range(2019, 1959, -1), PRICES[::-1], "Year,close")))
    rows = [f"{2000 + at // 4},{at % 4 + 1},{price}" for at, price in enumerate(PRICES)]
    quarters = read(write(tmp_path, ["year,quarter,close", *rows[::-1]]))
    for loaded, last in ((years, "2019-01-01"), (quarters, "2014-10-01")):
        np.testing.assert_array_equal(loaded.observations.values, RETURNS)
        assert loaded.report["last"] == last


@pytest.mark.parametrize("title", [["", " Annual Factors: January-December"], [""]])
def test_an_annual_table_below_the_months_is_left_out(tmp_path, title):
    monthly = lines(written("%Y%m")(MONTHS[:59]), RETURNS.round(2), ",Mkt-RF")
    loaded = read(write(tmp_path, [*monthly, *title, *lines([2001, 2002], [9.1, -8.2], ",Mkt-RF")]))
    assert (loaded.report["n"], loaded.report["last"]) == (59, "2005-11-01")
    assert loaded.report["dropped"]["rows of later tables"] == 2 + len(title)


def test_titled_sections_are_joined_unless_they_share_their_dates(tmp_path):
    joined = ["January", "date,close", *body()[:20], "February and March", "date,close", *body()[20:]]
    assert_is_the_history(read(write(tmp_path, joined)))
    loaded = read(write(tmp_path, ["AAA", "date,close", *body(), "BBB", "date,close", *body("{d},7")]))
    assert_is_the_history(loaded)
    assert "another table begins at line 63" in loaded.report["warnings"][0]


@pytest.mark.parametrize("frequency", ["D", "M", "Q", "W"])
def test_periods_in_parquet(tmp_path, frequency):
    periods = pd.period_range("2005-01-03", periods=60, freq=frequency)
    pd.DataFrame({"close": PRICES}, periods)[::-1].to_parquet(tmp_path / "periods")
    assert_same(raysv.read_returns(tmp_path / "periods"), periods.to_timestamp().to_numpy(), PRICES)


@pytest.mark.parametrize("start", ["2021-01-04", "2010-12-01"])
def test_years_of_the_republic_of_china(tmp_path, start):
    days = np.busday_offset(start, np.arange(60))
    stamps = [f"{day.year - 1911}/{day:%m/%d}" for day in days.tolist()]
    path = write(tmp_path, lines(stamps, header="日期,收盤價"), encoding="big5")
    assert_same(raysv.read_returns(path), days, PRICES)


def test_the_row_of_an_open_market_is_dropped(tmp_path):
    loaded = read(write(tmp_path, ["date,close", "11:34,999", *body("{d:%Y/%m/%d},{p}")[::-1]]))
    assert_is_the_history(loaded)
    assert loaded.report["dropped"] == {"rows of a day that had not closed": 1}


def test_a_download_stamp_gives_way_to_the_dates(tmp_path):
    rows = [f"2021-06-01,{line}" for line in lines(SPELLINGS["R"](DAYS), header="")]
    assert_is_the_history(read(write(tmp_path, ["fetched,date,close", *rows])))


def test_days_and_months_that_a_spreadsheet_exchanged_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "close"])
    for day, price in zip(DAYS.tolist(), PRICES, strict=True):
        book.active.append(
            [day.replace(month=day.day, day=day.month) if day.day <= 12 else f"{day:%d/%m/%Y}", price]
        )
    book.save(tmp_path / "mixed.xlsx")
    with pytest.raises(InputError, match=r"row 2: .*2021-01-04 belongs: day and month are exchanged"):
        read(tmp_path / "mixed.xlsx")


@pytest.mark.parametrize(
    ("zone", "start", "extra"),
    [
        ("Asia/Kolkata", "2020-01-06", ["2020-02-01"]),
        ("Asia/Seoul", "2020-01-06", ["2020-02-01", "2020-02-15"]),
        ("Europe/London", "2020-01-13", []),  # only the last week is in summer time
    ],
)
def test_local_midnight_in_utc(tmp_path, zone, start, extra):
    days = np.union1d(np.busday_offset(start, np.arange(60 - len(extra))), np.array(extra, "datetime64[D]"))
    stamps = pd.DatetimeIndex(days).tz_localize(zone).tz_convert("UTC")
    assert_same(raysv.read_returns(write(tmp_path, lines(stamps))), days, PRICES)
    np.testing.assert_array_equal(as_observations(pd.Series(RETURNS, stamps[1:])).dates, days[1:])


def test_closing_times_with_a_saturday_session_stay_as_written(tmp_path):
    days = np.union1d(DAYS[:59], np.array(["2021-01-09"], "datetime64[D]"))
    assert_same(raysv.read_returns(write(tmp_path, lines(f"{day} 15:30" for day in days))), days, PRICES)
