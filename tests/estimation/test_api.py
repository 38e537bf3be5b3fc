"""`raysv.fit` and `raysv.forecast` as a user calls them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raysv
from raysv.errors import InputError
from raysv.estimation.result import Fit

GARCH = raysv.model("garch", mu=0.05, omega=0.03, alpha=0.08, beta=0.89)


@pytest.fixture(scope="module")
def y():
    return pd.Series(GARCH.simulate(1200, seed=1), pd.bdate_range("2010-01-04", periods=1200))


def test_forecasts_of_a_fit_sum_to_its_likelihood(y):
    fit = raysv.fit("garch", y, variance_start="residuals")
    days = raysv.forecast(fit.model, y, var_levels=(0.025,))
    assert days.log_score.sum() == pytest.approx(fit.loglik, abs=1e-8)
    assert days.index.equals(y.index) and (days.date == y.index).all()
    np.testing.assert_allclose(-days.var_025, stats.norm.ppf(0.025, fit.model.mu, np.sqrt(days.variance)))
    assert not raysv.forecast(fit.model, y.to_numpy(), var_levels=()).filter(regex="^(var|es)_").size


def test_split_keeps_later_days_out_of_the_start(y):
    changed = y.where(y.index < "2010-03-01", 3 * y)
    before, after = (raysv.forecast(GARCH, each, split="2010-03-01") for each in (y, changed))
    assert before.variance[:"2010-03-01"].equals(after.variance[:"2010-03-01"])
    assert (before["sample"] == "in").sum() == 40


def test_levels_take_their_interval():
    levels = raysv.model("vasicek", kappa=1.0, alpha=0.06, sigma2=0.0004).simulate(600, seed=1, dt="1/12")
    fit = raysv.fit("vasicek", levels, dt="1/12")
    assert abs(fit.model.sigma2 - 0.0004) < 4 * fit.std_errors["sigma2"]
    assert fit.n == len(raysv.forecast(fit.model, levels, dt="1/12")) == 599
    assert fit.statistics["loglik_decimal"] == fit.loglik


def test_fixed_takes_a_model_or_earlier_estimates_as_they_are(y):
    fit = raysv.fit("garch", y)
    for again in (raysv.fit(fit.model, y, "fixed"), raysv.fit("garch", y, "fixed", params=fit.params)):
        assert again.model == fit.model and again.estimated == 0
        assert again.loglik == pytest.approx(fit.loglik)


def test_summary_shows_estimates_and_keeps_text_as_text(y):
    fit = raysv.fit("garch", y, fixed={"mu": 0.0})
    assert repr(fit) == repr(fit.summary()) == str(fit.summary())
    assert all(
        word in repr(fit) for word in (f"{fit.model.beta:.6g}", f"{fit.loglik:.3f}", "fixed", "backcast")
    )
    warned = Fit(GARCH, "mle", 10, 4, -1.0, False, warnings=("a <b> & c",))
    assert "a &lt;b&gt; &amp; c" in warned._repr_html_() and "Warning: a <b> & c" in warned.summary()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda y: raysv.fit("garhc", y), "Did you mean 'garch'"),
        (lambda y: raysv.fit("garch", y, seed=-1), "seed: "),
        (lambda y: raysv.fit("garch", y, fixed=[0.1]), "fixed: should be a dict"),
        (lambda y: raysv.fit("garch", y, grid={"beta": 0.9}), "grid.beta: should be a list"),
        (lambda y: raysv.fit("garch", y, "fixed", params={"mu": 0}), "needs a value for omega"),
        (lambda y: raysv.fit(GARCH, y, "fixed", starts=3), "searches nothing"),
        (lambda y: raysv.fit("heston", y, "fixed"), "option prices"),
        (lambda y: raysv.forecast("garch", y), "a model with values"),
        (lambda y: raysv.forecast(GARCH, y, method="grid"), "no 'grid' filter"),
        (lambda y: raysv.forecast(GARCH, y, var_levels=(0.99,)), "0.01 for the 99% VaR"),
        (lambda y: raysv.forecast(GARCH, y, particle=10), "Did you mean 'particles'"),
        (lambda y: raysv.forecast(GARCH, y, split="1999-01-01"), "outside the series"),
        (lambda y: raysv.forecast(GARCH, y.to_numpy(), split="2011-01-01"), "no dates"),
    ],
)
def test_bad_calls_are_refused(call, words, y):
    with pytest.raises(InputError, match=words):
        call(y)
