import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import raysv
from raysv.errors import RaysvWarning
from raysv.pricing.black import time_values
from tests.pricing.twins import black


def test_blacks_kernel_keeps_its_relative_precision_in_the_wings():
    k, spread = (a.ravel() for a in np.meshgrid(np.linspace(-3, 3, 61), [0.1, 0.5, 2.0, 8.0]))
    assert_allclose(time_values(k, spread), black(1, np.exp(k), spread, np.where(k < 0, -1, 1)), rtol=1e-9)


def test_volatilities_are_recovered_wherever_the_price_determines_them():
    rng, n = np.random.default_rng(1), 50_000
    volatility, years = np.exp(rng.uniform(np.log([0.005, 1 / 365]), np.log([4, 30]), (n, 2))).T
    spread, sign = volatility * np.sqrt(years), rng.choice([1.0, -1.0], n)
    forward, discount = 100 * np.exp(0.02 * years), np.exp(-0.03 * years)
    strike = forward * np.exp(np.clip(spread * rng.choice([0, 1, 3, 10], n) * rng.normal(size=n), -20, 20))
    prices = discount * black(forward, strike, spread, sign)
    with pytest.warns(RaysvWarning) as caught:
        found = raysv.implied_volatility(
            prices, 100, strike, years, 0.03, 0.01, np.where(sign > 0, "call", "put")
        )
    missing = np.isnan(found)
    assert f"{missing.sum():,} of 50,000" in str(caught[0].message)
    assert np.abs(found - volatility)[~missing].max() < 1e-10
    vega = (
        discount * forward * stats.norm.pdf(np.log(forward / strike) / spread + spread / 2) * np.sqrt(years)
    )
    in_the_money = sign * (forward - strike) > 0
    assert not missing[(vega > 1e-4 * (prices + 100 * in_the_money)) & (prices > 1e-280)].any()


def test_prices_outside_the_bounds_give_nan_and_are_counted():
    with pytest.warns(RaysvWarning, match="6 of 7"):
        found = raysv.implied_volatility([-1, 10, 100, 101, np.nan, 12, 12], 100, 90, [1, 1, 1, 1, 1, 0, 1])
    assert np.isnan(found[:6]).all()
    assert black(100, 90, found[6]) == pytest.approx(12, abs=1e-10)


def test_it_inverts_price_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        price = raysv.price(raysv.model("black_scholes", v0=0.09), 50, 60, 0.5, 0.02, 0.01, "put")
        assert raysv.implied_volatility(price, 50, 60, 0.5, 0.02, 0.01, "put") == pytest.approx(
            0.3, abs=1e-12
        )
