"""Horizons and sides from Python, against closed forms and against plain simulation."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import raysv

GARCH = {"mu": 0.03, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
Y = pd.Series(raysv.model("garch", **GARCH).simulate(300, seed=1), pd.bdate_range("2010-01-04", periods=300))


@pytest.fixture(scope="module")
def fit():
    return raysv.fit("garch", Y, "fixed", params=GARCH)


def test_a_short_position_mirrors_a_long_one_under_a_symmetric_distribution():
    model = raysv.model("garch_t", **GARCH, nu=5)
    long, short = raysv.forecast(model, Y), raysv.forecast(model, Y, side="short")
    assert_allclose(
        short[["var_01", "es_01", "es_05"]] - 0.03, long[["var_01", "es_01", "es_05"]] + 0.03, 1e-6
    )
    assert short[["observed", "pit"]].equals(long[["observed", "pit"]])


def test_ten_independent_normal_days_have_the_closed_form():
    rows = raysv.forecast(raysv.model("gbm", mu=0.1, sigma=2), Y[:80], horizon=10, side="short")
    assert_allclose(rows.observed, Y.rolling(10).sum()[rows.index])
    # Four standard errors of the mean of these 1% quantiles, each of 10,000 paths.
    error = 4 * np.sqrt(0.0099 / 1e4 / len(rows)) / stats.norm.pdf(2.326) * np.sqrt(40)
    assert rows.var_01.mean() == pytest.approx(stats.norm.ppf(0.99, 1, np.sqrt(40)), abs=error)
    assert_allclose(rows.pit, stats.norm.cdf(rows.observed, 1, np.sqrt(40)), atol=4 * 0.005)


def test_a_ten_day_variance_starts_from_the_state_before_its_first_day(fit):
    first = raysv.forecast(fit.model, Y).variance.to_numpy()[:-9]
    expected = 10 + (first - 1) * (1 - 0.95**10) / 0.05
    # Four standard errors of a variance from 10,000 paths with kurtosis 4.
    assert_allclose(raysv.forecast(fit.model, Y, horizon=10).variance, expected, rtol=4 * np.sqrt(3e-4))


def test_outlook_and_scenarios_start_where_the_data_end(fit):
    last = raysv.forecast(fit.model, Y).iloc[-1]
    tomorrow = 0.05 + 0.1 * (last.observed - 0.03) ** 2 + 0.85 * last.variance
    outlook, paths = fit.outlook(horizons=(1, 20)), fit.scenarios(days=20, paths=100_000, seed=1)
    assert list(outlook.horizon) == [1, 20] and paths.shape == (20, 100_000)
    assert outlook.variance[0] == pytest.approx(tomorrow)
    assert paths[0].var() == pytest.approx(tomorrow, rel=4 * np.sqrt(2e-5))
    gap = outlook.var_05[1] + np.quantile(paths.sum(axis=0), 0.05)
    assert abs(gap) < 4 * np.sqrt(2) * outlook.var_05_mc_se[1]
    assert fit.outlook(1, side="short").var_01[0] == pytest.approx(outlook.var_01[0] + 0.06)
    assert (fit.scenarios(seed=3) == fit.scenarios(seed=3)).all()


def test_a_fit_draws_itself(fit):
    assert isinstance(figure := fit.plot(), Figure) and len(figure.axes) == 2


@pytest.mark.parametrize("keys", [{"horizon": 0}, {"horizon": 2.5}, {"side": "both"}])
def test_a_bad_horizon_or_side_is_named(fit, keys):
    with pytest.raises(raysv.InputError, match=next(iter(keys))):
        raysv.forecast(fit.model, Y, **keys)
