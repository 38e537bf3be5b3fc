import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import raysv
from raysv.data.api import as_observations
from raysv.errors import InputError, RaysvWarning
from tests.data.helpers import DAYS, PRICES, RETURNS, body, write

CLOSES = pd.Series(PRICES, pd.DatetimeIndex(DAYS))
Y = pd.Series(RETURNS, CLOSES.index[1:])


def test_read_returns_gives_a_dated_series(tmp_path):
    y = raysv.read_returns(write(tmp_path, ["date,close", *body()]), "close", "2021-01-06", Y.index[9])
    np.testing.assert_array_equal(y, RETURNS[1:10])
    assert list(y.index) == list(Y.index[1:10])
    assert y.attrs["read_as"] == "column 'close', prices, oldest first"


@pytest.mark.parametrize(
    "data",
    [
        CLOSES,
        CLOSES[::-1],
        CLOSES.astype("Float64"),
        CLOSES.tz_localize("Asia/Tokyo"),
        CLOSES.to_period("D"),
        100 * np.log(CLOSES).diff(),
        pd.DataFrame({"Date": DAYS.astype(str), "Open": 1.0, "Close": PRICES}),
        pd.DataFrame({("Close", "X"): CLOSES, ("Volume", "X"): 5}),
        pa.table({"date": DAYS, "close": PRICES}),
    ],
)
def test_read_returns_takes_dated_objects(data):
    y = raysv.read_returns(data)
    np.testing.assert_allclose(y, RETURNS)
    assert list(y.index) == list(Y.index)


@pytest.mark.parametrize("data", [PRICES, list(PRICES), PRICES[:, None], RETURNS / 100])
def test_read_returns_takes_arrays(data):
    np.testing.assert_allclose(raysv.read_returns(data), RETURNS)


def test_read_returns_of_several_columns():
    frame = raysv.read_returns(pd.DataFrame({"A": CLOSES, "B": CLOSES**2}), ["A", "B"])
    np.testing.assert_allclose(frame, np.outer(RETURNS, [1, 2]))


@pytest.mark.parametrize("data", [None, 3.5, [], {}, np.zeros((2, 2, 2)), "no such file.csv", ["a", "b"]])
def test_read_returns_refuses_what_is_no_table(data):
    with pytest.raises(InputError):
        raysv.read_returns(data)


@pytest.mark.parametrize(
    "y", [Y, Y.tz_localize("Asia/Tokyo"), Y.to_period("D"), Y.set_axis(DAYS[1:].tolist()), Y.to_frame()]
)
def test_observations_keep_the_days_and_own_their_values(y):
    observations = as_observations(y)
    np.testing.assert_array_equal(observations.dates, DAYS[1:])
    np.testing.assert_array_equal(observations.values, RETURNS)
    assert observations.values.flags.writeable and observations.values.flags.c_contiguous
    assert not np.shares_memory(observations.values, y.to_numpy())


@pytest.mark.parametrize(
    ("y", "keys", "message"),
    [
        (CLOSES.pct_change(), {}, "position 0 is nan.*dropna"),
        ([1.0, -np.inf], {}, "position 1 is -inf"),
        ([], {}, "shape"),
        (np.ones((5, 2)), {}, "shape"),
        ("prices.csv", {}, "read_returns"),
        (Y[::-1], {}, "sort_index"),
        (RETURNS, {"rate": [1.0, 2.0]}, "rate: has 2 values for 59 days"),
        (RETURNS, {"rate": np.nan}, "rate: "),
        (RETURNS, {"vix": np.full(59, 0.2)}, "vix: .*decimal"),
        (RETURNS, {"vix": "sample"}, "no dates"),
    ],
)
def test_bad_observations(y, keys, message):
    with pytest.raises(InputError, match=message):
        as_observations(y, **keys)


@pytest.mark.parametrize(
    ("y", "kind"), [(RETURNS / 100, "returns"), (PRICES, "returns"), (5 + RETURNS, "levels")]
)
def test_an_odd_scale_is_warned_of_and_left_alone(y, kind):
    with pytest.warns(RaysvWarning):
        np.testing.assert_array_equal(as_observations(y, kind).values, y)


def test_companions_as_numbers_arrays_series_and_files(tmp_path):
    closes = CLOSES / 50
    file = write(tmp_path, ["date,vix", *(f"{d},{v}" for d, v in zip(DAYS, closes, strict=True))])
    for vix in (closes, closes.to_numpy(), file):
        observations = as_observations(Y, rate=closes, dividend=2, vix=vix)
        np.testing.assert_array_equal(observations.vix, closes[1:])
        np.testing.assert_array_equal(observations.vix_before, closes[:-1])
        np.testing.assert_array_equal(observations.rate, closes[:-1])
        assert set(observations.dividend) == {2}
