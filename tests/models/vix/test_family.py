from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import raysv
from raysv.data.observations import Observations
from tests.models.vix.cases import NAMES, printed, simulated


@pytest.mark.parametrize("name", NAMES)
def test_residuals_of_simulated_data_are_independent_standard_normals(name):
    model, n = printed(name), 20_000
    if model.affine:  # far enough from zero that no step is reflected
        model = model.replace(theta=4 * model.theta)
    table = model.describe(simulated(model, n))["residuals"]
    assert table["equation"] == ["return"] * n + ["volatility"] * n
    np.testing.assert_allclose(table["pit"] + table["upper_tail"], 1, atol=1e-12)
    for residual in table["residual"].reshape(2, n):
        # Each bound is four Monte Carlo standard errors.
        assert abs(residual.mean()) < 4 / np.sqrt(n)
        assert abs(residual.var() - 1) < 4 * np.sqrt(2 / n)
        assert abs(stats.skew(residual)) < 4 * np.sqrt(6 / n)
        assert abs(stats.kurtosis(residual)) < 4 * np.sqrt(24 / n)
        assert abs(np.corrcoef(residual[1:] ** 2, residual[:-1] ** 2)[0, 1]) < 4 / np.sqrt(n)


@pytest.mark.parametrize("name", NAMES)
def test_scores_of_simulated_data_have_mean_zero(name):
    model, n = printed(name), 10_000
    if model.affine:
        model = model.replace(theta=4 * model.theta)
    data = simulated(model, n, seed=2)
    for parameter, value in model.params.items():
        up, down = (model.replace(**{parameter: value * (1 + s)}).loglik_terms(data) for s in (1e-6, -1e-6))
        assert abs(np.mean(up - down)) < 4 * np.std(up - down) / np.sqrt(n), parameter


def test_both_series_are_simulated_together():
    model = printed("vix_aff_jj0")
    frame = model.simulate_with_vix(3000, seed=3)
    np.testing.assert_array_equal(frame["returns"], model.simulate(3000, seed=3))
    assert frame["returns"].corr(frame["vix"].diff()) < -0.5
    assert (model.state(frame["vix"]) > 0).all()


def test_values_in_the_wrong_units_are_refused_rather_than_simulated():
    with pytest.raises(raysv.InputError, match="daily and decimal"):
        printed("vix_log", theta=900.0).simulate(10)


def test_a_forecast_uses_only_the_close_before_it():
    model = printed("vix_log_jj0")
    data = simulated(model, 60)
    later = np.where(np.arange(60) >= 30, 3.0, 1.0)
    changed = replace(
        data, vix=data.vix * later, vix_before=np.append(data.vix_before[0], (data.vix * later)[:-1])
    )
    before, after = (model.one_step_law(each).quantile(0.01) for each in (data, changed))
    np.testing.assert_array_equal(after[:31], before[:31])
    assert (after[31:] < before[31:]).all()


def test_without_a_usable_close_the_state_moves_to_its_expectation():
    model, gap = printed("vix_aff"), np.nan
    closes = np.array([gap, 30, gap, 4, 20, 21])
    data = Observations(np.zeros(5), vix=closes[1:], vix_before=closes[:-1])
    away = model.state(30.0) - model.theta
    expected = model.theta + np.array([0, away, away * (1 - model.kappa), away * (1 - model.kappa) ** 2])
    np.testing.assert_allclose(model.one_step_law(data).variance()[:4], 1e4 * expected)
    assert "the VIX of 4 at observation 3" in model.cautions(data)[1]


@pytest.mark.parametrize("name", ["vix_log_jj3", "vix_aff_jj0"])
def test_paths_go_on_from_the_last_close(name):
    model, paths = printed(name), 20_000
    data = replace(simulated(model, 20), rate=np.full(20, 25.0))
    first_day = model.continue_paths(data, 2, paths, np.random.default_rng(1))[0]
    law = model.one_step_law(data.with_next_day()).from_day(20)
    for level in (0.01, 0.5, 0.95):
        share = np.mean(first_day < law.quantile(level))
        assert abs(share - level) < 4 * np.sqrt(level * (1 - level) / paths)


@pytest.mark.parametrize("name", ["vix_log_jj1", "vix_aff_jj0"])
def test_contours_and_maps(name):
    model = printed(name)
    tables = model.describe(simulated(model, 300))
    x, y, log_density = (np.reshape(column, (61, 61)) for column in tables["innovation_density"].values())

    def mean_of(values):
        return integrate.trapezoid(integrate.trapezoid(values * np.exp(log_density), y[0]), x[:, 0])

    assert mean_of(1.0) == pytest.approx(1, abs=0.01)
    assert abs(mean_of(x)) < 0.05 and abs(mean_of(y)) < 0.08  # less the tails beyond the grid
    maps = {column: np.array(values) for column, values in tables["vix_map"].items()}
    assert set(maps["premium"]) == {"eta0", "eta1", "eta2"}
    np.testing.assert_allclose(maps["vix"][maps["fitted"]], model.vix(maps["state"][maps["fitted"]]))
    top = (maps["premium"] == "eta0") & (maps["state"] == maps["state"].max())
    assert (np.diff(maps["vix"][top]) > 0).all()


@pytest.mark.parametrize(
    ("vix", "message"),
    [
        (None, "needs VIX"),
        ([15, 0] + [16] * 28, "VIX is 0 at observation 2"),
        ([15, 16, 17] + [np.nan] * 27, "only 2 of these 30 days"),
        ([20] * 30, "constant at 20"),
    ],
)
def test_unusable_vix_is_refused(vix, message):
    data = Observations(np.zeros(30), vix=vix and np.array(vix, dtype=float))
    with pytest.raises(raysv.InputError, match=message):
        type(printed("vix_log")).check_data(data)
