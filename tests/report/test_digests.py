import numpy as np
import pandas as pd
import pytest

from raysv.report.kinds.lookup import digest_of
from raysv.report.results import Results
from raysv.report.words import label, listed, number, percent
from tests.report import runs


def digest(run):
    return digest_of(Results(run))


def grid(run, title):
    [found] = [grid for grid in digest(run).grids if grid.title.startswith(title)]
    return found


def test_words():
    assert [percent(rate) for rate in (1, 0.9999, 0.05, None)] == ["100", "99.9", "5.0", ""]
    assert [number(x) for x in (-0.0, 12345.6, 1.23456e-7, np.nan)] == ["0", "12346", "1.235e-07", ""]
    assert listed("abcdef") == "a, b, c and 3 more"
    assert label("x" * 200 + "1") != label("x" * 200 + "2")


@pytest.mark.parametrize(
    ("rate", "replications", "verdict"),
    [
        (0.06, 1000, "within Monte Carlo error"),
        (0.06, 100_000, "too often"),
        (0.02, 1000, "too seldom"),
        (0.0, 20, "within Monte Carlo error"),
    ],
)
def test_size_is_judged_against_monte_carlo_error(tmp_path, rate, replications, verdict):
    run = runs.power_run(tmp_path, {"null": rate, "weak": 0.2, "strong": 1.0}, replications)
    assert verdict in digest(run).finding
    assert "from 20.0% (18.0% size-adjusted) against weak to 100%" in digest(run).finding
    assert grid(run, "Size").rows[0][1].endswith("*") == verdict.startswith("too")


def test_power_without_data_from_the_null_claims_nothing_of_size(tmp_path):
    assert "size at the 5% level is unknown" in digest(runs.power_run(tmp_path, {"cir": 0.4})).finding


def test_a_fit_shows_the_numbers_of_its_tables(fit_run):
    assert digest(fit_run).finding.startswith("As of 2018-12-31, garch, ranked first, gives for the next day")
    assert "Out of sample (147 days), garch has the highest" in digest(fit_run).finding
    estimate = fit_run.frame("estimates").query("parameter == 'beta'").iloc[0]
    row = next(row for row in grid(fit_run, "Estimates").rows if row[0] == "beta")
    assert row[1] == f"{estimate['estimate']:.4g} ({estimate['std_error']:.2g})"
    tests = fit_run.frame("tests").query("model == 'garch' and sample == 'out' and test == 'hong_li_w'")
    assert grid(fit_run, "Tests").rows[0][1] == f"{tests['p_value_simulated'].iloc[-1]:.3f}"
    outlook = fit_run.frame("outlook").query("model == 'garch' and horizon == 10").iloc[0]
    assert grid(fit_run, "Outlook").rows[0][5] == f"{-100 * np.expm1(-outlook['var_01'] / 100):.2f}"


@pytest.mark.parametrize(
    ("kept", "words"), [(True, "cannot separate it from gbm"), (False, "no other model")]
)
def test_a_winner_is_named_with_its_rivals(fit_run, tmp_path, kept, words):
    run = runs.altered(fit_run, tmp_path, ranking=lambda rows: rows.assign(in_confidence_set=[True, kept]))
    assert words in digest(run).finding


def test_a_joint_likelihood_is_labelled_and_kept_apart(fit_run, tmp_path):
    run = runs.altered(
        fit_run,
        tmp_path,
        models=lambda rows: rows.assign(likelihood_of=["returns", "returns_and_vix"], bic=[900.0, 1.0]),
        ranking=lambda rows: rows.assign(sample="in"),
    )
    assert [row[0] for row in grid(run, "Likelihood").rows] == ["garch"]
    assert [row[0] for row in grid(run, "Joint likelihood").rows] == ["gbm"]
    assert "BIC" not in digest(run).finding


def test_every_doubt_is_told(fit_run, tmp_path):
    run = runs.altered(
        fit_run,
        tmp_path,
        models=lambda rows: rows.assign(converged=False, n=[300, None]),
        notes=lambda _: pd.DataFrame({"model": [None, "garch"], "note": ["A gap.", "beta is on a bound."]}),
    )
    assert "garch did not converge" in digest(run).finding
    assert "no estimate for gbm" in digest(run).finding
    assert digest(run).notes == [
        "data: A gap.",
        "garch: The estimate did not converge.",
        "garch: beta is on a bound.",
    ]


def test_many_series_are_counted(fit_run, tmp_path):
    def repeated(rows):
        return pd.concat([rows.assign(series=f"s{at}") for at in range(100)])

    def ranking(rows):
        return pd.concat([repeated(rows)[:140], repeated(rows.assign(model=["gbm", "garch"]))[140:]])

    changes = dict.fromkeys(("models", "estimates", "tests", "outlook"), repeated)
    notes = pd.DataFrame({"model": ["garch"], "note": ["On a bound."]})
    run = runs.altered(fit_run, tmp_path, **changes, ranking=ranking, notes=lambda _: repeated(notes))
    assert "garch has the highest mean log score in 70 of 100 series" in digest(run).finding
    assert digest(run).notes == ["garch on s0, s1, s2, s3, s4, s5, s6 and 93 more: On a bound."]
    assert "12 of 100" in grid(run, "Best model").note


def test_recovery_finds_a_planted_bias_and_poor_coverage(tmp_path):
    dgp = {"model": "gbm", "params": {"mu": 0.0, "sigma": 1.0}}
    settings = {"kind": "recovery", "seed": 1, "replications": 40, "n": [500], "dgp": [dgp]}
    run = runs.computed(tmp_path / "a", settings | {"model": [{"name": "gbm"}]})
    assert digest(run).finding.startswith("No bias beyond Monte Carlo error")
    assert "cannot tell from 95%" in digest(run).finding
    planted = runs.altered(
        run, tmp_path / "b", summary=lambda rows: rows.assign(bias=[0, 0.2], coverage=[0.5, 0.95])
    )
    assert "most clearly in sigma" in digest(planted).finding
    assert "furthest for mu" in digest(planted).finding


def test_custom_gives_each_cells_mean(custom_run):
    means = custom_run.frame("summary")["mean"]
    assert f"runs from {means.min():.4g}" in digest(custom_run).finding
    assert [row[1].split()[0] for row in grid(custom_run, "Mean").rows] == [f"{mean:.4g}" for mean in means]


def test_one_transform_gives_a_row_for_each_test(tmp_path):
    run = runs.computed(tmp_path, runs.POWER | {"statistics": ["Q", "W", "kupiec"], "var_levels": [0.05]})
    assert [row[0] for row in grid(run, "Size").rows] == ["Q(1)", "W(3)", "kupiec(5% VaR)"]
    rate = run.frame("summary").query("dgp == 'cir' and statistic == 'W' and lag == 3 and level == 0.05")
    assert grid(run, "Power").rows[1][1].startswith(percent(rate["rejection_rate"].iloc[0]))
