"""Sweeps, users' tests and estimators, bootstrap rates and paired errors in simulation studies."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import raysv
from raysv.errors import InputError
from raysv.estimation.methods import choose_estimator
from raysv.estimation.problem import Estimation
from raysv.models.registry import specification
from raysv.studies.kinds.size_power.decisions import Reference
from raysv.studies.kinds.size_power.null_points import is_from_null
from tests.engine.here import submit_here
from tests.studies.here import run

MINE = """\
import numpy as np
from scipy import stats

def kurtosis(sample):
    return np.mean(sample.residuals**4)

def skewness(sample):
    z = np.mean(sample.residuals**3) * np.sqrt(len(sample) / 6)
    sample.residuals[:] = 0
    return abs(z), 2 * stats.norm.sf(abs(z))

def coin(sample):
    return (u := sample.rng.random()), 1 - u

def var(sample):
    return sample.forecasts["var_01"].mean() - 2.3263478740408408 * sample.model.sigma + sample.model.mu

def median(values, rng):
    return {"mu": np.median(values), "sigma": values.std()}, {"mu": 1.25 * values.std() / len(values) ** 0.5}
"""
JUMPS = {"mu": 0, "sigma": 1, "jump_mean": -1, "jump_sd": 3}
SWEEP = {"label": "jumps", "model": "merton", "params": JUMPS, "sweep": {"jump_rate": [0, 0.02]}}
POWER = {
    "kind": "size_power",
    "seed": 1,
    "replications": 40,
    "n": 100,
    "null": "gbm",
    "lags": 2,
    "dgp": [SWEEP],
}
NORMAL = {"model": "gbm", "params": {"mu": 0, "sigma": 1}}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


def rows_of(table, query):
    return table.query(query).reset_index(drop=True)


def test_a_test_sees_the_samples_of_hong_li_and_changes_no_other_statistic():
    plain = run(POWER)
    every = ["mine.py:skewness", "Q", "W", "mine.py:kurtosis", "mine.py:coin", "mine.py:var"]
    tables = run(POWER | {"statistics": every, "bootstrap": "warp"})
    for name in ("summary", "replications"):
        built_in = rows_of(tables[name], "statistic in ('Q', 'W')")[plain[name].columns]
        assert_frame_equal(built_in, plain[name], check_dtype=False, check_exact=True)
    alone = run(POWER | {"statistics": "mine.py:coin"})["replications"]
    assert list(alone["value"]) == list(rows_of(tables["replications"], "statistic == 'coin'")["value"])
    assert alone["value"].is_unique
    assert rows_of(tables["replications"], "statistic == 'var'")["value"].abs().max() < 1e-9

    draws = rows_of(tables["replications"], "statistic == 'kurtosis'").set_index("jump_rate")
    row = rows_of(tables["summary"], "statistic == 'kurtosis' and level == 0.1 and jump_rate > 0").iloc[0]
    assert np.isnan(row.rejection_rate) and (row.replications, row.failed, row.from_null) == (40, 0, False)
    for rate, reference in (
        (row.size_adjusted, draws["value"][0.0]),
        (row.bootstrap_rate, draws["bootstrap_value"][0.02]),
    ):
        assert rate == (draws["value"][0.02] > np.sort(reference)[-5]).mean() > 0

    rejected = tables["replications"].query("jump_rate > 0 and lag != 2").groupby("statistic")["p_value"]
    gaps = (rejected.get_group("skewness") < 0.1).to_numpy(int) - (rejected.get_group("Q") < 0.1).to_numpy(
        int
    )
    pair = "first == 'skewness' and second == 'Q(1)' and measure == 'rejection_rate'"
    row = rows_of(tables["differences"], f"{pair} and level == 0.1 and jump_rate > 0").iloc[0]
    assert (row.difference, row.mc_se) == pytest.approx((gaps.mean(), gaps.std() / 40**0.5))


def test_sweeps_give_every_combination_and_the_nearest_null_point_adjusts_each():
    sweep = {"sigma": {"from": 1, "to": 2, "step": 1}, "jump_rate": [0, 0.02]}
    settings = POWER | {
        "dgp": [SWEEP | {"sweep": sweep}, NORMAL],
        "levels": 0.1,
        "lags": 1,
        "statistics": "Q",
    }
    tables = run(settings)
    summary, draws = tables["summary"], tables["replications"]
    assert list(summary)[:4] == list(draws)[:4] == ["dgp", "sigma", "jump_rate", "n"]
    assert list(summary["dgp"]) == [*["jumps"] * 4, "gbm"]
    assert list(summary["from_null"]) == [True, False, True, False, True]
    assert summary.loc[4, ["sigma", "jump_rate"]].isna().all() and draws["value"].is_unique
    null, other = (draws.query(f"sigma == 2 and jump_rate == {rate}")["value"] for rate in (0, 0.02))
    assert summary["size_adjusted"][3] == (other > np.sort(null)[-5]).mean()


def test_a_further_length_or_swept_value_computes_only_its_own_cells():
    settings = POWER | {"replications": 5, "statistics": ["Q", "mine.py:kurtosis"], "bootstrap": "warp"}
    submit_here(settings, "run")
    assert submit_here(settings | {"n": [100, 150]}, "run", update=True)[1].units == 10
    wider = [SWEEP | {"sweep": {"jump_rate": [0.01, 0, 0.02]}}]
    pool = submit_here(settings | {"dgp": wider}, "run", update=True)[1]
    assert pool.computed == {"replications jumps/jump_rate=0.01/n=100"}


SV = {"mu": 0, "kappa": 0.03, "theta": 1, "sigma": 0.1, "rho": -0.5}
GARCH = {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
RATES = {"kappa": 1, "alpha": 0.05, "sigma2": 0.001}


@pytest.mark.parametrize(
    ("name", "params", "null", "expected"),
    [
        ("merton", JUMPS | {"jump_rate": 0}, "gbm", True),
        ("merton", JUMPS | {"jump_rate": 0.1, "jump_mean": 0, "jump_sd": 0}, "gbm", True),
        ("merton", JUMPS | {"jump_rate": 0.1, "jump_mean": 0}, "gbm", False),
        ("merton", JUMPS | {"jump_rate": 0}, "garch", False),
        ("svj", SV | {"jump_rate": 0, "jump_mean": -1, "jump_sd": 2}, "sv", True),
        ("lsv", SV | {"rho": 0}, "lsv0", True),
        ("lsv", SV, "lsv0", False),
        ("lsv", SV, "sv", False),
        ("gjr", GARCH | {"gamma": 0}, "garch", True),
        ("gjr", GARCH | {"gamma": 0.05}, "garch", False),
        ("garch_t", GARCH | {"nu": 8}, "garch", False),
        ("ckls", RATES | {"elasticity": 0.5}, "cir", True),
        ("ckls", RATES | {"elasticity": 0.5}, "vasicek", False),
    ],
)
def test_which_values_make_a_model_the_null(name, params, null, expected):
    null = specification(null)
    assert (
        is_from_null(raysv.model(name, **params), Estimation(null, choose_estimator(null, None))) == expected
    )


@pytest.mark.parametrize(
    ("said", "expected"), [(True, [1, 1]), (False, [0, 0]), ({"jump_rate": 0.02}, [0, 1])]
)
def test_an_experiment_may_say_what_is_the_null(said, expected):
    settings = POWER | {"replications": 1, "dgp": [SWEEP | {"from_null": said}]}
    assert list(run(settings)["summary"].groupby("jump_rate")["from_null"].first()) == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep": {"jump_rate": [0, 2]}}, r"dgp\[2\].sweep.jump_rate: 2 is out of range"),
        ({"sweep": {"jump_rat": [0]}}, "Did you mean 'jump_rate'"),
        ({"sweep": {"jump_rate": [0, 0.0]}}, "lists a value twice"),
        ({"sweep": {key: {"from": 1, "to": 999, "step": 1} for key in JUMPS}}, "over the limit of 10,000"),
        ({"from_null": {"jump_rate": 0.5}}, "from_null: no point of the sweep"),
        ({"label": "gbm"}, r"dgp\[2\]: 'gbm' is already the label of dgp\[1\]"),
    ],
)
def test_bad_sweeps_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(POWER | {"dgp": [NORMAL, SWEEP | changes]})


@pytest.mark.parametrize("bootstrap", ["warp", 9])
def test_the_bootstrap_gives_a_statistic_without_a_p_value_its_level(bootstrap):
    """Kurtosis is pivotal under gbm, so the test is exact."""
    count = 600 if bootstrap == "warp" else 150
    changes = {"statistics": "mine.py:kurtosis", "levels": 0.2, "n": 50, "bootstrap": bootstrap}
    size, power = run(POWER | changes | {"replications": count})["summary"].itertuples()
    error = ((2 if bootstrap == "warp" else 1) * 0.16 / count) ** 0.5
    assert abs(size.bootstrap_rate - 0.2) < 4 * error and size.bootstrap_mc_se == pytest.approx(
        error, rel=0.3
    )
    assert power.bootstrap_rate > 0.2 + 4 * error


@pytest.mark.parametrize(("shift", "is_paired"), [(0.0, True), (1.5, True), (1.5, False)])
def test_errors_allow_for_an_estimated_critical_value(shift, is_paired):
    """1,000 studies, a row each. Their spread is known to 2.2%, and the formula is asymptotic."""
    rng = np.random.default_rng(1)
    shared = rng.normal(size=(1000, 500)) * is_paired
    values, null = (shared + rng.normal(size=(2, 1000, 500))) / (1 + is_paired) ** 0.5
    decisions = Reference(null, is_paired).decide(values + shift, 0.05)
    assert decisions.rate.mean() == pytest.approx(stats.norm.sf(1.6449 - shift), abs=0.01)
    assert decisions.error.mean() == pytest.approx(decisions.rate.std(), rel=0.1)
    assert decisions.error.mean() > 1.15 * np.sqrt(decisions.rate * (1 - decisions.rate) / 500).mean()


def test_precision_counts_a_statistic_that_has_no_p_value():
    settings = POWER | {"statistics": "mine.py:kurtosis", "n": 20, "dgp": [NORMAL], "replications": 10**6}
    assert set(run(settings | {"precision": 0.04})["summary"]["replications"]) == {200}


def test_an_estimator_is_compared_with_mle_over_a_sweep_and_fits_the_null():
    models = [{"name": "gbm", "label": "median", "method": "mine.py:median"}, {"name": "gbm"}]
    dgp = [NORMAL | {"sweep": {"sigma": [1, 3]}}]
    tables = run({"kind": "recovery", "seed": 1, "replications": 150, "n": 101, "dgp": dgp, "model": models})
    assert all(list(table)[:3] == ["dgp", "sigma", "n"] for table in tables.values())
    summary = rows_of(tables["summary"], "sigma == 3 and parameter == 'mu'")
    assert (abs(summary["coverage"] - 0.95) < 4 * (0.95 * 0.05 / 150) ** 0.5).all()
    gaps = rows_of(tables["differences"], "sigma == 3 and parameter == 'mu'").set_index("measure")
    for measure, row in gaps.iterrows():
        assert row.difference == pytest.approx(summary[measure][0] - summary[measure][1])
        assert row.mc_se < np.hypot(*summary[f"{measure}_mc_se"])
    assert abs(gaps.difference["rmse"] - 0.2533 * 3 / 101**0.5) < 4 * gaps.mc_se["rmse"]
    null = {"name": "gbm", "method": "mine.py:median"}
    by_median, by_mle = (run(POWER | {"null": each})["replications"]["value"] for each in (null, "gbm"))
    assert (by_median != by_mle).all() and np.corrcoef(by_median, by_mle)[0, 1] > 0.5
