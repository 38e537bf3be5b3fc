import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from raysv.data.load import load
from raysv.data.samples import SAMPLES
from raysv.data.settings import DataSettings
from raysv.errors import InputError
from raysv.schema import validate
from tests.data.helpers import DAYS, RETURNS, assert_is_the_history, body, read, write

SIMPLE = np.expm1(RETURNS / 100)


def column(folder, header, values, days=DAYS[1:], name="data.csv"):
    return write(folder, [*header, *(f"{d},{v}" for d, v in zip(days, values, strict=True))], name)


@pytest.fixture
def prices(tmp_path):
    return write(tmp_path, ["date,close", *body()], "prices.csv")


@pytest.mark.parametrize(
    ("header", "values", "found"),
    [
        (["date,x"], RETURNS, ("log_returns", "percent")),
        (["date,log_return"], RETURNS / 100, ("log_returns", "decimal")),
        (["date,RET"], SIMPLE, ("simple_returns", "decimal")),
        (["Simple returns", "date,x"], 100 * SIMPLE, ("simple_returns", "percent")),
        (["date,Change"], [f"{100 * each}%" for each in SIMPLE], ("simple_returns", "percent")),
        (["date,x"], [f"({-r})" if r < 0 else r for r in RETURNS], ("log_returns", "percent")),
    ],
)
def test_returns_come_out_as_percent_log_returns(tmp_path, header, values, found):
    loaded = read(column(tmp_path, header, values))
    assert_is_the_history(loaded)
    assert (loaded.report["values"], loaded.report["unit"]) == found


@pytest.mark.parametrize(
    ("name", "values", "key"),
    [
        ("x", RETURNS * 0.08, "unit"),
        ("return_pct", RETURNS / 100, "unit"),
        ("x", 1 + SIMPLE, "values"),
        ("x", np.linspace(-1, 1, 59), "values"),
        ("change", RETURNS, "values"),
        ("x", [*RETURNS[:-1], -99.99], "missing"),
    ],
)
def test_doubtful_meanings_are_refused(tmp_path, name, values, key):
    with pytest.raises(InputError, match=f"{key} = "):
        read(column(tmp_path, [f"date,{name}"], values))


def test_levels_are_decimal_and_dt_follows_the_dates(tmp_path, prices):
    months = np.arange("2000-01", "2004-12", dtype="datetime64[M]").astype("datetime64[D]")
    rates = (5 + RETURNS).round(2)
    for scale in (1, 100):
        loaded = read(column(tmp_path, ["date,x"], rates / scale, months), levels=True)
        np.testing.assert_allclose(loaded.observations.values, rates / 100)
        assert (loaded.observations.kind, loaded.observations.dt) == ("levels", 1 / 12)
        assert ("divided by 100" in loaded.report["result"]) == (scale == 1)
    near_zero = column(tmp_path, ["date,x"], (rates / 50).round(2))
    with pytest.raises(InputError, match="unit = "):
        read(near_zero, levels=True)
    assert read(near_zero, levels=True, unit="percent", dt="1/4").observations.dt == 0.25
    with pytest.raises(InputError, match="need interest rates"):
        read(prices, levels=True)


def test_the_first_return_uses_the_close_before_start(prices):
    loaded = read(prices, start=date(2021, 1, 9), end="2021-02", split="2021-02-01")
    np.testing.assert_array_equal(loaded.observations.values, RETURNS[4:39])
    assert loaded.observations.dates[loaded.split] == np.datetime64("2021-02-01")


def test_observation_numbers_count_from_one(tmp_path):
    loaded = read(write(tmp_path, ["x", "NA", *map(str, RETURNS)]), start=3, end=50, split=41)
    assert (loaded.name, loaded.report["dropped"]["rows with no value"]) == ("x", 1)
    np.testing.assert_array_equal(loaded.observations.values, RETURNS[2:50])
    assert loaded.observations.values[loaded.split] == RETURNS[40]


def test_a_bad_price_outside_the_period_does_not_matter(tmp_path):
    assert_is_the_history(read(write(tmp_path, ["date,close", *body(), "2021-04-20,-37"]), end="2021-03"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": "2022-01-01"}, "no data are left.*2021-01-05 to 2021-03-26"),
        ({"split": "2021-01-05"}, "nothing in sample"),
        ({"split": "2021-03-27"}, "nothing out of sample"),
        ({"split": 2021}, "the data have dates"),
        ({"start": "01/02/2021"}, "start: .*year-month-day"),
        ({"sample": "sp500"}, "path and sample"),
        ({"sample": "sp50"}, "Did you mean 'sp500'"),
        ({"column": "clse"}, "Did you mean 'close'"),
        ({"dt": "1/0"}, "dt: "),
        ({"encoding": "rot13"}, "not an encoding"),
    ],
)
def test_bad_keys(prices, keys, message):
    with pytest.raises(InputError, match=message):
        read(prices, **keys)


