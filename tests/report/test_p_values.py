from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from raysv.report.p_values import estimation_remark, few_violations_note, kinds_note, with_best_p_value
from raysv.report.simulation_error import outlook_remark

TESTS = pd.DataFrame(
    {
        "model": ["a", "b", "c"],
        "test": "dq",
        "sample": "out",
        "p_value": 0.01,
        "p_value_simulated": [0.02, 0.03, np.nan],
        "p_value_bootstrap": [0.4, np.nan, np.nan],
    }
)


def test_each_row_quotes_its_best_p_value_by_name():
    best = with_best_p_value(TESTS)
    assert list(best.p) == [0.4, 0.03, 0.01]
    assert kinds_note(best) == "The p-values are bootstrap for a; finite-sample for b; asymptotic for c."
    assert list(with_best_p_value(TESTS[["p_value"]]).p_kind) == ["asymptotic"] * 3


@pytest.mark.parametrize(
    ("model", "sample", "days", "keys", "words"),
    [
        ("b", "out", 1000, {}, "too often"),
        ("b", "out", 100, {}, ""),
        ("b", "in", 1000, {}, "too rarely"),
        ("a", "out", 1000, {}, ""),  # it has the bootstrap
        ("c", "out", 1000, {}, ""),  # it has no estimates
        ("b", "out", 1000, {"window": "expanding", "refit_every": 21}, ""),
        ("b", "out", 1000, {"window": 1000, "refit_every": 21}, "too rarely"),
        ("b", "out", 1000, {"window": 1000, "refit_every": "never"}, "too often"),
    ],
)
def test_the_finding_says_when_estimation_matters(model, sample, days, keys, words):
    results = SimpleNamespace(
        kind="rolling" if keys else "fit", experiment={"model": [{"name": "b"}], **keys}
    )
    models = pd.DataFrame({"model": ["a", "b", "c"], "n": 1000, "parameters": [4, 4, 0]})
    tests = with_best_p_value(TESTS[TESTS.model == model]).assign(sample=sample)
    remark = estimation_remark(results, models, tests, days)
    assert words in remark and bool(remark) == bool(words)


def test_the_bootstrap_of_a_short_fit_is_doubted():
    results = SimpleNamespace(kind="fit", experiment={})
    models = pd.DataFrame({"model": ["a"], "n": 500, "parameters": 4})
    assert "even the bootstrap" in estimation_remark(results, models, with_best_p_value(TESTS[:1]), 2000)


def test_few_violations_and_simulation_error_are_told():
    assert "2.5 violations" in few_violations_note(2.5) and not few_violations_note(50)
    rows = pd.DataFrame({"model": ["a", "b"], "variance": [4.0, 9.0], "variance_mc_se": [0.08, np.inf]})
    remark = outlook_remark(rows, ["variance"])
    assert "up to 1% " in remark and "tails of b" in remark
