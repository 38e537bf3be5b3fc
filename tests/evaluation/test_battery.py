from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from raysv.errors import InputError
from raysv.evaluation.backtests import dynamic_quantile
from raysv.evaluation.battery import TESTS, layout, request_for, residual_summary, run_tests
from raysv.evaluation.hong_li import hong_li
from raysv.evaluation.hong_li_null import simulate_null
from raysv.filtering.forecast import Forecast
from raysv.numerics.random import stream

Z = stream(1, "battery").normal(size=300)


def normal_forecast(z, sd=None):
    sd = np.linspace(1, 2, len(z)) if sd is None else sd
    return Forecast(z * sd, ndtr(z), ndtr(-z), -z * z / 2 - np.log(sd), sd * sd, {0.05: -sd * ndtri(0.05)})


def by_key(rows):
    return {(row.test, row.setting): row for row in rows}


def test_rows_follow_the_layout_and_only_hong_li_has_simulated_p_values():
    null = simulate_null(300, 12, draws=50)
    rows = run_tests(normal_forecast(Z), lags=12, var_levels=[0.025], null=null)
    assert list(by_key(rows)) == [(test.name, setting) for test, setting in layout(TESTS, 12, [0.025])]
    assert [row.setting for row in rows if row.test == "ljung_box"] == [5, 10, 12]
    for row in rows:
        assert type(row.setting) is type(row.statistic) is type(row.p_value) is float
        assert 0 <= row.p_value <= 1
        assert np.isnan(row.p_value_simulated) != row.test.startswith("hong_li")
    result, found = hong_li(ndtr(Z), 12), by_key(rows)
    (q_p, w_p), q, w = null.p_values(result), result.q[2], result.w(5)
    assert found["hong_li_q", 3][2:5] == pytest.approx((q, ndtr(-q), q_p[2]))
    assert found["hong_li_w", 5][2:5] == pytest.approx((w, ndtr(-w), w_p[4]))


def test_correct_forecasts_are_rejected_at_about_the_nominal_rate():
    """On samples with enough hits for the limits to hold. Hong-Li's size has its own test."""
    names = [name for name in TESTS if not name.startswith("hong_li")]
    samples = stream(1, "size").normal(size=(1000, 1500))
    rows = [run_tests(normal_forecast(z), names, lags=5, var_levels=[0.2]) for z in samples]
    rates = np.mean([[row.p_value < 0.05 for row in sample] for sample in rows], axis=0)
    assert np.abs(rates - 0.05).max() < 4 * np.sqrt(0.05 * 0.95 / 1000)


def test_every_statistic_grows_and_rejects_on_bad_forecasts():
    z = stream(1, "power").normal(size=2000)
    bad = lfilter([1], [1, -0.4], z * np.tile(np.repeat([0.5, 2], 50), 20))
    good_rows, bad_rows = (run_tests(normal_forecast(values)) for values in (z, bad))
    for good_row, bad_row in zip(good_rows, bad_rows, strict=True):
        assert bad_row.statistic > good_row.statistic, bad_row
        assert bad_row.p_value < 0.001, bad_row


@pytest.mark.parametrize("n", [0, 1, 2, 4, 9, 10, 12, 21])
def test_a_short_sample_gives_a_reason_for_each_missing_value(n):
    rows = run_tests(normal_forecast(Z[:n]))
    assert any(np.isnan(row.statistic) for row in rows)
    for row in rows:
        assert np.isnan(row.statistic) == np.isnan(row.p_value) == ("needs at least" in row.note)
    assert np.isfinite(by_key(rows)["hong_li_w", 8].statistic) == (n >= 10)
    assert np.isnan(residual_summary(normal_forecast(Z[:n]))["sd"]) == (n < 2)


def test_a_missing_transform_is_stated_or_raised():
    forecast = normal_forecast(np.r_[Z, np.nan])
    assert all(np.isnan(row.statistic) and "position 300" in row.note for row in run_tests(forecast))
    with pytest.raises(InputError, match="position 300"):
        run_tests(forecast, ["kupiec"], strict=True)


def test_crashes_lattices_and_rounding_give_finite_statistics():
    crash = normal_forecast(np.r_[Z, -60, 25])
    pit = np.rint(20 * crash.pit) / 20
    rounded = replace(crash, pit=crash.pit * (1 + 1e-15))
    for forecast in (crash, replace(crash, pit=pit, upper_tail=1 - pit), rounded):
        assert np.isfinite([row.statistic for row in run_tests(forecast)]).all()


def test_dq_falls_back_where_the_variance_is_infinite():
    forecast = replace(normal_forecast(Z), variance=np.full(300, np.inf))
    alone, with_var = run_tests(forecast, ["dq"])
    hits = forecast.observed < -forecast.var[0.05]
    assert with_var.statistic == dynamic_quantile(hits, 0.05, forecast.var[0.05]).statistic
    assert "on the VaR" in with_var.note
    assert "past hits alone" in alone.note


@pytest.mark.parametrize("name", TESTS)
def test_each_test_reads_only_what_it_requests(name):
    forecast, request = normal_forecast(Z), request_for([name])
    unasked = np.full(300, np.nan)
    least = replace(forecast, var=forecast.var if request.var_levels else {}, log_score=unasked)
    least = replace(least, variance=unasked) if request.transform_only else least
    assert [row[:4] for row in run_tests(least, [name])] == [row[:4] for row in run_tests(forecast, [name])]


def test_an_unknown_test_names_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'kupiec'"):
        request_for(["kupeic"])


def test_residual_summary_has_moments_and_coverage():
    summary = residual_summary(normal_forecast(Z), [0.025])
    assert (summary["n"], summary["mean"], summary["sd"]) == pytest.approx((300, Z.mean(), Z.std(ddof=1)))
    for column, level in [("coverage_01", 0.01), ("coverage_025", 0.025), ("coverage_10", 0.1)]:
        assert summary[column] == np.mean(ndtri(level) > Z)


def test_constant_variance_on_the_sp500_gives_the_figures_of_yun(data_dir):
    """Yun's Tables 3.6 to 3.8, whose Kupiec statistic is in base-10 logarithms. The data differ a little."""
    import pandas as pd

    closes = pd.read_csv(data_dir / "sp500.csv", index_col=0, parse_dates=True)["close"]
    returns = np.log(closes).diff().loc["1988":"2000"].to_numpy()
    z = (returns - returns.mean()) / returns.std()
    rows = by_key(run_tests(normal_forecast(z, np.ones(len(z)))))
    printed = {
        ("hong_li_w", 5): 118.4,
        ("kupiec", 0.01): 5.453 * np.log(10),
        ("dq", 0.01): 36.097,
        ("dq", 0.05): 44.367,
    }
    assert {key: rows[key].statistic for key in printed} == pytest.approx(printed, rel=0.005)
