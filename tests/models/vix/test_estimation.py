import math
import warnings

import numpy as np
import pandas as pd
import pytest

import raysv
from raysv.errors import EstimationError, RaysvWarning
from raysv.models.vix.reparameterisation import LEAST_ROOM
from raysv.models.vix.state_map import coefficients
from tests.models.vix.cases import NAMES, printed, simulated
from tests.models.vix.twin import daily_variance


def fit(name, returns, vix, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RaysvWarning)
        return raysv.fit(name, returns, vix=vix, **options)


@pytest.fixture(scope="module")
def market(data_dir):
    """Closes of the index and of VIX."""
    return [
        pd.read_csv(data_dir / f"{name}.csv", index_col="date", parse_dates=True)["close"]
        for name in ("sp500", "vix")
    ]


def returns_of(prices, start, end):
    return 100 * np.log(prices).diff().loc[start:end]


@pytest.mark.parametrize("name", NAMES)
def test_known_parameters_are_recovered(name):
    truth = printed(name)
    if truth.affine:  # away from zero, where a step is reflected; and with premia that the data can tell
        truth = truth.replace(theta=3 * truth.theta)
    frame = truth.simulate_with_vix(3000, seed=4)
    result = fit(name, frame["returns"], frame["vix"])
    at_truth = fit(truth, frame["returns"], frame["vix"], method="fixed").loglik
    count = len(truth.params)
    assert result.converged
    # Twice the gain is chi-square: within four of its standard deviations.
    assert 0 <= 2 * (result.loglik - at_truth) < count + 4 * math.sqrt(2 * count)
    for parameter in ("a1", "kappa", "sigma", "rho"):
        assert abs(result.params[parameter] - truth.params[parameter]) < 4 * result.std_errors[parameter]


def test_standard_errors_in_the_search_coordinates_are_those_of_the_parameters():
    model = printed("vix_aff_j1", theta=3e-4, eta1=0.03, eta2=0.2)
    data = simulated(model, 3000)
    vix = np.append(data.vix_before[0], data.vix)
    result = fit(model, data.values, vix, fixed={"eta1": 0.03}, errors="outer_product")
    best, names = result.model, [name for name in model.params if name != "eta1"]

    def score(name):
        step = 1e-6 * abs(best.params[name])
        up, down = (best.replace(**{name: best.params[name] + s}).loglik_terms(data) for s in (step, -step))
        return (up - down) / (2 * step)

    scores = np.array([score(name) for name in names])
    sizes = np.linalg.norm(scores, axis=1)
    expected = np.sqrt(np.diag(np.linalg.inv((scores / sizes[:, None]) @ (scores.T / sizes)))) / sizes
    np.testing.assert_allclose(result.std_errors[names], expected, rtol=0.01)


def test_a_start_that_leaves_a_close_without_a_state_is_steered_back():
    frame = printed("vix_log_j0").simulate_with_vix(800, seed=1)
    usual = fit("vix_log_j0", frame["returns"], frame["vix"])
    steered = fit("vix_log_j0", frame["returns"], frame["vix"], params={"jump_sd": 0.02})
    assert steered.loglik == pytest.approx(usual.loglik, abs=0.01)


def test_a_close_that_stays_without_a_state_is_named():
    frame = (
        printed("vix_log").simulate_with_vix(300, seed=1).set_axis(pd.bdate_range("2020-01-01", periods=300))
    )
    named = f"the VIX of {frame['vix'].min():g} on {frame['vix'].idxmin().date()}"
    with pytest.raises(EstimationError, match=named):
        fit("vix_log_j0", frame["returns"], frame["vix"], fixed={"jump_rate": 1.0, "jump_sd": 0.05})
    with pytest.raises(raysv.InputError, match=named):
        fit(printed("vix_log_j0", jump_sd=0.05), frame["returns"], frame["vix"], method="fixed")


@pytest.mark.parametrize(
    ("name", "maximum"), [("vix_log", 41152.6), ("vix_log_jj1", 41488.0), ("vix_aff", 40389.5)]
)
def test_independently_computed_maxima_are_reached(market, data_dir, name, maximum):
    returns = returns_of(market[0], "1990-01-03", "2006")
    rate, dividend = (  # of the same day, as those maxima took them
        pd.read_csv(data_dir / file, index_col=0, parse_dates=True).dropna().iloc[:, 0].asof(returns.index)
        for file in ("tbill3m.csv", "dividend_yield.csv")
    )
    result = fit(name, returns, market[1], rate=rate.to_numpy(), dividend=dividend.to_numpy(), gaps="one_day")
    assert result.n == 4282
    assert maximum - 0.1 < result.statistics["loglik_decimal"] < maximum + 3
    assert "4 gap(s) as a single day each" in result.warnings[0]


def test_an_unbounded_affine_likelihood_stops_at_the_stated_room(market):
    result = fit("vix_aff_j0", returns_of(market[0], "1990-01-03", "2006"), market[1])
    assert result.converged
    assert coefficients(result.model.dynamics)[0] == pytest.approx((1 - LEAST_ROOM) * daily_variance(9.31))
    assert any("9.31 on 1993-12-22" in warning for warning in result.warnings)


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize(("year", "family"), [("2008", "vix_log"), ("2020", "vix_aff")])
def test_in_a_crisis_alone_no_model_fits_worse_than_one_that_it_nests(market, year, family):
    returns = returns_of(market[0], year, year)
    fits = {name: fit(name, returns, market[1], errors="none") for name in NAMES if name.startswith(family)}
    for result in fits.values():
        assert all(result.loglik >= fits[simpler].loglik - 1e-4 for simpler in result.model.nests)
        forecasts = raysv.forecast(result.model, returns, vix=market[1])
        assert np.isfinite(forecasts[["pit", "log_score", "variance", "var_01", "es_01"]]).all(axis=None)
