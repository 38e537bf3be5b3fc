import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import raysv
from raysv.errors import EstimationError
from raysv.forecasting import refits
from tests.studies.here import run

GARCH = {"mu": 0.03, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
DAYS = pd.bdate_range("2010-01-04", periods=560)
RETURNS = raysv.model("garch", **GARCH).simulate(len(DAYS), seed=1)
RISKS = ["variance", "var_01", "var_05", "es_01", "es_05"]


@pytest.fixture
def study(tmp_path):
    def study(models, columns=None, data=None, dated=True, **keys):
        frame = pd.DataFrame(columns or {"r": RETURNS}, index=DAYS.rename("date"))
        frame.to_csv(tmp_path / "returns.csv", index=dated)
        data = {
            "path": "returns.csv",
            "values": "log_returns",
            "unit": "percent",
            "split": DAYS[500].date(),
            **(data or {}),
        }
        entries = [{"name": model} if isinstance(model, str) else model for model in models]
        data = {key: value for key, value in data.items() if value is not None}
        return run(
            {"kind": "fit", "seed": 1, "lags": 5, "data": data, "model": entries, **keys}, data_dir=tmp_path
        )

    return study


def test_fit_estimates_before_the_split_and_forecasts_from_it(study):
    tables = study(["gbm", "garch"], var_levels=[0.025])
    assert {"estimates", "models", "minima", "forecasts", "tests", "outlook", "profile", "ranking"} < set(
        tables
    )
    alone = raysv.fit("garch", RETURNS[:500])
    assert_allclose(tables["estimates"].query("model == 'garch'").estimate, alone.params, rtol=1e-6)
    rows = tables["forecasts"].query("model == 'garch'")
    assert list(rows.date) == list(DAYS.date)
    assert list(rows["sample"]) == ["in"] * 500 + ["out"] * 60
    assert rows.log_score[:500].sum() == pytest.approx(alone.loglik)
    assert_allclose(rows.var_025, -stats.norm.ppf(0.025, alone.params.mu, np.sqrt(rows.variance)), rtol=1e-5)
    w = tables["tests"].query("model == 'garch' and sample == 'out' and test == 'hong_li_w' and setting == 5")
    assert w.statistic.item() == pytest.approx(raysv.hong_li(rows.pit[500:], 5).w(5))
    assert 0 < w.p_value_simulated.item() <= 1
    assert tables["ranking"].set_index("model").mean_log_score["garch"] == pytest.approx(
        rows.log_score[500:].mean()
    )


def test_outlook_is_the_variance_of_the_coming_days_summed(study):
    tables = study([{"name": "garch", "method": "fixed", "params": GARCH}])
    last, outlook = tables["forecasts"].iloc[-1], tables["outlook"]
    tomorrow = 0.05 + 0.1 * (last.observed - 0.03) ** 2 + 0.85 * last.variance
    assert list(outlook.horizon) == list(range(1, 11))
    assert outlook.variance[0] == pytest.approx(tomorrow)
    # Four Monte Carlo standard errors of a variance from 100,000 paths with kurtosis 4.
    assert_allclose(
        outlook.variance, np.cumsum(1 + 0.95 ** np.arange(10) * (tomorrow - 1)), rtol=4 * np.sqrt(3e-5)
    )
    assert (outlook.es_01 > outlook.var_01).all()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"kind": "rolling", "window": 300, "refit_every": 7, "block": 3},
        {"kind": "rolling", "window": "expanding", "refit_every": "never"},
    ],
)
def test_later_data_change_no_earlier_forecast(study, keys):
    models = ["ewma", "gjr_t", "egarch", "merton", "heston_nandi", "historical"]
    models += [{"name": "gjr_t", "label": kind, "residuals": kind} for kind in ("empirical", "evt")]
    models += [{"name": "pool", "members": ["ewma", "gjr_t"], "options": {"update_every": 5}}]
    changed = np.where(np.arange(len(DAYS)) < 521, RETURNS, 3 * RETURNS[::-1])
    before, after = (study(models, {"r": values}, **keys)["forecasts"] for values in (RETURNS, changed))
    known = (before["sample"] == "out") & (before.date <= DAYS[521].date())
    assert known.sum() == 22 * len(models)
    assert_frame_equal(before.loc[known, RISKS], after.loc[known, RISKS], check_exact=True)
    next_day = (before.date == DAYS[522].date()) & (before.model == "ewma")
    assert before.variance[next_day].item() != after.variance[next_day].item()


@pytest.mark.parametrize("window", [300, "expanding"])
def test_each_window_is_the_fit_that_a_user_would_make_alone(study, window):
    tables = study(["garch"], kind="rolling", window=window, refit_every=25, block=2)
    out = tables["forecasts"].query("sample == 'out'").set_index("date")
    assert list(out.index) == list(DAYS[500:].date)
    assert list(tables["windows"].date) == list(DAYS[500::25].date)
    for day in (500, 525, 550):
        start = 0 if window == "expanding" else day - window
        alone, date = raysv.fit("garch", RETURNS[start:day]), DAYS[day].date()
        assert_allclose(tables["estimates"].query("date == @date").estimate, alone.params, atol=1e-4)
        assert out.variance[date] == pytest.approx(
            raysv.forecast(alone.model, RETURNS[start : day + 1]).variance.iloc[-1], 1e-3
        )


