import gzip
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

from raysv.data import limits
from raysv.errors import InputError
from tests.data.helpers import assert_is_the_history, body, read, write

CLEAN = ["date,close", *body()]


def changed(line, text):
    return [*CLEAN[: line - 1], text, *CLEAN[line:]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (changed(2, "2021-01-04,1O04.2"), r"line 2: '1O04.2'.*not a number.*missing"),
        (changed(61, "2021-03-26,inf"), r"line 61: 'inf'"),
        (changed(9, "2021-01-13,-3"), r"line 9: a price of zero or below"),
        (changed(9, "2021-02-30,1000"), r"line 9: '2021-02-30'.*not a date"),
        (changed(2, "soon,1000"), r"line 2: 'soon'.*not a date"),
        (changed(61, "2021-03-2x,1000"), r"line 61: .*not a date"),
        (changed(9, ",1000"), r"line 9: .*no date"),
        (changed(9, "2021-01-13,1,000.5"), r"line 9: .*more cells"),
        (changed(9, '2021-01-13,"1000,5"'), r"line 9: .*decimal = "),
        (["date,close", *body("{d},{c}")], r"line 2: .*more cells"),
        (["date,close,note", '2020-12-31,9,"open', *body()], r"line 2: a quote"),
        (["date,open,volume", *body("{d},{p},5")], r"column = "),
        (["date,log_close", *body()], r"log prices"),
        (["from,to,close", *body("{d},2030-01-{d.day:02},{p}")], r"date_column = "),
        (["date,close", *body("{d:%Y}w{d:%U},{p}")], r"line 2: .*not a date"),
        (["obs", *map(str, range(1, 50))], r"row numbers"),
        (["date,close"], r"no rows of numbers"),
        (["# exported,2021-01-04"], r"no rows of numbers"),
        (["date,close", "44200,1", "44201,2", "1e308,3"], r"line 4: .*not a date"),
        (CLEAN[:2], r"one price"),
        ([], r"empty"),
        (["<!DOCTYPE html>", "<p>404</p>"], r"web page"),
        (["PK\x03\x04 cut short"], r"damaged"),
    ],
)
def test_wrong_files_are_refused_with_line_and_cause(tmp_path, lines, message):
    with pytest.raises(InputError, match=rf"data\.csv: .*{message}"):
        read(write(tmp_path, lines))


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        ([*CLEAN, "2021-01-09,0"], {"missing": [0]}),
        ([*CLEAN, "2021-01-09,shut"], {"missing": ["shut"]}),
        ([*CLEAN, "2021-01-13,999"], {"duplicates": "first"}),
        (["date,close", "2021-01-13,999", *body()], {"duplicates": "last"}),
        (["date,AAA,BBB", *body("{d},{d.day},{p}")], {"column": "bbb"}),
        (["from,to,close", *body("{d},2030-01-{d.day:02},{p}")], {"date_column": "from"}),
    ],
)
def test_the_key_in_the_message_settles_it(tmp_path, lines, keys):
    path = write(tmp_path, lines)
    with pytest.raises(InputError, match=f"{next(iter(keys))} = "):
        read(path)
    assert_is_the_history(read(path, **keys))


def test_day_or_month_first(tmp_path):
    path = write(tmp_path, ["date,close", *(f"01/{month:02}/2020,{100 + month}" for month in range(1, 13))])
    with pytest.raises(InputError, match=r"line 3: .*ambiguous.*dayfirst"):
        read(path)
    assert read(path, dayfirst=True).report["last"] == "2020-12-01"
    assert read(path, dayfirst=False).report["last"] == "2020-01-12"


def test_thousands_or_decimals(tmp_path):
    path = write(tmp_path, ["date;x", "2021-01-04;998", "2021-01-05;1.002"])
    with pytest.raises(InputError, match=r"line 3: .*decimal = "):
        read(path)
    assert read(path, decimal=",").observations.values == pytest.approx([0.4], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("day_or_month_first", "line 2: .*dayfirst"),
        ("one_date_with_two_prices", "line 52: .*2015-03-16.*line 51.*duplicates"),
        ("price_of_zero", "line 72: .*zero.*missing"),
        ("text_in_a_price", "line 72: '2O81.5'.*missing"),
        ("which_column", "'AAA', 'BBB'.*column ="),
    ],
)
def test_vendor_files_that_must_be_refused(data_dir, name, message):
    with pytest.raises(InputError, match=message):
        read(data_dir / "layouts" / "refuse" / f"{name}.csv")


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_files_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    with (tmp_path / "large").open("wb") as stream:
        stream.truncate(3 * 10**9)
    (tmp_path / "packed").write_bytes(gzip.compress(b"1\n" * 10**7, 1) * 150)
    (tmp_path / "long").write_bytes(b"1\n" * (limits.MAX_ROWS + 1))
    (tmp_path / "wide").write_bytes(b"1," * 10**6)
    (tmp_path / "ragged").write_bytes(b"1,1,1\n" * 10**4 + b"1," * 10**4)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "sparse")
    (tmp_path / "line ends").write_bytes(b"1\n1\r" * (limits.MAX_ROWS // 2 + 1))
    repeated = pa.DictionaryArray.from_arrays(np.zeros(10**5, "int32"), ["x" * 10**5])
    for typed in (True, False):
        pq.write_table(pa.table({"note": repeated}), tmp_path / f"repeated {typed}", store_schema=typed)
    rows = '<row><c t="s"><v>0</v></c></row>' * 10**5
    with zipfile.ZipFile(tmp_path / "sparse") as source, zipfile.ZipFile(tmp_path / "shared", "w") as shared:
        parts = {name: source.read(name) for name in source.namelist()} | {
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
            "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 30_000}</t></si></sst>",
        }
        for name, content in parts.items():
            shared.writestr(name, content)
    script = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from pathlib import Path
from raysv.data.table import read_table
for path in Path(sys.argv[1]).iterdir():
    try:
        read_table(path)
    except ValueError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("over the limit") == 10


def test_a_feather_file_is_named(tmp_path):
    feather.write_feather(pa.table({"close": [1.0, 2.0]}), tmp_path / "prices")
    with pytest.raises(InputError, match=r"Feather.*Parquet or CSV"):
        read(tmp_path / "prices")
