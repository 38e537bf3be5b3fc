import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from raysv.errors import InputError
from tests.data.helpers import DAYS, PRICES, RETURNS, assert_is_the_history, body, read, write

CLEAN = ["date,close", *body()]
SERIALS = (DAYS - np.datetime64("1899-12-30")).astype(int)
SECONDS = DAYS.astype("datetime64[s]").astype(int)


def dated(stamps, header="date,close"):
    return [header, *(f"{stamp},{price}" for stamp, price in zip(stamps, PRICES, strict=True))]


LAYOUTS = {
    "no header": body(),
    "newest first": ["date,close", *body()[::-1]],
    "unsorted": ["date,close", *body()[30:], *body()[:30]],
    "dates last": ["Close,Date", *body("{p},{d}")],
    "tabs": ["DATE\tLAST", *body("{d}\t{p}")],
    "bars": ["date|price", *body("{d}|{p}")],
    "spaces": ["date   close", *body(" {d}   {p}")],
    "spaces and decimal commas": ["date close", *body("{d} {c}")],
    "declared separator": ["sep=;", "date;close", *body("{d};{p}")],
    "german": ["Datum;Eröffnung;Schlusskurs", *body("{d:%d.%m.%Y};1,5;{c} €")],
    "french": ["Date;Clôture", *(line.replace(".", "\u202f") for line in body("{d:%d/%m/%Y};{c}"))],
    "swiss": ["Datum;Kurs", *(line.replace(",", "'") for line in body("{d};CHF {p:,.2f}"))],
    "dollars": ["Date, Close/Last", *body('{d:%m/%d/%y}, "${p:,.2f}"')],
    "month names": ["Date,Price", *body('"{d:%a, %b %d, %Y}",{p}')],
    "short month names": ["Date,Price", *body("{d:%d-%b-%y},{p}")],
    "japanese": ["日付,始値,終値", *body("{d:%Y}年{d:%m}月{d:%d}日,1,{p}")],
    "compact dates": ["<TICKER>,<DATE>,<TIME>,<CLOSE>", *body("X,{d:%Y%m%d},000000,{p}")],
    "local midnight": ["Date,Close", *body("{d} 00:00:00+09:00,{p}")],
    "local evening": ["Date,Close", *body("{d}T23:30:00-05:00,{p}")],
    "midnight in Tokyo as UTC": dated(f"{day}T15:00:00Z" for day in DAYS - 1),
    "serial days": dated(SERIALS),
    "unix seconds": dated(SECONDS, "timestamp,close"),
    "unix milliseconds": dated(1000 * SECONDS, "time,close"),
    "year, month and day": ["Year,Month,Day,XYZ", *body("{d.year},{d.month},{d.day},{p}")[::-1]],
    "adjusted close": ["Date,Close,Adj Close,Volume", *body("{d},{d.day},{p},7")],
    "split-adjusted close": ["Date,Close,Split-adjusted close", *body("{d},{d.day},{p}")],
    "numeric ticker": ["date,7203", *body()],
    "a company named Total": ["name,date,close", *body("Total,{d},{p}")],
    "row numbers": [",date,XYZ", *(f"{at},{line}" for at, line in enumerate(body()))],
    "row names of R": ['"open","close"', *body('"{d}",1,{p}')],
    "titles and footer": ["Prices of 2021", "Exported,2021-06-01", "Rows,60", "", *CLEAN, "Total,9", "End"],
    "units row": ["date,open,close", ",USD,USD", *body("{d},1,{p}")],
    "three header rows": ["Price,Close,Open", "Ticker,X,X", "Date,,", *body("{d},{p},1")],
    "offset table": [",,", ",date,close", *body(",{d},{p}")],
    "holidays": [*CLEAN, "2021-01-09,.", "2021-01-10,#N/A", "2021-01-16,", "2021-01-17,null"],
    "joined files": [*CLEAN[:31], "", ",", *CLEAN[:1], *CLEAN[28:]],
    "line break in a note": ["date,close,note", *body('{d},{p},"two\nlines"')],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_returns(tmp_path, layout):
    assert_is_the_history(read(write(tmp_path, LAYOUTS[layout])))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *((each, "Fecha,Otro,Último") for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        ("cp1251", "Дата,Прочее,Закрытие"),
        ("gbk", "日期,其他,收盘价"),
        ("cp932", "日付,その他,終値"),
    ],
)
def test_encodings_and_line_ends(tmp_path, encoding, header, newline):
    loaded = read(write(tmp_path, [header, *body("{d},{d.day},{p}")], encoding=encoding, newline=newline))
    assert_is_the_history(loaded)
    assert loaded.report["column"] == header.split(",")[2]


