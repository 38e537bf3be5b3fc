import numpy as np
import pytest
from scipy import special, stats

from raysv.evaluation import backtests
from raysv.evaluation.battery import TESTS, run_tests
from raysv.evaluation.dq_null import dq_of_days, simulate_dq
from raysv.evaluation.finite_sample import DRAWS, share_at_or_above, statistics_of, with_finite_sample
from raysv.filtering.forecast import Forecast

PLAIN = [name for name in TESTS if not name.startswith("hong_li")]


def forecast_of(z, variance=None):
    variance = np.ones(len(z)) if variance is None else variance
    return Forecast(z, special.ndtr(z), special.ndtr(-z), np.zeros(len(z)), variance)


@pytest.mark.parametrize("n", [25, 300])
def test_the_simulated_statistics_are_those_of_the_battery(n):
    z, levels = np.random.default_rng(n).standard_normal((12, n)), (0.01, 0.3)
    fast = statistics_of(z, 7, levels)
    assert len(fast) == 14
    for draw, residuals in enumerate(z):
        plain = {row[:2]: row.statistic for row in run_tests(forecast_of(residuals), PLAIN, 7, levels)}
        for key, values in fast.items():
            assert values[draw] == pytest.approx(plain[key], rel=1e-9, abs=1e-9), key


@pytest.mark.parametrize("level", [0.005, 0.05, 0.5])
@pytest.mark.parametrize("regressor", [None, np.full(120, 0.3), np.exp(np.sin(np.arange(120.0)))])
def test_dq_from_the_days_of_hits_is_the_regression(level, regressor):
    hits = np.random.default_rng(0).random((40, 120)) < level
    days = np.sort(np.where(hits, np.arange(120), 120), axis=1)
    plain = [backtests.dynamic_quantile(each, level, regressor).statistic for each in hits]
    np.testing.assert_allclose(dq_of_days(days, 120, level, regressor, 5), plain, rtol=1e-9)


def test_dq_holds_its_level_where_the_chi_square_does_not():
    n, level, samples, draws = 1000, 0.01, 3000, 20_000
    rng = np.random.default_rng(1)
    variance = np.exp(np.sin(np.arange(n) / 50))
    null = simulate_dq(n, level, variance, 5, draws, rng)
    found = [backtests.dynamic_quantile(rng.random(n) < level, level, variance) for _ in range(samples)]
    error = np.sqrt(0.05 * 0.95 * (1 / samples + 1 / draws))
    rate = np.mean([share_at_or_above(null, each.statistic) <= 0.05 for each in found])
    assert rate == pytest.approx(0.05, abs=3 * error)
    assert np.mean([each.p_value <= 0.05 for each in found]) > 0.05 + 6 * error


def test_kupiec_gets_the_binomial_p_value_and_every_test_gets_one():
    z = np.random.default_rng(2).standard_normal(250) * 1.25
    rows = with_finite_sample(forecast_of(z), run_tests(forecast_of(z), PLAIN))
    assert all(0 < row.p_value_simulated <= 1 for row in rows if np.isfinite(row.p_value))
    row = next(row for row in rows if row[:2] == ("kupiec", 0.05))
    ratios = np.array([backtests.kupiec(np.arange(250) < k, 0.05).statistic for k in range(251)])
    exact = stats.binom.pmf(np.arange(251), 250, 0.05)[ratios >= row.statistic].sum()
    assert row.p_value_simulated == pytest.approx(exact, abs=4 * np.sqrt(exact / DRAWS) + 1 / DRAWS)


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_a_sample_of_a_few_days_has_p_values_where_it_has_statistics(n):
    forecast = forecast_of(np.random.default_rng(n).standard_normal(n))
    for row in with_finite_sample(forecast, run_tests(forecast, PLAIN)):
        assert np.isnan(row.p_value_simulated) == np.isnan(row.p_value), row
