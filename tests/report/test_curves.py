"""Curves along a sweep and along n, and where power reaches 80%."""

import numpy as np
import pandas as pd
import pytest

from raysv.report.chart import Chart
from raysv.report.kinds.lookup import charts_of, digest_of
from raysv.report.kinds.size_power.curves import crossings
from raysv.report.kinds.size_power.leading import ADJUSTED
from raysv.report.results import Results
from raysv.studies.experiment import examples
from raysv.studies.experiment.file import read_settings
from tests.engine.here import submit_here

RATES = [round(0.004 * step, 3) for step in range(15)]


def submitted(name, folder, **changes):
    file, _ = examples.copy(name, folder)
    assert read_settings(file)["dgp"][0]["sweep"]
    overrides = {"dgp.jumps.sweep.jump_rate": RATES, "n": [100, 300], "replications": 6, **changes}
    results = Results(submit_here(file, folder / "run", overrides=overrides)[0])
    return results, {each.name: each for each in charts_of(results) if isinstance(each, Chart)}


def lines(panel):
    return {mark.label: mark.values for mark in panel.marks if mark.shape == "line"}


def test_power_reaches_80_percent_on_either_side_of_its_lowest_point():
    x, rate = np.arange(-2.0, 3.0), np.array([1.0, 0.6, 0.05, 0.7, 0.85])
    left, right = crossings(x, rate, rate - 0.1, rate + 0.1)
    assert left == pytest.approx((-1.5, -1.25, -1.75))
    assert right[:2] == pytest.approx((1 + 2 / 3, 1.0)) and np.isnan(right.far)
    assert not crossings(x, rate / 2, rate / 2, rate / 2)


def test_every_cell_of_the_example_of_a_test_is_on_a_curve(tmp_path):
    results, charts = submitted("new_test", tmp_path)
    summary = results.frame("summary").query("level == 0.05 and n == 300 and statistic == 'smooth'")
    drawn = lines(charts["power-by-jump_rate"].panels[1])
    assert list(drawn) == ["smooth", "Q(1)"]
    np.testing.assert_allclose(drawn["smooth"], [RATES, 100 * summary["bootstrap_rate"]])
    assert len(charts["power-by-n"].panels) + len(charts["power-by-n-2"].panels) == len(RATES)
    digest = digest_of(results, whole=True)
    assert "Along jump_rate (jumps n=300)" in digest.finding
    [rates] = [grid for grid in digest.grids if grid.title.startswith("% rejected")]
    assert len(rates.rows) == 2 * len(RATES) and rates.rows[0][0] == "jumps (null)"


@pytest.mark.parametrize(("rates", "words"), [([0, 0.1], "size-adjusted"), ([0.05, 0.1], "no rate for bare")])
def test_a_test_without_a_p_value_is_reported(tmp_path, rates, words):
    (tmp_path / "mine.py").write_text("def bare(sample): return (sample.residuals**4).mean()")
    changes = {"statistics": "mine.py:bare", "bootstrap": None, "dgp.jumps.sweep.jump_rate": rates}
    results, charts = submitted("new_test", tmp_path, **changes)
    digest = digest_of(results)
    assert words in " ".join([digest.finding, *digest.notes])
    assert ("power-by-jump_rate" in charts) == (0 in rates)


def test_the_example_of_an_estimator_has_curves_of_bias_rmse_and_coverage(tmp_path):
    results, charts = submitted("new_estimator", tmp_path)
    summary = results.frame("summary").query("n == 100 and parameter == 'sigma' and model == 'robust'")
    for measure, scale in (("bias", 1), ("rmse", 1), ("coverage", 100)):
        [panel] = [
            each for each in charts[f"{measure}-by-jump_rate"].panels if each.title == "sigma: jumps n=100"
        ]
        np.testing.assert_allclose(lines(panel)["robust"], [RATES, scale * summary[measure]])
    assert "rmse-by-n" in charts
    assert "Differences: robust less mle" in [grid.title for grid in digest_of(results).grids]


def test_warnings_and_a_summary_of_ones_own_are_shown(tmp_path):
    def replicate(rng):
        return {"best": "a", "path": np.log(np.zeros(2)), "x": 1.0}

    settings = {"kind": "custom", "seed": 1, "replications": 3, "function": replicate}
    results = Results(submit_here(settings | {"summarise": lambda rows: {"rows": len(rows)}}, tmp_path)[0])
    digest = digest_of(results)
    assert digest.notes[0].startswith("3 units warned, first replication/0: RuntimeWarning: divide by zero")
    assert digest.grids[1].rows == [["3"]]
    assert [chart.name for chart in charts_of(results)] == ["means", "distribution-x"]


def test_a_band_stays_narrow_at_a_rate_of_one_whose_critical_value_is_estimated():
    rows = pd.DataFrame(
        {"size_adjusted": [1, 0.5], "size_adjusted_mc_se": [0.001, 0.05], "replications": 500}
    )
    low, _ = ADJUSTED.interval(rows)
    assert low == pytest.approx([0.992, 0.404], abs=0.001)