@pytest.mark.parametrize("header", [[], ["XYZ"], ["A title, with a comma", "", "XYZ"]])
@pytest.mark.parametrize("row", ["{p}", "  {c}  ", '"{p:,.2f}"'])
def test_one_column_without_dates(tmp_path, header, row):
    observations = read(write(tmp_path, [*header, *body(row)])).observations
    np.testing.assert_allclose(observations.values, RETURNS)
    assert observations.dates is None


@pytest.mark.parametrize("index", [True, False])
def test_what_pandas_writes(tmp_path, index):
    frame = pd.DataFrame({"close": PRICES}, pd.DatetimeIndex(DAYS).tz_localize("Asia/Tokyo"))
    frame = frame if index else frame.reset_index()
    frame.to_parquet(tmp_path / "data.parquet")
    frame.to_csv(tmp_path / "data.csv")
    pd.Series(PRICES).to_csv(tmp_path / "bare.csv")
    assert_is_the_history(read(tmp_path / "data.parquet"))
    assert_is_the_history(read(tmp_path / "data.csv"))
    np.testing.assert_allclose(read(tmp_path / "bare.csv").observations.values, RETURNS)


def test_compressed_files(tmp_path):
    text = "\n".join(CLEAN).encode()
    (tmp_path / "data.gz").write_bytes(gzip.compress(text))
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("prices.csv", text)
    assert_is_the_history(read(tmp_path / "data.gz"))
    assert_is_the_history(read(tmp_path / "data.zip"))


def test_workbook_sheets_and_row_numbers(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "data.xlsx"
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("Prices")
    for row in [[], [None, "Date", "Close"], *zip([None] * 60, DAYS.tolist(), PRICES.tolist(), strict=True)]:
        sheet.append(row)
    book.save(path)
    assert_is_the_history(read(path))

    book.copy_worksheet(sheet)["C10"] = "oops"
    book.save(path)
    with pytest.raises(InputError, match=r"several sheets.*sheet = "):
        read(path)
    assert_is_the_history(read(path, sheet="Prices"))
    with pytest.raises(InputError, match="row 10: 'oops'"):
        read(path, sheet=3)


def test_one_ticker_of_several(tmp_path):
    lines = ["Price,Close,Close,Open,Open", "Ticker,A,B,A,B", "Date,,,,", *body("{d},{d.day},{p},1,2")]
    path = write(tmp_path, lines)
    with pytest.raises(InputError, match="'Close A', 'Close B'"):
        read(path)
    assert_is_the_history(read(path, column="B"))


def test_two_digit_years_run_across_a_century(tmp_path):
    path = write(tmp_path, ["date,close", *(f"12/31/{year % 100:02},{year}" for year in range(1928, 2024))])
    assert [read(path).report[key] for key in ("first", "last")] == ["1929-12-31", "2023-12-31"]


def test_vendor_layouts_agree_with_the_clean_file(data_dir):
    clean = read(data_dir / "layouts" / "clean.csv").observations
    files = [path for path in (data_dir / "layouts").iterdir() if path.is_file()]
    assert len(files) > 10
    for path in files:
        found = read(path).observations
        rounding = {"french.csv": 0.0053, "crsp.csv": 0.000053}.get(path.name, 0)
        np.testing.assert_allclose(found.values, clean.values, rtol=0, atol=rounding, err_msg=path.name)
        np.testing.assert_array_equal(found.dates, clean.dates)
