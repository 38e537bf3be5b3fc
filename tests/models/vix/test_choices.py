"""The paper's cubic map, the choice of free premia, and the warnings near the ends of the map."""

import os
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import raysv
from raysv import InputError
from raysv.fingerprint import fingerprint
from raysv.models.vix.closes import closes_of
from raysv.models.vix.cubic import GRIDS, cubic_inverse
from raysv.models.vix.state_map import POINTS
from reproduce.durham_tables import ESTIMATES, LOGLIK
from tests.models.vix.cases import printed, simulated

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
needs_data = pytest.mark.skipif(not os.environ.get("RAYSV_DATA"), reason="RAYSV_DATA is not set")


def fitted(model, days, name, **keys):
    series = model.simulate_with_vix(days, seed=1)
    return raysv.fit(name, series["returns"], vix=series["vix"], **keys)


def codes(notices):
    return [getattr(each, "code", None) for each in notices]


@pytest.mark.parametrize("name", ["vix_log_j0", "vix_aff_jj0"])
def test_the_cubic_is_numpys_fit_of_volatility_on_vix_and_its_slope_is_its_derivative(name):
    model, vix, grid = printed(name, map="cubic"), np.linspace(10, 45, 8), np.linspace(0.004, 0.025, 20)
    cubic = np.polynomial.Polynomial.fit(model.vix(grid**2 if model.affine else np.log(grid**2)), grid, 3)
    expected = cubic(vix) ** 2 if model.affine else np.log(cubic(vix) ** 2)
    np.testing.assert_allclose(model.state(vix), expected, rtol=1e-10)
    above, below = (model.state(POINTS * np.sqrt((vix / POINTS) ** 2 + step)) for step in (1e-10, -1e-10))
    np.testing.assert_allclose(
        cubic_inverse(model.dynamics, vix, GRIDS["cubic"])[1], (above - below) / 2e-10, 1e-6
    )


def test_where_the_map_is_a_straight_line_the_cubic_gives_the_exact_likelihood():
    exact = printed("vix_aff_j1", theta=1e-30)
    data = simulated(printed("vix_log"), 200)
    np.testing.assert_allclose(
        exact.replace(map="cubic").loglik_terms(data), exact.loglik_terms(data), rtol=1e-9
    )


def test_the_cubic_is_part_of_a_models_fingerprint_and_of_its_forecasts():
    exact = printed("vix_aff_j0")
    cubic, data = exact.replace(map="cubic"), simulated(exact, 50)
    assert fingerprint(cubic).hash != fingerprint(exact).hash
    variance = cubic.describe(data)["innovations"]["variance"]
    np.testing.assert_allclose(variance, 1e4 * cubic.state(closes_of(data).vix[:-1]))
    assert not np.allclose(
        cubic.one_step_law(data).cdf(data.values), exact.one_step_law(data).cdf(data.values)
    )


def test_closes_far_above_the_grid_are_named():
    model = printed("vix_log", map="cubic")
    data = simulated(model, 50)
    crisis = replace(data, vix=np.append(data.vix[:-1], 80.0))
    assert not model.cautions(data) and "up to a VIX of 80" in model.cautions(crisis)[0]


def test_an_affine_variance_near_zero_warns():
    model = printed("vix_aff")
    data = simulated(printed("vix_log", theta=-8.5), 50)
    for volatility, expected in ((2.1, []), (1.9, ["variance_near_zero"])):
        calm = replace(data, vix=np.append(data.vix[:-1], model.vix((volatility * model.sigma) ** 2)))
        assert codes(model.cautions(calm)) == expected


@pytest.mark.parametrize(
    ("name", "premia"),
    [
        ("vix_log", {"eta1": -0.005}),
        ("vix_log_j1", {"eta2": 2.0}),
        ("vix_aff", {"eta0": 1e-6, "eta1": 0.03}),
    ],
)
def test_each_premium_is_recovered_in_either_family(name, premia):
    physical = {key: value for key, value in ESTIMATES[name].items() if not key.startswith("eta")}
    calm = {"sigma": 6e-4} if "aff" in name else {}  # so that the variance is never reflected at zero
    truth = raysv.model(name, free_premia=list(premia), **physical | calm, **premia)
    fit = fitted(truth, 2000, name, free_premia=list(premia))
    assert fit.converged and [key for key in fit.params.index if key.startswith("eta")] == list(premia)
    for key, value in premia.items():
        assert abs(fit.params[key] - value) < 4 * fit.std_errors[key]
    assert pickle.loads(pickle.dumps(fit.model)) == fit.model


def test_a_further_premium_never_lowers_the_likelihood():
    usual, more = (
        fitted(printed("vix_log"), 500, "vix_log", free_premia=p) for p in ("eta0", ["eta1", "eta0"])
    )
    assert (usual.model.name, more.model.name) == ("vix_log", "vix_log_eta0_eta1")
    assert more.loglik >= usual.loglik


def test_a_premium_that_repeats_another_is_held_and_says_so():
    physical = {key: value for key, value in ESTIMATES["vix_aff_j0"].items() if not key.startswith("eta")}
    fit = fitted(printed("vix_aff_j0"), 200, "vix_aff_j0", free_premia=["eta0", "eta2"], fixed=physical)
    assert fit.params["eta0"] == 0 and "not_identified" in codes(fit.warnings)


@pytest.mark.parametrize(
    ("given", "cause"), [(["eta3"], "unknown premium"), (["eta2"], "use vix_log_j0"), (1, "give a list")]
)
def test_premia_that_do_not_exist_are_refused(given, cause):
    with pytest.raises(InputError, match=f"free_premia: .*{cause}"):
        raysv.model("vix_log", free_premia=given)


@needs_data
def test_under_the_cubic_an_affine_maximum_is_near_the_printed_one_and_under_the_exact_map_it_warns():
    folder, options = Path(os.environ["RAYSV_DATA"]), {"gaps": "one_day", "errors": "none"}
    y = raysv.read_returns(folder / "sp500.csv", start="1990-01-03", end="2006-12-29")
    files = {"vix": "vix.csv", "rate": "tbill3m.csv", "dividend": "dividend_yield.csv"}
    beside = {key: folder / name for key, name in files.items()}
    cubic, exact = (raysv.fit("vix_aff_j0", y, **beside, **options, map=each) for each in ("cubic", "exact"))
    gains = [fit.statistics["loglik_decimal"] - LOGLIK["vix_aff_j0"] for fit in (cubic, exact)]
    assert gains == pytest.approx([3, 153], abs=1) and "variance_near_zero" in codes(exact.warnings)
