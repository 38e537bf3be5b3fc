import pickle
import subprocess
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from raysv.errors import InputError
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.studies.user.objects import freeze
from tests.studies.here import run

STUDY = """
import helper
from tools.noise import draw

def replicate(rng, n, weights=(1,)):
    x = draw(rng, n)
    if n == 3 and x[0] > 0:
        raise ArithmeticError("planted")
    return {"average": helper.SHIFT + x.mean(), "positive": x[0] > 0}
"""
SETTINGS = {
    "kind": "custom",
    "seed": 1,
    "function": "study.py:replicate",
    "replications": 50,
    "design": {"n": [3, 8]},
}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/noise.py").write_text(
        "from . import size\ndef draw(rng, n): return size.SD * rng.normal(size=n)"
    )
    (tmp_path / "tools/size.py").write_text("SD = 1.0")
    (tmp_path / "helper.py").write_text("SHIFT = 10.0")
    (tmp_path / "unrelated.py").write_text("raise SystemExit")
    (tmp_path / "study.py").write_text(STUDY)
    return tmp_path / "study.toml"


def test_summary_is_the_mean_of_the_replications_with_failures_counted(file):
    tables = run(SETTINGS, file)
    rows, summary = tables["replications"], tables["summary"].set_index(["n", "outcome"])
    assert list(rows) == ["n", "replication", "average", "positive"]
    for (n, outcome), row in summary.iterrows():
        values = rows[outcome][rows.n == n]
        assert list(row) == pytest.approx([values.mean(), values.sem(), len(values), 50 - len(values)])
    assert summary.failed[3, "average"] > 0 == summary.failed[8, "average"]


def test_a_cell_keeps_its_numbers_in_a_larger_design(file):
    larger = run({**SETTINGS, "design": {"n": [20, 8]}}, file)["replications"]
    smaller = run(SETTINGS, file)["replications"]
    assert_frame_equal(
        *(rows[rows.n == 8].reset_index(drop=True) for rows in (larger, smaller)), check_exact=True
    )


def test_modules_beside_the_file_are_recorded_kept_apart_and_reloaded_after_an_edit(file):
    sources = Sources(file)
    build_study(SETTINGS, sources)
    assert set(sources.used) == {"study.py", "helper.py", "tools/noise.py", "tools/size.py"}
    assert "helper" not in sys.modules
    before = run(SETTINGS, file)["replications"].average
    (file.parent / "helper.py").write_text("SHIFT = 11.0")
    assert np.allclose(run(SETTINGS, file)["replications"].average, before + 1)


def in_a_bare_process(settings, sources, folder):
    """What a worker with none of the user's files computes for the last cell's first unit."""
    [batch] = next(build_study(settings, sources).plans()[-1])
    here = batch.function(*batch.args, 0)
    for path in sources.used.values():
        path.unlink()
    code = (
        "import pickle, sys\n"
        "for install in pickle.load(sys.stdin.buffer): install()\n"
        "batch = pickle.load(sys.stdin.buffer)\n"
        "pickle.dump(batch.function(*batch.args, 0), sys.stdout.buffer)"
    )
    sent = pickle.dumps(sources.worker_setup) + pickle.dumps(batch)
    return here, pickle.loads(subprocess.check_output([sys.executable, "-c", code], input=sent, cwd=folder))


def test_files_reach_a_worker_that_cannot_see_them(file):
    here, there = in_a_bare_process(SETTINGS, Sources(file), file.parent)
    assert here == there


def doubled(x):
    return 2 * x


def test_a_plain_function_and_its_helpers_reach_a_worker_and_arrays_are_fresh_and_writable(tmp_path):
    def replicate(rng, weights):
        weights += 1
        return {"total": doubled(weights.sum())}

    weights = np.ones(3)
    weights.flags.writeable = False
    settings = freeze({**SETTINGS, "function": replicate, "design": {"weights": [weights]}})
    assert set(run(settings)["replications"].total) == {12}
    assert in_a_bare_process(settings, Sources(), tmp_path) == ({"total": 12},) * 2


def test_a_model_class_from_python_reaches_a_worker(tmp_path):
    from raysv import Diffusion, Parameter

    class Reverting(Diffusion):
        parameters = (Parameter("sigma", lower=0, start=0.1),)
        positive = False

        def drift(self, x):
            return -x

        def diffusion(self, x):
            return self.sigma

    dgp = [{"model": Reverting, "params": {"sigma": 0.2}}]
    settings = {
        "kind": "recovery",
        "seed": 1,
        "replications": 1,
        "n": 200,
        "dgp": dgp,
        "model": [{"name": Reverting}],
    }
    here, there = in_a_bare_process(freeze(settings), Sources(), tmp_path)
    estimate, error, *_ = here.estimates[0]
    assert np.array_equal(here.estimates, there.estimates)
    assert abs(estimate - 0.2) < 4 * error


def test_an_edit_changes_a_functions_reference_and_a_new_notebook_cell_does_not():
    def reference(text, filename="<cell 1>"):
        namespace = {"__name__": "__main__"}
        exec(compile(text, filename, "exec"), namespace)
        return freeze({"function": namespace["replicate"]})["function"]

    text = (
        "SCALE = 2\ndef helper(x): return x * SCALE\ndef replicate(rng): return {'x': helper(rng.random())}"
    )
    assert reference(text) == reference(f"\n# moved\n{text}", "<cell 9>")
    edits = [text.replace("= 2", "= 3"), text.replace("x * SCALE", "x + SCALE"), text.replace("'x'", "'y'")]
    assert len({reference(each) for each in [text, *edits]}) == 4


def test_precision_runs_the_noisier_cell_longer():
    def replicate(rng, sd):
        return {"x": rng.normal(0, sd), "rare": False}

    settings = {
        **SETTINGS,
        "function": replicate,
        "design": {"sd": [0.01, 1]},
        "replications": 10**6,
        "precision": 0.01,
    }
    summary = run(freeze(settings))["summary"].query("outcome == 'x'")
    assert (summary.mc_se <= 0.01).all()
    quiet, noisy = summary.replications
    assert quiet == 200  # no event in 100 replications does not yet show a rate to within 0.01
    assert 9000 < noisy < 11_500


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        ("def replicate(:", {}, r"study.py: line 1: not valid Python"),
        ("\nimport nowhere", {}, r"study.py: line 2: importing it raised ModuleNotFoundError"),
        (STUDY, {"function": "study.py:replicat"}, "Did you mean 'replicate'"),
        (STUDY, {"function": "study.py"}, "give a Python file and a name in it"),
        (STUDY, {"design": {"m": [1]}}, r"function: .* cannot be called with \(rng, m=...\)"),
        (STUDY, {"design": {"n": [1], "mean": [1]}}, "design.mean: the tables have a column of this name"),
        (STUDY, {"design": {"n": [*range(200)], "weights": [*range(200)]}}, "40,000 cells, over the limit"),
    ],
)
def test_refusals(file, text, changes, message):
    (file.parent / "study.py").write_text(text)
    with pytest.raises(InputError, match=message):
        build_study({**SETTINGS, **changes}, Sources(file))
