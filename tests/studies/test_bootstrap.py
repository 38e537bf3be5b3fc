"""The top-level `bootstrap` of `fit` and `rolling`. Its level is measured by `make reproduce`."""

import numpy as np
import pandas as pd
import pytest

import raysv
from tests.engine.here import submit_here
from tests.studies.here import run

EXPLOSIVE = {"premium": 0.0, "omega": 1e-6, "alpha": 0.02, "beta": 0.982, "gamma": 0.0}
DAYS = pd.bdate_range("2001-01-01", periods=1200)


@pytest.fixture
def settings(tmp_path):
    file = tmp_path / "returns.csv"
    values = raysv.model("gbm", mu=0.0, sigma=1.0).simulate(len(DAYS), seed=5)
    pd.DataFrame({"date": DAYS, "r": values}).to_csv(file, index=False)
    data = {"path": str(file), "values": "log_returns", "split": str(DAYS[100].date())}
    return {
        "kind": "fit",
        "seed": 1,
        "data": data,
        "lags": 2,
        "var_levels": [0.05],
        "model": [{"name": "gbm"}],
    }


def test_the_bootstrap_allows_for_estimation_in_and_out_of_sample(settings):
    """Estimates from 100 days make Berkowitz's ratio on the next 1,100 about 12 chi2(2) + chi2(1).

    In sample they leave about chi2(1).
    """
    samples = 199
    rows = run(settings | {"bootstrap": samples})["tests"].query("test == 'berkowitz'").set_index("sample")
    chi2 = np.random.default_rng(0).chisquare
    nulls = {"out": 12 * chi2(2, 50_000) + chi2(1, 50_000), "in": chi2(1, 50_000)}
    for sample, null in nulls.items():
        expected = np.mean(null >= rows.statistic[sample])
        assert rows.p_value_bootstrap[sample] == pytest.approx(expected, abs=3 * np.sqrt(0.25 / samples))
    assert rows.p_value_bootstrap["out"] > rows.p_value_simulated["out"] + 0.2


def test_without_the_key_there_is_no_column_and_nothing_else_changes(settings):
    plain, resampled = run(settings)["tests"], run(settings | {"bootstrap": 3})["tests"]
    pd.testing.assert_frame_equal(resampled.drop(columns="p_value_bootstrap"), plain)
    assert plain.p_value_simulated[plain.p_value.notna()].notna().all()


def test_rolling_refits_each_series_and_more_samples_add_to_the_saved_ones(settings, tmp_path):
    rolling = settings | {"kind": "rolling", "window": 100, "refit_every": 400, "bootstrap": 4}
    first, _ = submit_here(rolling, tmp_path / "run")
    assert set(first.frame("tests").p_value_bootstrap.dropna()) <= {0.2, 0.4, 0.6, 0.8, 1.0}
    assert list(first.frame("notes").code) == ["few_draws"]
    _, pool = submit_here(rolling | {"bootstrap": 6}, tmp_path / "run", update=True)
    assert pool.units == 2


def test_regressors_keep_their_observed_values(settings, tmp_path):
    pd.DataFrame({"date": DAYS, "x": 2 + np.sin(np.arange(len(DAYS)))}).to_csv(
        tmp_path / "x.csv", index=False
    )
    data = settings["data"] | {"regressors": {"x": str(tmp_path / "x.csv")}, "split": "2005-01-03"}
    tables = run(
        settings | {"data": data, "bootstrap": 2, "model": [{"name": "garch", "mean_regressors": ["x"]}]}
    )
    assert tables["tests"].query("test == 'berkowitz'").p_value_bootstrap.notna().all()


def test_every_simulated_outlook_has_its_error(settings):
    rows = run(settings | {"horizons": [1, 12], "side": "both", "paths": 200})["outlook"].query("horizon > 1")
    expected = (
        np.sqrt(0.05 * 0.95 / 100_000 * rows.variance) / 0.1031
    )  # the normal density at its 5% quantile
    assert len(rows) == 20
    np.testing.assert_allclose(rows.var_05_mc_se, expected, rtol=4 / np.sqrt(2 * 69))  # from 138 spacings


def test_a_model_that_cannot_be_simulated_says_so(settings):
    model = {"name": "ngarch", "method": "fixed", "params": EXPLOSIVE}
    tables = run(settings | {"bootstrap": 19, "model": [model]})
    assert tables["tests"].p_value_bootstrap.isna().all()
    assert "no_bootstrap" in set(tables["notes"].code)