def test_a_failed_refit_keeps_the_last_parameters_and_says_so(study, monkeypatch):
    def fails_on_one_day(problem, estimate=refits.estimate):
        if len(problem.data) == 520:
            raise EstimationError("planted")
        return estimate(problem)

    monkeypatch.setattr(refits, "estimate", fails_on_one_day)
    tables = study(["gbm"], kind="rolling", refit_every=20)
    first, second, third = tables["estimates"].query("parameter == 'sigma'").estimate
    assert first == second != third
    assert list(tables["windows"].failed) == [False, True, False]
    assert not tables["models"].converged.item()
    assert tables["notes"].note.str.contains("1 of 3 fits failed").any()


def test_a_list_of_columns_gives_each_series_its_own_study(study):
    many = study(["gbm"], {"a": RETURNS, "../b": 2 * RETURNS}, {"column": ["a", "../b"]})
    assert all(table.columns[0] == "series" for table in many.values())
    sigma = many["estimates"].query("parameter == 'sigma'").set_index("series").estimate
    assert_allclose(sigma[["a", "../b"]], np.array([1, 2]) * RETURNS[:500].std())
    assert list(many["ranking"].series) == ["a", "../b"]


def test_a_series_without_dates_is_numbered(study):
    forecasts = study(["gbm"], data={"split": None}, dated=False)["forecasts"]
    assert forecasts.date.isna().all()
    assert list(forecasts.observation) == list(range(1, 561))


def test_the_best_grid_point_is_the_estimate(study):
    tables = study([{"name": "garch", "grid": {"beta": {"from": 0.6, "to": 0.9, "step": 0.1}}}])
    profile = tables["profile"]
    assert list(profile.beta) == [0.6, 0.7, 0.8, 0.9]
    assert (
        tables["estimates"].query("parameter == 'beta'").estimate.item()
        == profile.beta[profile.objective.idxmax()]
    )


def test_the_bootstrap_finds_jumps_only_where_they_are(study):
    jumpy = raysv.model("merton", mu=0, sigma=0.7, jump_rate=0.05, jump_mean=-1, jump_sd=3).simulate(
        560, seed=2
    )
    columns = {"jumpy": jumpy, "normal": raysv.model("gbm", mu=0, sigma=1).simulate(560, seed=3)}
    entry = {"name": "merton", "bootstrap": {"null": "gbm", "replications": 19}}
    tables = study([entry], columns, {"column": list(columns)}, moment_horizons=[1, 10])
    p_values = tables["tests"].query("test == 'likelihood_ratio'").set_index("series").p_value
    assert p_values["jumpy"] == 1 / 20 < p_values["normal"]
    kurtosis = (
        tables["moments"]
        .query("series == 'jumpy' and horizon == 1")
        .set_index("model")
        .sort_index()["kurtosis"]
    )
    assert list(kurtosis.index) == ["data", "merton"]
    assert kurtosis["data"] == pytest.approx(stats.kurtosis(jumpy, fisher=False))


def test_short_rate_models_fit_the_bill_rate(data_dir):
    names = ["vasicek", "cir", "ahn_gao", "ckls", "nonlinear_drift"]
    data = {"path": "tbill3m.csv", "start": datetime.date(1973, 1, 1), "end": datetime.date(1982, 12, 31)}
    tables = run(
        {"kind": "fit", "seed": 1, "data": data, "model": [{"name": name} for name in names]},
        data_dir=data_dir,
    )
    models = tables["models"].set_index("model")
    assert models.converged.all()
    assert (
        models.loglik["nonlinear_drift"]
        >= models.loglik["ckls"]
        > models.loglik["cir"]
        > models.loglik["vasicek"]
    )
    assert np.isfinite(tables["forecasts"][["pit", "log_score", *RISKS]]).all().all()


def test_recovery_measures_what_theory_gives_for_a_normal_sample():
    dgp = {"model": "gbm", "params": {"mu": 0.1, "sigma": 2.0}}
    tables = run(
        {
            "kind": "recovery",
            "seed": 1,
            "replications": 1000,
            "n": 30,
            "dgp": [dgp],
            "model": [{"name": "gbm"}],
        }
    )
    summary = tables["summary"].set_index("parameter")
    mu, sigma = summary.loc["mu"], summary.loc["sigma"]
    assert (mu.true, mu.replications, mu.failed, len(tables["replications"])) == (0.1, 1000, 0, 2000)
    assert abs(mu.bias) < 4 * mu.bias_mc_se
    assert abs(mu.rmse - 2 / np.sqrt(30)) < 4 * mu.rmse_mc_se
    assert mu.rmse_mc_se == pytest.approx(2 / np.sqrt(30 * 2000), rel=0.2)
    assert abs(mu.coverage - (1 - 2 * stats.t.sf(1.96 * np.sqrt(29 / 30), 29))) < 4 * mu.coverage_mc_se
    assert abs(sigma["mean"] - 2 * stats.chi.mean(29) / np.sqrt(30)) < 4 * sigma.mean_mc_se
