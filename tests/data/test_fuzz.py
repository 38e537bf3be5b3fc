"""Any input gives finite observations in order of time, or an InputError."""

import gzip
import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raysv.data.cells import clean, number
from raysv.data.describe import describe
from raysv.errors import InputError
from tests.data.helpers import DAYS, PRICES, body, read

ODD = [
    *(
        "",
        " ",
        '"',
        "date",
        "close",
        "year",
        "month",
        "ret",
        "%",
        "NA",
        "Total",
        "# x",
        "\x00",
        "²",
        "٣",
        "\r",
    ),
    *("0", "-1", "1e308", "1e-320", "1e999", "1,234", "1.234", "(2)", "5%", "9" * 30, "42009", "1609718400"),
    *(
        "2021-01-05",
        "20210106",
        "202101",
        "1/2/21",
        "13.01.2021",
        "0000-00-00",
        "9999-12-31",
        "5 Jan 2021 25:00",
    ),
]
cells = st.sampled_from(ODD) | st.text(max_size=6) | st.floats().map(repr) | st.dates().map(str)
keys = st.fixed_dictionaries(
    {},
    optional={
        "values": st.sampled_from(["prices", "log_returns", "simple_returns", "levels"]),
        "duplicates": st.just("last"),
        "missing": st.lists(st.sampled_from(ODD), max_size=2),
    },
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "data"


def check(path, raw, **keys):
    path.write_bytes(raw)
    try:
        with warnings.catch_warnings(action="error"):
            loaded = read(path, **keys)
            describe(loaded)
    except InputError as error:
        assert error.file is not None and len(error.cause) < 1500
        return
    observations = loaded.observations
    assert len(observations) and np.isfinite(observations.values).all()
    assert observations.dates is None or (np.diff(observations.dates).astype(int) > 0).all()
    json.dumps(loaded.report, allow_nan=False)


@settings(max_examples=100)
@given(st.binary(max_size=200), st.sampled_from([b"", b"\xff\xfe", b"PAR1", b"\x1f\x8b", b"sep=", b"x\n1\n"]))
def test_any_bytes(path, raw, start):
    check(path, start + raw)


@settings(max_examples=300)
@given(st.lists(st.lists(cells, max_size=4), max_size=8), st.sampled_from(",;\t "), keys)
def test_any_table(path, rows, separator, keys):
    check(path, "\n".join(separator.join(row) for row in rows).encode(), **keys)


@settings(max_examples=300)
@given(
    st.sampled_from(["{d},{p}", "{d:%d/%m/%y},{p}", "{d:%Y%m},{p}", "4{d:%m%d},{p}", "{d.day},{p}"]),
    st.lists(st.tuples(st.integers(0, 35), st.integers(0, 1), cells), max_size=3),
    keys,
    st.sampled_from([None, "rate", "vix"]),
)
def test_any_damage_to_a_good_table(path, row, edits, keys, companion):
    rows = [line.split(",") for line in ["date,x", *body(row)[:35]]]
    for line, column, cell in edits:
        rows[line][column] = cell
    check(
        path, "\n".join(map(",".join, rows)).encode(), **keys, **({companion: str(path)} if companion else {})
    )


@pytest.fixture(scope="module")
def binary_files():
    frame, workbook = pd.DataFrame({"date": DAYS, "close": PRICES}), io.BytesIO()
    frame.to_excel(workbook)
    return [workbook.getvalue(), frame.to_parquet(), gzip.compress(frame.to_csv().encode())]


@settings(max_examples=100)
@given(st.integers(0, 2), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_any_damage_to_a_binary_file(path, binary_files, which, where, patch):
    raw = binary_files[which]
    at = int(where * len(raw))
    check(path, raw[:at] + patch + raw[at + len(patch) :])


@given(st.floats(-1e9, 1e9), st.sampled_from(["", ",", " ", "'", "\u00a0"]), st.booleans())
def test_a_written_number_reads_back(value, group, comma):
    text = f"{value:,.4f}".replace(",", group)
    text = text.translate(str.maketrans(",.", ".,")) if comma else text
    assert number(clean(text), "," if comma else ".") == round(value, 4)
