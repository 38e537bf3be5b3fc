"""Forecasters that are not models, horizons, sides, money and books, in whole studies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import raysv
from raysv.errors import InputError
from raysv.evaluation import finite_sample, shortfall
from raysv.forecasting.horizons import SCORES
from raysv.forecasting.mixtures import mixture_risk
from raysv.forecasting.residuals import ParetoTails
from raysv.numerics.random import stream
from raysv.report.kinds.lookup import digest_of
from raysv.report.results import Results
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting import examination
from tests.engine.here import submit_here
from tests.studies.here import run

GARCH = {"mu": 0.03, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
DAYS = pd.bdate_range("2010-01-04", periods=360, name="date")
Y = pd.Series(raysv.model("garch_t", **GARCH, nu=6).simulate(360, seed=1), DAYS)
FIXED = {"name": "garch", "method": "fixed", "params": GARCH}
RISKS = ["variance", "var_01", "var_05", "es_01", "es_05"]


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    """No test here reads a simulated p-value."""
    monkeypatch.setattr(examination, "plan_null", lambda *args, plan=examination.plan_null: plan(*args, 5))
    monkeypatch.setattr(finite_sample, "DRAWS", 19)
    monkeypatch.setattr(shortfall, "DRAWS", 19)


@pytest.fixture
def settings(tmp_path):
    def settings(models, frame=None, data=None, **keys):
        (Y.to_frame("r") if frame is None else frame).to_csv(tmp_path / "returns.csv")
        read = {"path": str(tmp_path / "returns.csv"), "values": "log_returns", "unit": "percent"}
        read |= {"split": DAYS[300].date(), **(data or {})}
        entries = [{"name": each} if isinstance(each, str) else each for each in models]
        read = {key: value for key, value in read.items() if value is not None}
        return {"kind": "fit", "seed": 1, "lags": 1, "paths": 1000, "data": read, "model": entries, **keys}

    return settings


@pytest.fixture(scope="module")
def lsv():
    return raysv.fit("lsv", Y[:300], errors="none")


def out(tables, model, horizon=1, side="long"):
    rows = tables["forecasts"].query("sample == 'out'")
    return rows[(rows.model == model) & (rows.horizon == horizon) & (rows.side == side)].reset_index(
        drop=True
    )


def test_historical_simulation_is_the_windows_order_statistics(settings):
    tables = run(settings([{"name": "historical", "options": {"window": 200}}], horizons=[1, 5], side="both"))
    past, sums = np.sort(Y[100:300]), np.sort(Y[100:300].rolling(5).sum().dropna())
    assert_allclose(
        out(tables, "historical").loc[0, ["var_05", "es_05"]].astype(float), [-past[9], -past[:10].mean()]
    )
    assert out(tables, "historical", side="short").var_01[0] == pytest.approx(past[-2])
    first = out(tables, "historical", 5).iloc[0]
    assert first.date == DAYS[304].date()
    assert (first.observed, first.var_05) == pytest.approx((Y[300:305].sum(), -sums[9]))
    assert tables["book"].var_05[0] == pytest.approx(-np.sort(Y[160:])[9])


def test_empirical_residuals_are_filtered_historical_simulation(settings):
    tables = run(
        settings([FIXED, {**FIXED, "label": "fhs", "residuals": "empirical"}], side="both", loss="fz")
    )
    sd = np.sqrt(tables["forecasts"].query("model == 'garch' and side == 'long'").variance.to_numpy())
    z = np.sort(((Y - 0.03) / sd)[:300])
    assert_allclose(out(tables, "fhs").es_05, -0.03 - sd[300:] * z[:15].mean(), rtol=1e-6)
    assert_allclose(out(tables, "fhs", side="short").var_01, 0.03 + sd[300:] * z[-3], rtol=1e-6)
    assert tables["ranking"]["rank"].notna().all()
    assert set(tables["losses"].query("model == 'fhs'").loss) == {"quantile", "fz", "qlike"}


def test_pareto_tails_are_the_maximum_likelihood_ones():
    residuals = stream(1, "tails").standard_t(3, 5000)
    shape, ordered = ParetoTails(residuals), np.sort(residuals)
    xi, _, beta = stats.genpareto.fit(ordered[500] - ordered[:500], floc=0)
    tail = stats.genpareto(xi, -ordered[500], beta)
    var = tail.isf(0.1)
    assert shape.risk(0.01, 0) == pytest.approx((var, tail.expect(lb=var, conditional=True)), rel=1e-3)
    assert shape.tails(shape.quantiles(np.array([0.001, 0.999])))[0] == pytest.approx([0.001, 0.999])


def test_a_mixtures_risk_is_that_of_its_distribution_function():
    parts, weights = [stats.norm(0.1, 1), stats.t(4, 0, 1.5)], np.array([0.7, 0.3])
    tables = np.array([[each.ppf(stats.norm.cdf(SCORES))] for each in parts])
    cut = optimize.brentq(lambda x: weights @ [each.cdf(x) for each in parts] - 0.01, -20, 0)
    es = -weights @ [each.expect(ub=cut) for each in parts] / 0.01
    assert np.ravel(mixture_risk(tables, weights[:, None], 0.01)) == pytest.approx([-cut, es], rel=2e-3)


def test_a_pool_leans_to_the_member_that_has_scored_better(settings):
    poor = {"name": "gbm", "method": "fixed", "params": {"mu": 0, "sigma": 6}}
    tables = run(settings([FIXED, poor, {"name": "pool", "members": ["garch", "gbm"]}]))
    weights = tables["pool_weights"].pivot(index="date", columns="member", values="weight")
    assert weights.garch.iloc[0] == 0.5 and (weight := weights.garch[DAYS[300].date()]) > 0.9
    garch, gbm, pool = (np.exp(out(tables, name).log_score[0]) for name in ("garch", "gbm", "pool"))
    assert pool == pytest.approx(weight * garch + (1 - weight) * gbm)


def test_no_forecaster_looks_ahead_at_any_horizon_or_side(settings, lsv):
    sv = {"name": "lsv", "method": "fixed", "params": dict(lsv.model.params)}
    models = [
        "historical",
        {"name": "garch", "residuals": "evt"},
        {**sv, "residuals": "empirical"},
        {**sv, "label": "particles", "filter": {"method": "particle", "particles": 50}},
        {"name": "pool", "members": ["historical", "garch"], "options": {"update_every": 3}},
    ]
    keys = {
        "kind": "rolling",
        "window": 260,
        "refit_every": 15,
        "horizons": [1, 2],
        "side": "both",
        "paths": 500,
    }
    changed = Y.where(Y.index < DAYS[321], 3 * Y.to_numpy()[::-1])
    before, after = (run(settings(models, y[:335].to_frame("r"), **keys))["forecasts"] for y in (Y, changed))
    known = (before["sample"] == "out") & (before.observation - before.horizon <= 321)
    assert known.sum() == 22 * 4 * len(models) and before.loc[known, RISKS].notna().all().all()
    assert_frame_equal(before.loc[known, RISKS], after.loc[known, RISKS], check_exact=True)
    assert (before.var_05 != after.var_05).groupby(before.model).any().all()


def test_a_filters_short_side_and_paths_agree_with_its_own_scenarios(settings, lsv):
    entry = {"name": "lsv", "method": "fixed", "params": dict(lsv.model.params)}
    tables = run(settings([entry], Y[:304].to_frame("r"), horizons=[1, 3], side="short", paths=100_000))
    sums = lsv.scenarios(3, 400_000).cumsum(axis=0)
    for horizon in (1, 3):
        tail = np.sort(sums[horizon - 1])[-20_000:]
        # Four standard errors of an ES at 5% of 100,000 paths are under 2.5% of it.
        found = out(tables, "lsv", horizon, "short").iloc[0]
        assert (found.var_05, found.es_05) == pytest.approx((tail[0], tail.mean()), rel=0.025)


def test_external_figures_rank_and_test_as_the_model_that_made_them(settings, tmp_path):
    money = {"value": 2e6}
    own = out(run(settings([FIXED], data=money)), "garch")
    assert_allclose(own.var_01_money, 2e6 * (1 - np.exp(-own.var_01 / 100)))
    own[["date", "var_05_money", "es_05"]].to_csv(tmp_path / "desk.csv", index=False)
    desk = {"name": "external", "path": str(tmp_path / "desk.csv")}
    tables = run(settings([FIXED, desk], data=money, var_levels=[0.05], loss="fz"))
    assert list(tables["ranking"]["rank"]) == [1, 1]
    tests = tables["tests"].query("sample == 'out'").pivot_table("statistic", "test", "model")
    assert_allclose(*tests.loc[["kupiec", "traffic_light", "acerbi_szekely_z2"]].to_numpy().T)
    assert np.isnan(tests.external.hong_li_w)


def test_a_book_skips_a_short_series_and_adds_a_portfolio(settings, tmp_path):
    frame = pd.DataFrame({"a": Y, "b": 2 * Y[::-1].to_numpy(), "young": Y[200:], "newborn": Y[330:]})
    frame.loc[DAYS[310], "b"] = np.nan
    experiment = settings(["historical"], frame, {"column": "*", "weights": {"a": 0.6, "b": 0.4}})
    done, _ = submit_here(experiment, tmp_path / "run")
    assert list(done.frame("book").series) == ["a", "b", "portfolio"]
    assert set(done.frame("notes").query("code == 'series_skipped'").series) == {"young", "newborn"}
    held = done.frame("forecasts").query("series == 'portfolio'").set_index("date").observed
    simple = np.expm1(frame[["a", "b"]].cumsum().dropna().diff() / 100) @ [0.6, 0.4]
    assert_allclose(held, 100 * np.log1p(simple)[held.index])
    opening = digest_of(Results(done)).grids[0]
    assert {row[0] for row in opening.rows} == {*frame, "portfolio"}


def test_a_pattern_of_files_is_copied_into_the_run(settings, tmp_path):
    (folder := tmp_path / "prices").mkdir()
    for name, values in {"a": Y, "b": Y[5:-5]}.items():
        values.to_frame("r").to_csv(folder / f"{name}.csv")
    done, _ = submit_here(settings(["historical"], data={"path": str(folder / "*.csv")}), tmp_path / "run")
    folder.rename(tmp_path / "gone")
    again, _ = submit_here(done.path, tmp_path / "again")
    assert list(again.frame("book").as_of) == [DAYS[-1], DAYS[-6]]


def test_variants_share_refits_and_an_appended_day_computes_only_the_last_units(settings, tmp_path):
    models = ["garch", {"name": "garch", "label": "fhs", "residuals": "empirical"}]
    keys = {"kind": "rolling", "refit_every": 100, "block": 1, "horizons": [1, 2], "paths": 500}
    data = {"split": DAYS[100].date()}
    submit_here(settings(models, Y[:-1].to_frame("r"), data, **keys), tmp_path / "run")
    done, pool = submit_here(settings(models, None, data, **keys), tmp_path / "run", update=True)
    assert len([name for name in pool.computed if "/windows" in name]) == 1
    assert {name.rpartition("=")[2] for name in pool.computed if "/horizons/" in name} == {"350", "360"}
    structure = done.frame("term_structure").query("model == 'garch' and state == 'last' and horizon == 1")
    assert structure.variance.item() == pytest.approx(done.frame("outlook").variance[0])
    assert structure.window.item() == f"2010-01-04 to {DAYS[299].date()}"


@pytest.mark.parametrize(("every", "step", "a_year"), [("D", "day", 365), ("W", "week", 52)])
def test_years_and_horizons_follow_the_calendar(settings, tmp_path, every, step, a_year):
    frame = Y.set_axis(pd.date_range("2010-01-03", periods=360, freq=every, name="date")).to_frame("r")
    done, _ = submit_here(settings([FIXED], frame, {"split": None}), tmp_path / "run")
    assert done.frame("properties").set_index("property").value.annual_volatility == pytest.approx(
        a_year**0.5
    )
    assert any(f"10-{step} VaR" in grid.header for grid in digest_of(Results(done)).grids)


def test_a_price_that_goes_negative_is_modelled_by_its_differences(settings):
    prices = (Y.cumsum() - Y.cumsum().median()).to_frame("price")
    with pytest.raises(InputError, match="price_differences"):
        run(settings(["historical"], prices, {"values": "prices", "unit": None}))
    rows = out(
        run(settings(["historical"], prices, {"values": "price_differences", "unit": None, "value": 10})),
        "historical",
    )
    assert_allclose(rows.observed, Y[300:])
    assert_allclose(rows.var_01_money, 10 * rows.var_01)


@pytest.mark.parametrize(
    ("models", "keys", "message"),
    [
        ([{"name": "historical", "dist": "t"}], {}, r"model\[1\].dist: is for a model"),
        ([{"name": "historical", "options": {"window": 400}}], {}, "400 days do not fit"),
        (["garch", {"name": "pool", "members": ["garch", "grach"]}], {}, "Did you mean 'garch'"),
        (["external"], {}, "name the file"),
        (["garch"], {"horizons": [100]}, "longer than the 60 days"),
    ],
)
def test_bad_input_is_refused_before_any_work(settings, models, keys, message):
    with pytest.raises(InputError, match=message):
        build_study(settings(models, **keys), Sources())
