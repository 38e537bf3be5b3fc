"""What a `custom` function may read, return and draw from."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import raysv
from raysv.errors import InputError
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.custom import means
from raysv.studies.user.objects import freeze
from raysv.work import Outcome
from tests.engine.here import PoolHere, submit_here
from tests.engine.processes import table_bytes
from tests.studies.here import run
from tests.studies.test_custom import in_a_bare_process

BASE = {"kind": "custom", "seed": 1, "function": "study.py:replicate", "replications": 12}
READS = """
from pathlib import Path
FIRST = float(open("data/x.csv").read())

def replicate(rng):
    beside = float((Path(__file__).parent / "data/x.csv").read_text())
    return {"on_import": FIRST, "by_name": float(open("data/x.csv").read()), "beside": beside}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/x.csv").write_text("1")
    (tmp_path / "study.py").write_text(READS)
    return tmp_path


def test_an_edited_file_computes_everything_again_and_the_folder_keeps_its_copy(folder):
    settings = BASE | {"files": ["data/x.csv"]}
    first, _ = submit_here(settings, "run")
    assert set(first.frame("summary")["mean"]) == {1} and not len(first.frame("warnings"))
    (folder / "data/x.csv").write_text("2")
    with pytest.raises(InputError, match=r"data/x\.csv"):
        submit_here(settings | {"replications": 20}, "run")
    assert set(submit_here("run", overrides={"replications": 15})[0].frame("summary")["mean"]) == {1}
    second, pool = submit_here(settings | {"replications": 20}, "run", update=True)
    assert set(second.frame("summary")["mean"]) == {2} and pool.units == 20


def test_files_reach_a_worker_that_cannot_see_them(folder, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "cache"))
    here, there = in_a_bare_process(BASE | {"files": ["data/x.csv"]}, Sources(), folder)
    assert here == there == {"on_import": 1, "by_name": 1, "beside": 1}


@pytest.mark.parametrize(
    "text",
    [
        "X = open('data/x.csv').read()\ndef replicate(rng): return {'x': 1}",
        "import pandas\ndef replicate(rng): return {'x': len(pandas.read_csv('data/x.csv'))}",
    ],
)
def test_an_undeclared_file_gives_a_warning_in_every_unit(folder, text):
    (folder / "study.py").write_text(text)
    [row] = submit_here(BASE, "run")[0].table("warnings").to_pylist()
    assert "opens 'data/x.csv', which is not in `files`" in row["warning"] and row["count"] == 12


def test_a_filter_that_a_module_sets_holds_in_every_unit(folder):
    (folder / "study.py").write_text(
        "import warnings\nwarnings.filterwarnings('ignore', 'quiet')\n"
        "def replicate(rng):\n    warnings.warn('quiet')\n    warnings.warn('loud')\n    return {'x': 1}"
    )
    assert list(submit_here(BASE, "run")[0].frame("warnings")["warning"]) == ["UserWarning: loud"]


def test_text_and_arrays_are_kept_and_averaged_and_a_summary_of_ones_own_is_a_unit(monkeypatch):
    def replicate(rng, n):
        x = rng.normal(size=n)
        ragged = x[x > 0] if x[0] > -1 else None
        return {
            "sign": "+" if x[0] > 0 else "-",
            "x": x,
            "ragged": ragged,
            "square": np.outer(x, x),
            "c": 0.1,
        }

    def summarise(rows):
        assert rows["n"].nunique() == 1
        if rows["n"][0] == 3:
            raise ArithmeticError
        return {"median": np.median(np.stack(rows["x"])[:, 0]), "usual": rows["sign"].mode()[0]}

    monkeypatch.setattr(means, "VALUES_A_BATCH", 100)
    settings = BASE | {"function": replicate, "summarise": summarise, "design": {"n": [2, 3]}}
    done, _ = submit_here(settings | {"replications": 50}, "run")
    rows, summary = done.frame("replications").query("n == 2"), done.frame("summary").query("n == 2")
    summary, x = summary.set_index("outcome"), np.stack(rows["x"])
    expected = {
        "sign=+": rows["sign"] == "+",
        "x[1]": pd.Series(x[:, 1]),
        "square[0,1]": pd.Series(x[:, 0] * x[:, 1]),
        "ragged[1]": pd.Series([each[1] for each in rows["ragged"].dropna() if len(each) > 1]),
    }
    for name, values in expected.items():
        found = summary.loc[name, ["mean", "mc_se", "replications"]]
        assert list(found) == pytest.approx([values.mean(), values.sem(), len(values)])
    assert list(summary.loc["c", ["mean", "mc_se"]]) == [0.1, 0] and "ragged" not in summary.index
    assert np.stack(rows["square"][0]).shape == (2, 2)
    assert done.table("cell_summary").to_pylist() == [
        {"n": 2, "median": np.median(x[:, 0]), "usual": rows["sign"].mode()[0]}
    ]
    assert list(done.frame("failures")["unit"]) == ["n=3/summarise/0"]
    assert submit_here(settings | {"replications": 51}, "run")[1].units == 4


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (1 + 0j, "is complex"),
        (np.complex128(1 + 2j), "is complex"),
        (np.array([1j]), "is complex"),
        (["a"], "an array of numbers"),
        ({"a": 1}, "an array of numbers"),
        (np.zeros(100_001), "over the limit of 100,000"),
    ],
)
def test_an_outcome_that_no_table_holds_fails_its_unit(value, words):
    study = build_study(freeze(BASE | {"function": lambda rng: {"x": value}}), Sources())
    [batch] = next(study.plans()[0])
    with pytest.raises((TypeError, ValueError), match=words):
        batch.function(*batch.args, 0)