def test_each_listed_column_keeps_its_own_days(tmp_path):
    path = write(tmp_path, ["date,A,B", "2020-12-31,,990", *body("{d},{p},{p}")])
    first, second = load(DataSettings(path=path, column=["A", "B"]), Path)
    assert_is_the_history(first)
    assert (second.name, len(second.observations)) == ("B", 60)
    assert first.report["dropped"] == {"rows with no value": 1}


def test_the_report_is_json_and_its_hash_follows_the_numbers(tmp_path, prices):
    report = read(prices, rate=2).report
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    other = write(tmp_path, ["Datum;Kurs", *body("{d:%d.%m.%Y};{c}")[::-1]])
    assert read(other, rate=2).report["hash"] == report["hash"] != read(prices, rate=3).report["hash"]


def test_settings_survive_json():
    keys = {"path": "a", "start": date(2001, 1, 1), "dt": "1/12", "rate": {"path": "r", "dayfirst": True}}
    settings = validate(DataSettings, keys)
    assert validate(DataSettings, settings.model_dump(mode="json")) == settings


def test_gaps_and_splits_are_warned_of(tmp_path):
    gap, jump = read(write(tmp_path, ["date,close", *body(), "2021-06-01,400"])).report["warnings"]
    assert "between 2021-03-26 and 2021-06-01" in gap
    assert "line 62" in jump


def test_samples():
    lengths = {name: len(read(sample=name).observations) for name in SAMPLES}
    assert (lengths["sp500"], lengths["default"]) == (5030, 1200)
    assert read(sample="sp500", start="2014-01-06", vix="sample").report["vix"]["days_without_vix"] == 0


def test_a_rate_is_the_last_one_dated_before_the_day(tmp_path, prices):
    kept = np.delete(np.arange(60), 10)
    rates = column(tmp_path, ["date,rate"], kept / 10, DAYS[kept])
    expected = np.where(np.arange(59) == 10, 9, np.arange(59)) / 10
    np.testing.assert_array_equal(read(prices, rate=rates).observations.rate, expected)


@pytest.mark.parametrize(
    "days", [["2020-12-01", "2021-01-01", "2021-02-01"], ["2020-12-31", "2021-01-31", "2021-02-28"]]
)
def test_a_monthly_yield_is_known_when_its_month_is_over(tmp_path, prices, days):
    observations = read(prices, dividend=column(tmp_path, ["date,yield"], [1, 2, 3], days)).observations
    np.testing.assert_array_equal(observations.dividend, [day.month for day in observations.dates.tolist()])


def test_rates_must_cover_the_series(tmp_path, prices):
    with pytest.raises(InputError, match="Set start = 2021-02-01"):
        read(prices, rate=column(tmp_path, ["date,rate"], [2] * 40, DAYS[20:]))
    with pytest.raises(InputError, match="last rate value before"):
        read(prices, rate=column(tmp_path, ["date,rate"], [2] * 60, DAYS - 700))


def test_a_missing_vix_close_spoils_two_returns_and_is_counted(tmp_path, prices):
    days = np.sort(np.append(np.delete(DAYS, 10), np.datetime64("2021-01-09")))
    closes = 10.0 + (days - DAYS[0]).astype(int)
    loaded = read(prices, vix=column(tmp_path, ["date,close"], closes, days))
    expected = np.where(np.arange(60) == 10, np.nan, 10.0 + (DAYS - DAYS[0]).astype(int))
    np.testing.assert_array_equal(loaded.observations.vix, expected[1:])
    np.testing.assert_array_equal(loaded.observations.vix_before, expected[:-1])
    counts = [loaded.report["vix"][key] for key in ("usable_days", "days_without_vix", "days_without_index")]
    assert counts == [57, 1, 1]
    assert len(loaded.report["warnings"]) == 2


def test_vix_as_a_decimal_or_for_other_years(tmp_path, prices):
    decimal = column(tmp_path, ["date,vix"], [0.25] * 60, DAYS)
    with pytest.raises(InputError, match="looks like a decimal"):
        read(prices, vix=decimal)
    assert set(read(prices, vix={"path": decimal, "unit": "decimal"}).observations.vix) == {25}
    with pytest.raises(InputError, match="do not overlap"):
        read(prices, vix="sample")


def test_the_papers_periods_have_their_printed_lengths(data_dir):
    index = data_dir / "sp500.csv"
    assert len(read(index, start="1962-07-01", end="2001").observations) == 9943
    joint = read(index, start="1990", end="2006", vix=str(data_dir / "vix.csv")).observations
    assert np.isfinite(joint.vix).sum() == 4283
