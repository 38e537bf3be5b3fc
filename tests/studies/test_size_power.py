from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from raysv.studies.design import spill
from raysv.studies.experiment.file import build_study, read_settings
from raysv.studies.experiment.sources import Sources
from tests.studies.here import run

POWER = read_settings(Path(__file__).parents[2] / "experiments/power.toml")
DGPS = {dgp["label"]: dgp for dgp in POWER["dgp"]}
SMALL = {
    **POWER,
    "replications": 40,
    "n": [250],
    "lags": 2,
    "dgp": [DGPS["vasicek_low"], DGPS["cir"]],
    "pit": [{"method": "exact"}, {"method": "simulated", "paths": 50, "steps": [1, 2], "scheme": "milstein"}],
}
# Rejection rates of Q(1) at 5% from an independent implementation, and its replications.
INDEPENDENT = {
    "vasicek_low": (0.047, 4000),
    "vasicek_high": (0.046, 4000),
    "cir": (0.194, 4000),
    "ahn_gao": (0.405, 2000),
    "ckls": (0.381, 2000),
    "nonlinear_drift": (0.416, 2000),
}


@pytest.fixture(scope="module")
def small():
    return run(SMALL)


def test_power_toml_is_the_whole_design():
    study = build_study(POWER, Sources())
    simulated = [f"simulated S={paths} M={steps}" for paths in (200, 500, 1000) for steps in (1, 3, 5)]
    assert list(study.rules.transforms) == ["exact", *simulated]
    assert [cell.labels["dgp"] for cell in study.design.cells] == list(INDEPENDENT)


def test_rates_agree_with_an_independent_implementation_and_between_transforms():
    pits = [{"method": "exact"}, {"method": "simulated", "paths": 200, "steps": 1}]
    tables = run({**POWER, "lags": 1, "statistics": "Q", "levels": 0.05, "pit": pits})
    assert (tables["summary"].failed == 0).all()
    rates = tables["summary"].pivot(index="dgp", columns="pit", values="rejection_rate")
    for dgp, (rate, replications) in INDEPENDENT.items():
        error = np.sqrt(rate * (1 - rate) * (1 / replications + 1 / POWER["replications"]))
        assert np.abs(rates.loc[dgp] - rate).max() < 3.5 * error
    values = (
        tables["replications"]
        .query("dgp == 'vasicek_low'")
        .pivot(index="replication", columns="pit", values="value")
    )
    # On separate data the correlation would be zero: it is ten standard errors above that.
    assert values.corr().iloc[0, 1] > 10 / np.sqrt(len(values))


def test_summary_is_what_the_replications_imply(small):
    rows, summary = small["replications"], small["summary"]
    assert set(summary.pit) == {"exact", "simulated S=50 M=1 milstein", "simulated S=50 M=2 milstein"}
    for row in summary.itertuples():
        same = rows[(rows.pit == row.pit) & (rows.statistic == row.statistic) & (rows.lag == row.lag)]
        values, null = same.value[same.dgp == row.dgp], np.sort(same.value[same.dgp == "vasicek_low"])
        rate = (values > stats.norm.isf(row.level)).mean()
        assert (row.rejection_rate, row.replications, row.failed) == (rate, 40, 0)
        assert row.mc_se == pytest.approx(np.sqrt(rate * (1 - rate) / 40))
        assert row.size_adjusted == (values > null[-1 - round(row.level * 40)]).mean()


def test_other_designs_transforms_and_their_order_change_no_number(small):
    changed = run(
        {**SMALL, "n": [100, 250], "dgp": [DGPS["ckls"], *SMALL["dgp"][::-1]], "pit": SMALL["pit"][::-1]}
    )
    for name, table in small.items():
        keys = [
            key
            for key in ("dgp", "pit", "statistic", "lag", "level", "replication", "measure")
            if key in table
        ]
        kept = changed[name].query("n == 250 and dgp != 'ckls'")
        assert_frame_equal(
            *(each.sort_values(keys, ignore_index=True) for each in (kept, table)), check_exact=True
        )


def test_without_data_from_the_null_there_is_no_size_adjustment():
    assert run({**SMALL, "dgp": [DGPS["cir"]], "replications": 3})["summary"].size_adjusted.isna().all()


def test_failed_replications_are_counted_and_not_redrawn():
    crosses_zero = {
        "label": "low",
        "model": "vasicek",
        "params": {"kappa": 2.0, "alpha": 0.02, "sigma2": 4e-4},
    }
    tables = run({**SMALL, "null": "cir", "dgp": [crosses_zero], "pit": [], "replications": 20})
    summary, kept = tables["summary"], set(tables["replications"].replication)
    assert 0 < len(kept) < 20
    assert kept < set(range(20))
    assert set(summary.replications) == {len(kept)}
    assert set(summary.failed) == {20 - len(kept)}


@pytest.mark.parametrize("label", list(DGPS)[1:])
def test_each_short_rate_model_is_a_null_that_its_own_data_pass(label):
    summary = run({**SMALL, "null": DGPS[label]["model"], "dgp": [DGPS[label]], "replications": 12})[
        "summary"
    ]
    assert (summary.failed == 0).all()
    assert summary.query("statistic == 'Q' and level == 0.05").rejection_rate.max() < 0.05 + 4 * np.sqrt(
        0.0475 / 12
    )


def test_a_backtests_size_out_of_sample_is_its_binomial_size():
    truth = DGPS["vasicek_low"]
    null = {"name": "vasicek", "method": "fixed", "params": truth["params"]}
    changes = {"null": null, "dgp": [truth], "pit": [], "n": 20, "out_of_sample": 100, "replications": 1500}
    [row] = run({**SMALL, **changes, "statistics": "kupiec", "var_levels": 0.05, "levels": 0.10})[
        "summary"
    ].itertuples()
    hits = np.arange(101)
    ratio = 2 * (stats.binom.logpmf(hits, 100, hits / 100) - stats.binom.logpmf(hits, 100, 0.05))
    size = stats.binom.pmf(hits, 100, 0.05)[ratio > stats.chi2.isf(0.10, 1)].sum()
    assert abs(row.rejection_rate - size) < 4 * row.mc_se


def test_precision_stops_each_cell_on_a_block_of_the_same_replications():
    settings = {
        **SMALL,
        "pit": [],
        "n": 1000,
        "lags": 1,
        "levels": 0.05,
        "dgp": [DGPS["vasicek_low"], DGPS["ckls"]],
    }
    tables = run({**settings, "replications": 5000, "precision": 0.025})
    counts = tables["summary"].groupby("dgp").replications.first()
    assert tables["summary"].mc_se.max() <= 0.025
    assert (counts % 100 == 0).all()
    assert counts["vasicek_low"] < counts["ckls"] < 1000
    first = tables["replications"].query("replication < 50").reset_index(drop=True)
    assert_frame_equal(
        first, run({**settings, "replications": 50, "precision": 1e-6})["replications"], check_exact=True
    )


def test_spilled_columns_come_back_whole(monkeypatch):
    monkeypatch.setattr(spill, "_BLOCK_VALUES", 12)
    matrix = np.arange(30.0).reshape(10, 3)
    with spill.Spill(3) as stored:
        for row in matrix:
            stored.append(row)
            stored.column(0)
        assert np.array_equal(np.column_stack([stored.column(at) for at in range(3)]), matrix)
