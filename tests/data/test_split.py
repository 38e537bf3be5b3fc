"""`fit` and `forecast` on every kind of index, and the day on which `split` falls."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import raysv
from raysv.errors import InputError, RaysvWarning
from tests.data.helpers import DAYS, RETURNS

Y = pd.Series(RETURNS, pd.DatetimeIndex(DAYS[1:]))
IN_UTC = Y.tz_localize("Asia/Tokyo").tz_convert("UTC")
INDEXES = {
    "text": Y.index.strftime("%m/%d/%Y"),
    "integers": Y.index.strftime("%Y%m%d").astype(int),
    "Arrow": pd.Index(DAYS[1:].tolist(), dtype=pd.ArrowDtype(pa.date32())),
    "symbol and date": pd.MultiIndex.from_product([["AAA"], Y.index], names=["symbol", "date"]),
    "Tokyo": Y.tz_localize("Asia/Tokyo").index,
    "Tokyo in UTC": IN_UTC.index,
}


def first_day_out(y, split):
    rows = raysv.forecast(raysv.model("gbm", mu=0, sigma=1), y, split=split)
    assert list(rows.index) == list(y.index)
    return str(rows.date[rows["sample"] == "out"].iloc[0].date())


@pytest.mark.parametrize("kind", INDEXES)
def test_any_index_gives_the_same_fit_and_days(kind):
    y = Y.set_axis(INDEXES[kind])
    assert raysv.fit("gbm", y).params.equals(raysv.fit("gbm", Y).params)
    assert first_day_out(y, "2021-02-03") == "2021-02-03"
    with pytest.raises(InputError, match="y: the dates must rise"):
        raysv.fit("gbm", y[::-1])


@pytest.mark.parametrize("y", [Y, Y.tz_localize("Asia/Tokyo"), IN_UTC])
@pytest.mark.parametrize(
    "split",
    [
        "20210203",
        "2021-02-03T00:00+09:00",
        datetime.date(2021, 2, 3),
        np.datetime64("2021-02-03T00:00:00.000000000"),
        pd.Timestamp("2021-02-03"),
        pd.Timestamp("2021-02-03", tz="Asia/Tokyo"),
        pd.Timestamp("2021-02-03 22:00", tz="America/New_York"),
        pd.Period("2021-02-03"),
    ],
)
def test_split_is_the_day_that_it_names(y, split):
    assert first_day_out(y, split) == "2021-02-03"


def test_a_stamp_of_the_index_is_its_own_row():
    assert first_day_out(IN_UTC, IN_UTC.index[21]) == str(DAYS[22])


@pytest.mark.parametrize(
    ("split", "message"),
    [
        ("2021-03-27", "nothing out of sample.*no later than 2021-03-26"),
        ("2021-01-05", "nothing in sample"),
        (20210203, 'write it as text: "20210203"'),
        ("soon", "is no date"),
        (pd.NaT, "is no date"),
        (2.5, "is no date"),
    ],
)
def test_a_split_that_divides_nothing_is_refused(split, message):
    with pytest.raises(InputError, match=f"split: .*{message}"):
        first_day_out(Y, split)


def test_a_split_at_the_very_end_is_warned_of():
    with pytest.warns(RaysvWarning, match="nothing out of sample"):
        raysv.forecast(raysv.model("gbm", mu=0, sigma=1), Y, split=len(Y))
