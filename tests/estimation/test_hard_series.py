"""Default fits on series that say little about some parameter: a year of data, or no jumps at all."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import raysv
from raysv.errors import RaysvWarning
from raysv.estimation.mle.fit import _on_peaks
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.parameter import Parameter
from raysv.models.short_rate.distributions import ChiSquare, InverseChiSquare
from tests.models.vix.cases import printed
from tests.studies.here import run

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")

NOISE = np.random.default_rng(3).standard_normal(250)


class Faint(Likelihood):
    """`faint` moves the mean by `weight` for each unit, and the data cannot tell it from 1."""

    parameters = (Parameter("sd", lower=0, start=1.0), Parameter("faint", lower=0, start=1.0))
    weight = 1e-7

    def loglik_terms(self, data):
        mean = data.values.mean() + self.weight * (self.faint - 1)
        return -0.5 * ((data.values - mean) / self.sd) ** 2 - math.log(self.sd)


class Vague(Faint):
    weight = 2e-3


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


def year(data_dir, name, when):
    return raysv.read_returns(data_dir / f"{name}.csv").loc[when]


def test_an_inner_value_on_a_flat_direction_is_not_on_a_bound():
    fit = raysv.fit(Faint, NOISE)
    assert fit.columns["status"] == {"faint": "no effect"} and not says(fit, "bound")


def test_an_error_that_dwarfs_its_estimate_is_warned_of():
    assert says(raysv.fit(Vague, NOISE), "almost nothing about faint")


@pytest.mark.parametrize(
    ("heights", "warned"),
    [([0, 1, 2, 3], True), ([0, 1, 2, 3, 3.01], False), ([0, 0, 1, 2], False), ([], False)],
)
def test_many_peaks_with_a_lone_best_are_warned_of(heights, warned):
    assert bool(_on_peaks(heights)) == warned


def test_a_posterior_that_is_the_prior_is_warned_of():
    fit = raysv.fit("merton", NOISE, "mcmc", fixed={"jump_rate": 1e-9})
    assert says(fit, "almost nothing about jump_mean, jump_sd:")
    assert not raysv.fit("gbm", NOISE, "mcmc").warnings


def test_a_single_jump_leaves_standard_errors():
    fit = raysv.fit("merton", np.append(NOISE, -12.0))
    assert fit.std_errors["jump_mean"] == pytest.approx(fit.model.sigma, rel=0.02)
    assert says(fit, "no spread in the jumps' size")


def test_a_rising_rate_has_no_long_run_level_and_honest_errors():
    rates = 0.01 + np.cumsum(1.6e-4 + 6e-4 * (NOISE - NOISE.mean()))
    rates += 0.01 * np.linspace(0, 1, len(rates)) ** 2
    fit = raysv.fit("vasicek", rates)
    slope = stats.linregress(rates[:-1], np.diff(rates))
    assert fit.std_errors["kappa"] == pytest.approx(252 * slope.stderr, rel=0.15)
    assert says(fit, "no mean reversion")
    assert says(raysv.fit("cir", rates), "do not tell kappa, alpha apart")


def test_an_infinite_variance_of_the_rate_is_warned_of():
    model = raysv.model("ahn_gao", kappa=0.4, alpha=0.4, sigma2=0.7)
    with pytest.warns(RaysvWarning, match="infinite"):
        assert np.isinf(raysv.forecast(model, 0.05 + 1e-4 * NOISE).variance).all()


def test_a_search_that_crawls_along_a_ridge_names_it(data_dir):
    fit = raysv.fit("ngarch", year(data_dir, "djia", "1986"))
    assert not fit.converged and says(fit, "offset each other. Fix one, or raise `max_iterations`")


def test_jumps_that_vanish_do_not_swamp_the_variance(data_dir):
    y = year(data_dir, "djia", "2002")
    fit = raysv.fit("levy_diffpjsv", y, starts=1)
    assert says(fit, "no jumps")
    without = raysv.forecast(raysv.fit("lsv", y).model, y)
    assert_allclose(raysv.forecast(fit.model, y).variance, without.variance, rtol=0.05)


def test_frequent_jumps_are_found_and_warned_of(data_dir):
    y = year(data_dir, "djia", "2008")
    fit = raysv.fit("levy_pj", y, errors="none")
    assert fit.loglik > raysv.fit("lsv", y).loglik + 3 and says(fit, "Jumps fall on")


def test_leverage_stops_where_the_grid_still_holds(data_dir):
    fit = raysv.fit("sv", year(data_dir, "djia", "1964"))
    assert fit.model.rho == -0.98 and fit.std_errors.drop("rho").notna().all()


def test_a_leverage_without_a_response_is_explained_and_other_peaks_are_tried(data_dir):
    fit = raysv.fit("persistent_garch", raysv.read_returns(data_dir / "dem2gbp.csv"))
    assert (
        fit.loglik
        > raysv.fit("persistent_garch", raysv.read_returns(data_dir / "dem2gbp.csv"), starts=4).loglik + 3
    )
    assert says(fit, "gamma2 only together with phi")


def test_vix_fits_of_one_year_converge_and_start_from_a_likely_state(data_dir):
    vix = pd.read_csv(data_dir / "vix.csv", index_col="date", parse_dates=True)["close"]
    assert raysv.fit("vix_log_j1", year(data_dir, "djia", "1999"), vix=vix).converged
    y = year(data_dir, "djia", "2008")
    variance = raysv.forecast(raysv.fit("vix_log", y, vix=vix).model, y, vix=vix).variance
    assert variance.iloc[0] < 1.01 * variance.iloc[1:].max()


def test_a_gap_in_vix_is_noted_without_marking_the_windows(tmp_path):
    frame = (
        printed("vix_log").simulate_with_vix(700, seed=2).set_axis(pd.bdate_range("2010-01-04", periods=700))
    )
    frame["returns"].to_csv(tmp_path / "returns.csv", index_label="date")
    frame["vix"].drop(frame.index[400]).to_csv(tmp_path / "vix.csv", index_label="date")
    data = {"path": "returns.csv", "values": "log_returns", "unit": "percent", "vix": "vix.csv"}
    settings = {"kind": "rolling", "seed": 1, "lags": 5, "refit_every": 50, "model": [{"name": "vix_log"}]}
    tables = run({**settings, "data": {**data, "split": frame.index[600].date()}}, data_dir=tmp_path)
    assert list(tables["windows"].note) == ["", ""]
    assert tables["notes"].note.str.contains("The joint likelihood takes 1 gap").any()


def test_without_dates_a_forecast_gives_positions_and_keeps_the_index():
    days = raysv.forecast(
        raysv.model("gbm", mu=0, sigma=1), pd.Series(NOISE, index=range(500, 750)), split=200
    )
    assert list(days.index) == list(range(500, 750))
    assert list(days.date[days["sample"] == "out"]) == list(range(200, 250))


@pytest.mark.parametrize("law", [ChiSquare, InverseChiSquare])
@pytest.mark.parametrize("freedom", [0.3, 8.0, 900.0])
def test_interpolated_chi_square_tails_match_those_of_single_days(law, freedom):
    noncentrality = np.geomspace(0.5, 3e4, 60)
    many, few = law(1e-6, freedom, noncentrality), law(1e-6, freedom, noncentrality[::6])
    for level in (1e-6, 0.05):
        assert_allclose(many.quantile(level)[::6], few.quantile(level), rtol=1e-9)
    assert_allclose(many.tail_mean(0.01)[::6], few.tail_mean(0.01), rtol=1e-9)
    assert_array_equal(law(1e-6, freedom, noncentrality[:50]).quantile(0.05), many.quantile(0.05)[:50])
