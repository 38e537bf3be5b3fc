"""Regressors reach a day only once they are known, from files and from Python."""

import numpy as np
import pandas as pd
import pytest

from raysv.data.given_regressors import regressor_columns
from raysv.data.load import load
from raysv.data.settings import DataSettings
from raysv.errors import InputError, RaysvWarning
from raysv.schema import validate

DAYS = pd.bdate_range("2021-03-01", periods=60)
EVERY_DAY = pd.date_range("2020-10-01", "2021-12-31")
STAMPS = pd.Series(EVERY_DAY.strftime("%y%m.%d").astype(float), EVERY_DAY)  # each value is its own date


def column(given, days=DAYS):
    return regressor_columns({"x": given}, days.values.astype("datetime64[D]"), len(days))["x"]


def loaded(folder, regressor, values=STAMPS, **keys):
    closes = 100 * np.exp(np.random.default_rng(1).normal(0, 0.01, len(DAYS)).cumsum())
    pd.Series(closes, DAYS.rename("date"), name="close").to_csv(folder / "prices.csv")
    values.rename_axis("date").rename("range").to_csv(folder / "x.csv")
    settings = validate(DataSettings, {"path": "prices.csv", "regressors": {"x": regressor}, **keys})
    [one] = load(settings, folder.joinpath)
    return one


@pytest.mark.parametrize("days", [DAYS, DAYS[4::5]], ids=["daily", "weekly"])
def test_a_return_gets_the_value_at_its_start(days):
    found = column(STAMPS, days)
    np.testing.assert_array_equal(found[1:], STAMPS[days])
    assert found[0] <= STAMPS[days[0] - (days[1] - days[0])]


def test_a_monthly_value_is_known_at_the_end_of_its_month():
    found = pd.Series(column(STAMPS[STAMPS.index.day == 1])[:-1], DAYS)
    assert list(found["2021-03-31":"2021-04-01"]) == [2102.01, 2103.01]


def test_dates_and_positions_agree_and_gaps_are_carried():
    given = STAMPS[DAYS].mask(DAYS == "2021-03-10")
    np.testing.assert_array_equal(column(given), column(given.to_numpy()))
    assert column(given)[7] == column(given)[8] == 2103.09
    np.testing.assert_array_equal(column(np.arange(61.0)), np.arange(61.0))
    frame = regressor_columns(given.to_frame("x"), DAYS.values.astype("datetime64[D]"), len(DAYS))
    np.testing.assert_array_equal(frame["x"], column(given))


def test_a_file_is_aligned_transformed_and_recorded(tmp_path):
    plain, logged = loaded(tmp_path, "x.csv"), loaded(tmp_path, {"path": "x.csv", "transform": "log"})
    np.testing.assert_array_equal(plain.observations.regressors["x"], STAMPS[DAYS])
    np.testing.assert_allclose(logged.observations.regressors["x"], np.log(STAMPS[DAYS]))
    assert plain.report["hash"] != logged.report["hash"]
    assert plain.report["regressors"]["x"]["column"] == "range"


def test_a_window_and_the_next_day_keep_the_value_known_last(tmp_path):
    data = loaded(tmp_path, "x.csv").observations
    np.testing.assert_array_equal(
        data.window(3, 5).with_next_day().regressors["x"], STAMPS[DAYS[[3, 4, 5, 5]]]
    )


def test_a_regressor_that_stops_early_gives_a_warning():
    with pytest.warns(RaysvWarning, match="ends on 2021-05-20, before the series"):
        assert column(STAMPS[:"2021-05-20"])[-1] == 2105.2
    with pytest.warns(RaysvWarning, match="from 2021-04-01, and is carried forward"):
        column(STAMPS[:"2021-04-01"])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (STAMPS["2021-03-08":], r"regressors.x: .*begins on 2021-03-08.*start = 2021-03-09"),
        (np.ones(10), "10 values for 60 days"),
        (np.append(np.nan, np.ones(59)), "first value is missing"),
        (np.full(60, np.inf), "infinite"),
        (np.full(60, 1e99), "rescale"),
        (["a"] * 60, "does not hold only numbers"),
    ],
)
def test_bad_values_are_refused_by_name(given, words):
    with pytest.raises(InputError, match=words):
        column(given)


def test_bad_tables_are_refused(tmp_path):
    with pytest.raises(InputError, match="dict by name"):
        regressor_columns(STAMPS, None, len(STAMPS))
    with pytest.raises(InputError, match=r"regressors.x.transform: .*has no log"):
        loaded(tmp_path, {"path": "x.csv", "transform": "log"}, STAMPS - STAMPS.iloc[5])
