import warnings

import numpy as np
import pytest
from scipy import optimize

import raysv
from raysv.data.observations import Observations
from raysv.estimation.covariance import Covariance
from raysv.estimation.methods import problem_for
from raysv.estimation.mle.wald import skews, wald_warnings

CUTOFF = 1.959964**2 / 2
GARCH_T = raysv.model("garch_t", mu=0.03, omega=0.02, alpha=0.08, beta=0.9, nu=7)
MERTON = raysv.model("merton", mu=0.05, sigma=0.8, jump_rate=0.02, jump_mean=-1.0, jump_sd=2.0)


def fit(*args, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return raysv.fit(*args, **keys)


def codes(found):
    return {warning.code for warning in found.warnings}


def test_the_interval_of_a_normal_scale_is_its_closed_form():
    y = np.random.default_rng(0).standard_normal(40)
    found = fit("gbm", y, errors="profile")

    def excess(ratio):
        return len(y) * (np.log(ratio) + 0.5 / ratio**2 - 0.5) - CUTOFF

    for side, bracket in (("lower", (0.3, 1)), ("upper", (1, 3))):
        expected = y.std() * optimize.brentq(excess, *bracket)
        assert found.columns[side]["sigma"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("model", "days"), [(GARCH_T, 700), (MERTON, 1000)])
def test_a_fresh_fit_at_each_end_loses_the_cutoff(model, days):
    y = model.simulate(days, seed=2)
    found = fit(model.name, y, errors="profile")
    assert "poor_wald_interval" not in codes(found)
    assert ("few_jumps" in codes(found)) == (model is MERTON)
    for p in model.free_parameters():
        assert found.columns["lower"][p.name] < found.params[p.name] < found.columns["upper"][p.name]
        for end in (found.columns["lower"][p.name], found.columns["upper"][p.name]):
            if p.lower < end < p.upper and end != 500:  # the guard on nu
                loss = found.loglik - fit(model.name, y, fixed={p.name: end}, errors="none").loglik
                assert loss == pytest.approx(CUTOFF, abs=0.05), p.name


def test_an_end_that_the_likelihood_does_not_reach_is_the_end_of_the_range():
    y = raysv.model("garch", mu=0.0, omega=0.02, alpha=0.08, beta=0.9).simulate(600, seed=1)
    found = fit("garch_t", y, errors="profile", fixed={"mu": 0.0})
    assert found.columns["upper"]["nu"] == 500 and "mu" not in found.columns["upper"]


def test_the_skew_of_a_normal_scale_is_its_closed_form():
    y = np.random.default_rng(0).standard_normal(200)
    found = fit("gbm", y)
    covariance = Covariance(list(found.params.index), found.covariance.to_numpy())
    skew = skews(problem_for("gbm", Observations(y)), found.model.params, covariance)
    assert skew == pytest.approx({"mu": 0.0, "sigma": 10 * 200 / 400**1.5}, abs=0.003)


def test_a_lopsided_likelihood_is_warned_of_and_a_long_series_is_not():
    assert "poor_wald_interval" in codes(fit("garch_t", GARCH_T.simulate(400, seed=2)))
    assert not fit("garch_t", GARCH_T.simulate(6000, seed=2)).warnings


def test_a_rival_peak_outside_the_interval_is_warned_of():
    estimate, errors = {"a": 1.0, "b": 1.0}, {"a": 0.1, "b": 1.0}
    [warning] = wald_warnings(estimate, errors, {}, [{"a": 1.5, "b": 1.5}])
    assert "errors of a give" in warning
    assert not wald_warnings(estimate, errors, {}, [{"a": 1.1, "b": 1.5}])
