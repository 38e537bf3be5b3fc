import numpy as np
import pytest

from raysv.pricing import units


def test_yuns_estimates_become_their_annual_values():
    daily = {"kappa": 0.0362, "theta": 0.7026, "sigma": 0.1459, "jump_rate_slope": 0.0049 / 0.7026}
    daily |= {"jump_mean": -9.59, "jump_sd": 2.71, "var_jump_mean": 1.25, "jump_rate": 0.0049}
    annual = [9.12, 0.0177, 0.368, 69.7, -0.0959, 0.0271, 0.0315, 1.235]
    assert list(units.annual_decimal(daily).values()) == pytest.approx(annual, rel=1e-3)
    assert units.daily_percent(units.annual_decimal(daily)) == pytest.approx(daily)


def test_products_without_a_unit_are_the_same_in_both():
    daily = {"v0": 2.0, "kappa": 0.02, "theta": 0.9, "sigma": 0.15, "jump_corr": -0.6, "var_jump_mean": 1.5}
    annual = units.annual_decimal({**daily, "jump_mean": -0.9})
    assert annual["kappa"] * annual["theta"] / annual["sigma"] ** 2 == pytest.approx(0.02 * 0.9 / 0.15**2)
    assert annual["jump_corr"] * annual["var_jump_mean"] == pytest.approx(annual["jump_mean"])
    assert annual["v0"] == units.annual_variance(2.0) == pytest.approx(252 * 2e-4)
    assert units.daily_percent_variance(annual["v0"]) == pytest.approx(units.percent_variance(2e-4))


def test_trading_days_skip_weekends_and_the_holidays_that_the_returns_show():
    start, end = np.array([["2018-01-12", "2018-01-12"], ["2018-01-19", "2018-01-13"]], "datetime64[D]")
    assert units.trading_days_between(start, end).tolist() == [5, 1]
    open_days = np.array(["2018-01-11", "2018-01-12", "2018-01-16"], "datetime64[D]")
    assert units.trading_days_between(start, end, open_days).tolist() == [4, 1]


def test_years_and_days():
    days = np.arange(1, 8000)
    assert (units.trading_steps(units.trading_years(days)) == days).all()
    assert units.trading_steps(units.calendar_years(np.array([0.1, 1, 365]))).tolist() == [1, 1, 252]