def test_infinite_outcomes_have_an_infinite_mean_and_no_error():
    values = iter([1.0, np.inf, np.nan, 2.0])
    [mean] = means.means_of(means.Replications([[Outcome(0, {"x": x}) for x in values]]))
    assert (mean.value, mean.replications) == (np.inf, 3) and np.isnan(mean.error)


def test_a_frame_a_model_and_nested_objects_may_stand_in_a_design():
    def replicate(rng, frame, model, how):
        frame.iloc[0, 0] += 1
        return {"total": frame["a"].sum(), "sd": how["measure"](model.simulate(2000, rng))}

    models = [raysv.model("gbm", mu=0, sigma=sigma) for sigma in (1, 5)]
    design = {"frame": pd.DataFrame({"a": [1, 2]}), "model": models, "how": [{"measure": np.std}]}
    settings = BASE | {"function": replicate, "design": design}
    summary = submit_here(settings, "run")[0].frame("summary")
    assert list(summary["mean"]) == pytest.approx([4, 1, 4, 5], rel=4 / (2 * 2000 * 12) ** 0.5)
    assert "gbm(mu=0, sigma=5)" in summary["model"][3]
    assert submit_here(settings, "run")[1].units == 0
    with pytest.raises(InputError, match=r"design\.how: a set"):
        submit_here(settings | {"design": design | {"how": {1, 2}}})


GLOBALS = """
import random
import numpy as np
OFFSET = np.random.rand()

def replicate(rng):
    order = "".join({"a", "b", "c", "d", "e", "f", "g"})
    draws = {"numpy": np.random.rand() + OFFSET, "python": random.random(), "own": rng.random()}
    return {**draws, "order": order}
"""


def test_global_generators_follow_the_seed_and_leave_rng_alone(folder):
    (folder / "study.py").write_text(GLOBALS)
    first, second = (submit_here(BASE, f"run{seed}", PoolHere(seed=seed))[0] for seed in (1, 2))
    assert table_bytes(first.path) == table_bytes(second.path)
    rows = first.frame("replications")
    assert rows[["numpy", "python"]].stack().is_unique
    assert rows["own"].equals(
        run(freeze(BASE | {"function": lambda rng: {"x": rng.random()}}))["replications"]["x"].rename("own")
    )

    def printed(*arguments, hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)

    replayed = printed("-m", "raysv", "replay", "run1", "replication/3", hash_seed="7")
    order = printed("-c", 'print("".join({"a", "b", "c", "d", "e", "f", "g"}))', hash_seed="0").strip()
    assert order in replayed and all(repr(float(rows[name][3])) in replayed for name in ("numpy", "python"))


def test_a_numba_cache_from_a_plain_import_is_neither_used_nor_spoilt(folder):
    (folder / "study.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef twice(x): return 2 * x\n"
        "def replicate(rng): return {'x': twice(2.0)}"
    )
    subprocess.run([sys.executable, "-c", "import study; study.twice(1.0)"], check=True)
    cached = {path: path.read_bytes() for path in folder.glob("__pycache__/*.nb*")}
    assert cached and list(run(BASE)["summary"]["mean"]) == [4]
    assert {path: path.read_bytes() for path in folder.glob("__pycache__/*.nb*")} == cached


def test_a_wide_table_is_written_in_short_row_groups():
    settings = BASE | {"function": lambda rng: {"x": np.zeros(4000)}}
    done, _ = submit_here(settings | {"replications": 600}, "run")
    assert pq.read_metadata(done.table_path("replications")).num_row_groups > 1
