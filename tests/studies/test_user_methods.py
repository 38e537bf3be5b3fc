"""Users' own tests and estimators in `fit` and `rolling`, and their trial calls."""

import numpy as np
import pytest

import raysv
from raysv.errors import InputError
from tests.engine.here import submit_here
from tests.studies.here import run

MINE = """\
import os, random, time
import numpy as np

def mean_pit(sample):
    assert len(sample.values) == len(sample.pit) == len(sample.residuals) == len(sample.forecasts)
    assert {"date", "variance", "var_01"} <= set(sample.forecasts) and sample.model.params["sigma"] > 0
    sample.pit.sort()
    return sample.pit.mean(), 0.25

def noise(sample):
    return sample.rng.random() + np.random.rand() + random.random()

def moments(values, rng, scale=1.0):
    return {"mu": values.mean(), "sigma": scale * values.std()}, {"mu": values.std() / len(values) ** 0.5}

def two_arguments(sample, lags):
    return 0.0

def three_numbers(sample):
    return 1.0, 0.5, 2

def misspelt(sample):
    count = len(sample)
    return sample.pits.sum() / count

def swapped(sample):
    return 0.3, 7.5

def imaginary(sample):
    return np.complex128(1 + 1j)

def wrong_key(values, rng):
    return {"mu": 0.0, "sd": 1.0}

def lacking(values, rng):
    return {"mu": 0.0}

def dies(sample):
    os._exit(3)

def fails_out_of_sample(sample):
    return 1 / (len(sample) > 200)
"""


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)
    data = {"sample": "sp500", "start": "2015-01-01", "end": "2016-06-30", "split": "2016-01-01"}
    return {"kind": "fit", "seed": 1, "lags": 2, "data": data, "model": [{"name": "gbm"}]}


@pytest.mark.parametrize("kind", ["fit", "rolling"])
def test_a_test_runs_beside_the_built_in_ones_and_an_estimator_beside_mle(settings, kind):
    own = {"name": "gbm", "label": "own", "method": "mine.py:moments"}
    settings |= {"kind": kind, "model": [{"name": "gbm"}, own]}
    plain, tables = run(settings), run(settings | {"tests": ["mine.py:mean_pit", "mine.py:noise"]})
    tests = tables["tests"]
    is_own = tests["test"].isin(["mean_pit", "noise"])
    assert tests[~is_own].reset_index(drop=True).equals(plain["tests"])
    assert tables["residual_summary"].equals(plain["residual_summary"])
    means = tables["forecasts"].groupby(["model", "sample"])["pit"].mean()
    found = tests.query("test == 'mean_pit'").set_index(["model", "sample"])
    np.testing.assert_allclose(found["statistic"][means.index], means)
    assert (found["p_value"] == 0.25).all()
    noise = tests.query("test == 'noise'")
    assert noise["p_value"].isna().all() and noise["statistic"].is_unique
    alone = run(settings | {"tests": "mine.py:noise"})["tests"].query("test == 'noise'")
    assert list(alone["statistic"]) == list(noise["statistic"])
    estimates = tables["estimates"].groupby("model")["estimate"]
    np.testing.assert_allclose(estimates.get_group("own"), estimates.get_group("gbm"), atol=1e-5)
    if kind == "fit":
        models = tables["models"].set_index("model")
        assert models.loc["own", "method"] == "moments"
        assert models.loc["own", "loglik"] == pytest.approx(models.loc["gbm", "loglik"])


@pytest.mark.parametrize(
    ("name", "line", "words"),
    [
        ("two_arguments", 16, "cannot be called as two_arguments(sample)"),
        ("three_numbers", 19, "returned (1.0, 0.5, 2)"),
        ("misspelt", 24, "a sample has no 'pits'"),
        ("swapped", 26, "in that order"),
        ("imaginary", 29, "as real numbers"),
        ("wrong_key", 32, "'sd', which is no parameter of gbm"),
        ("lacking", 35, "no value for sigma"),
    ],
)
def test_a_fault_is_told_with_its_file_and_line_before_any_work(settings, tmp_path, name, line, words):
    if name in ("wrong_key", "lacking"):
        settings["model"][0]["method"] = f"mine.py:{name}"
    else:
        settings["tests"] = [f"mine.py:{name}"]
    with pytest.raises(InputError) as refusal:
        submit_here(settings, "run")
    assert f"mine.py: line {line}: " in str(refusal.value) and words in str(refusal.value)
    assert not (tmp_path / "run").exists()


def test_a_function_that_ends_its_process_does_not_end_the_submitting_one(settings):
    from raysv.studies.experiment.file import build_study
    from raysv.studies.experiment.sources import Sources

    assert build_study(settings | {"tests": ["mine.py:dies"]}, Sources()).tasks


def test_a_failure_or_an_edit_of_a_test_touches_only_its_own_units(settings, tmp_path):
    settings["tests"] = ["mine.py:fails_out_of_sample"]
    first, _ = submit_here(settings, "run")
    assert list(first.frame("failures")["unit"]) == ["gbm/tests/out/fails_out_of_sample/0"]
    assert "kupiec" in set(first.frame("tests").query("sample == 'out'")["test"])
    (tmp_path / "mine.py").write_text(MINE.replace("> 200", "> 2"))
    second, pool = submit_here(settings, "run", update=True)
    assert pool.units == 2 and second.progress.failed == 0


def test_from_python_a_function_is_a_test_or_a_method(settings):
    def half(values, rng, scale):
        return {"mu": 0.0, "sigma": scale * values.std()}

    def largest(sample):
        return sample.values.max()

    y = np.random.default_rng(0).normal(size=300)
    fit = raysv.fit("gbm", y, half, scale=0.5)
    assert (fit.method, fit.params["sigma"]) == ("half", 0.5 * y.std())
    model = {"name": "gbm", "method": half, "options": {"scale": 2}}
    done, _ = submit_here(settings | {"tests": [largest], "model": [model]}, "run")
    found = done.frame("tests").query("test == 'largest'")["statistic"].max()
    assert found == done.frame("forecasts")["observed"].max()


def test_a_test_reads_a_declared_file_and_gets_a_bootstrap_p_value(settings, tmp_path):
    (tmp_path / "power.txt").write_text("4")
    (tmp_path / "own.py").write_text(
        "def moment(sample): return (sample.residuals ** int(open('power.txt').read())).mean()"
    )
    tests = run(settings | {"tests": ["own.py:moment"], "files": ["power.txt"], "bootstrap": 9})["tests"]
    row = tests.query("test == 'moment' and sample == 'in'").iloc[0]
    assert row["statistic"] > 4 and row["p_value_bootstrap"] == 0.1
