"""Only new work is computed, what is reused is never stale, and finished results are never destroyed."""

import shutil
import tempfile
from contextlib import chdir
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import raysv
from raysv import code_versions, fingerprint
from raysv.cli.main import app
from raysv.engine.errors import RunError
from raysv.numerics import version
from tests.engine.here import Listener, PoolHere, interrupt_after, standing_in, submit_here
from tests.engine.processes import table_bytes

MODEL = """
import numpy as np

from raysv import Parameter
from raysv.models.capabilities import ExactLaw
from raysv.models.laws import Normal


class Flat(ExactLaw):
    parameters = (Parameter("sd", lower=0, start=1.0),)

    def one_step_law(self, data):
        return Normal(0.0, np.full(len(data), {scale} * self.sd))
"""
STUDY = """
from helper import SHIFT


def replicate(rng, n, k=0):
    return {"x": rng.random(n).max() + k + SHIFT}
"""
GARCH = {"mu": 0.03, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
DAYS = pd.bdate_range("2020-01-01", periods=200)
PRICES = pd.DataFrame(
    {
        name: 100 * np.exp(np.random.default_rng(at).normal(0, 0.01, 200).cumsum())
        for at, name in enumerate("ABC")
    },
    DAYS.rename("date"),
).round(3)


def rolling(*models, columns=("A",), **more):
    data = {"path": "prices.csv", "column": list(columns), "split": date(2020, 5, 1)}
    entries = [{"name": each} if isinstance(each, str) else each for each in models]
    keys = {"kind": "rolling", "seed": 1, "lags": 1, "refit_every": 10, "block": 2}
    return {**keys, "data": data, "model": entries, **more}


def power(*labels, n=(60,), **more):
    dgp = [{"model": "garch", "params": GARCH, "label": label} for label in labels]
    keys = {"kind": "size_power", "seed": 1, "replications": 4, "lags": 1, "null": "gbm"}
    return {**keys, "n": list(n), "dgp": dgp, **more}


def custom(**design):
    return {
        "kind": "custom",
        "seed": 1,
        "replications": 5,
        "function": "study.py:replicate",
        "design": design,
    }


def lay_out():
    PRICES[:130].to_csv("prices.csv")
    Path("flat.py").write_text(MODEL.format(scale=1))
    Path("study.py").write_text(STUDY)
    Path("helper.py").write_text("SHIFT = 0\n")


_LOSSES = ("", "/quantile=0.01", "/quantile=0.05", "/fz=0.01", "/fz=0.05", "/qlike=0")
RANKINGS = {f"rankings A/ranking{loss}" for loss in _LOSSES}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out()


def computed(experiment, *args, **options):
    return submit_here(experiment, *args, **options)[1].computed


def test_an_appended_day_computes_the_last_block_and_what_sums_it_up():
    submit_here(rolling("garch"))
    PRICES[:131].to_csv("prices.csv")
    run, pool = submit_here(rolling("garch"))
    assert [shard.span for shard in pool.shards if "windows" in shard.name] == [range(2, 3)]
    assert {name for name in pool.computed if "null distribution" not in name} == {
        "windows A/garch/windows",
        "outlooks A/garch/ahead",
        "tests A/garch/tests/out",
        "model tables A/garch/latest",
        *RANKINGS,
    }
    assert run.progress.reused == run.progress.total - pool.units


def test_models_and_series_can_be_added_dropped_reordered_and_relabelled():
    submit_here(rolling("gbm", "garch"))
    assert not computed(rolling("garch", "gbm"))
    assert computed(rolling("garch")) == RANKINGS
    assert all(
        "Flat" in name or "ranking" in name for name in computed(rolling("gbm", "flat.py:Flat", "garch"))
    )
    relabelled = rolling("gbm", {"name": "garch", "label": "mine"})
    assert computed(relabelled) == {
        "outlooks A/mine/ahead",
        *RANKINGS,
    }  # its paths follow the label
    assert all(" B/" in name for name in computed(rolling("gbm", "garch", columns="BA")))


def test_a_column_that_a_model_does_not_read_changes_none_of_its_units():
    submit_here(plain := rolling("garch"))
    (20 + PRICES["B"] / 100).rename("close").to_csv("vix.csv")
    assert not computed({**plain, "data": {**plain["data"], "vix": "vix.csv"}})


def test_cells_can_be_added_and_new_levels_compute_nothing():
    submit_here(power("a", "b"))
    assert not computed(power("b", "a", levels=[0.01, 0.2], var_levels=[0.1]))
    assert computed(power("c", "a")) == {"replications c/n=60"}
    assert computed(power("a", n=(80, 60))) == {"replications a/n=80"}
    submit_here(custom(n=[2, 3], k=[0]))
    assert computed(custom(k=[0], n=[4, 3])) == {"replications k=0,n=4"}


def test_a_recovery_study_does_not_depend_on_its_models_labels():
    keys = {"kind": "recovery", "seed": 1, "replications": 3, "n": 60, "dgp": power("a")["dgp"]}
    submit_here({**keys, "model": [{"name": "gbm"}]})
    models = [{"name": "flat.py:Flat"}, {"name": "gbm", "label": "plain"}]
    assert computed({**keys, "model": models}) == {"replications a/n=60/Flat"}


def test_later_quotes_leave_a_calibration_and_its_prices_in_sample_alone():
    params = {"premium": 2.0, "omega": 1e-6, "alpha": 3e-6, "beta": 0.85, "gamma": 150.0}
    simulated = {
        "model": "heston_nandi",
        "params": params,
        "days": 8,
        "history": 300,
        "strikes": 5,
        "max_days": 60,
    }
    study = {"kind": "options", "seed": 1, "lags": 1, "simulated": simulated, "quotes": {"filters": "none"}}
    study["model"] = [{"name": "heston_nandi", "starts": 1}, {"name": "black_scholes", "starts": 1}]
    submit_here({**study, "data": {"split": date(2001, 1, 5), "end": date(2001, 1, 9)}})
    later = computed({**study, "data": {"split": date(2001, 1, 5)}})
    assert "prices heston_nandi/prices/out" in later
    assert not [
        name for name in later if name.startswith(("searches", "calibrations")) or name.endswith("/in")
    ]


def test_out_needs_update_and_reuse_only_reads():
    first, _ = submit_here(power("a"), "first")
    before = table_bytes(first.path)
    with pytest.raises(raysv.InputError, match="--update"):
        submit_here(power("a", "b"), "first")
    assert computed(power("a", "b"), "second", reuse=["first"]) == {"replications b/n=60"}
    assert computed(power("a", "b"), "first", update=True) == {"replications b/n=60"}
    assert table_bytes(first.path) == table_bytes(Path("second"))
    assert table_bytes(first.path / "previous") == before
    assert len(raysv.open_run("first/previous").frame("summary")) == len(first.frame("summary")) / 2
    shutil.rmtree("first")
    assert not computed(power("a"), "second", update=True)
    with pytest.raises(raysv.InputError, match="not a run folder"):
        submit_here(power("a"), reuse="first")


def test_a_default_folder_takes_nothing_from_a_run_with_other_packages():
    run, _ = submit_here(power("a"))
    manifest = run.path / "run.json"
    manifest.write_text(manifest.read_text().replace(f'"numpy": "{np.__version__}"', '"numpy": "1.0"'))
    assert computed(power("a", levels=[0.2]))
    assert not computed(power("a"), "named", reuse=[run], observer=(listener := Listener()))
    assert "numpy" in listener.warnings[0]


def test_a_run_goes_on_from_its_folder_alone():
    whole, _ = submit_here(rolling("gbm", "flat.py:Flat"), "whole")
    with pytest.raises(KeyboardInterrupt):
        submit_here(rolling("gbm", "flat.py:Flat"), "cut", PoolHere(mishap=interrupt_after(5)))
    (2 * PRICES).to_csv("prices.csv")
    Path("flat.py").unlink()
    run, _ = submit_here("cut")
    assert run.progress.reused and table_bytes(run.path) == table_bytes(whole.path)


def test_two_things_of_one_name_never_share_a_result():
    Path("twice.py").write_text(MODEL.format(scale=2))
    models = [{"name": f"{file}.py:Flat", "label": file} for file in ("flat", "twice")]
    estimates = submit_here(rolling(*models))[0].frame("estimates").groupby("model")["estimate"].first()
    assert estimates["flat"] == pytest.approx(2 * estimates["twice"], rel=1e-3)
    Path("study.py").write_text(
        "def replicate(rng, a, b):\n    return {'length': len(a), 'u': rng.random()}\n"
    )
    rows = submit_here(custom(a=["x", "x,b=y"], b=["y,b=z", "z"]))[0].frame("replications")
    assert (rows["length"] == rows["a"].str.len()).all() and rows["u"].is_unique


@pytest.fixture
def raise_version(monkeypatch):
    """As if a module of raysv stated another RESULTS_VERSION."""
    stated = code_versions._stated_version

    def forget():
        code_versions.versions_reached.cache_clear()
        fingerprint._versions_of.cache_clear()

    def change(file):
        def version_of(path):
            return (file, 99) if path.as_posix().endswith(file) else stated(path)

        monkeypatch.setattr(code_versions, "_stated_version", version_of)
        forget()

    yield change
    forget()


@pytest.mark.parametrize("file", ["models/garch/recursions.py", "models/garch/__init__.py"])
def test_a_change_to_one_family_computes_that_family_alone(raise_version, file):
    submit_here(study := rolling("gbm", "garch", "flat.py:Flat"), "run")
    raise_version(file)
    again = computed(study, "run")
    assert "windows A/garch/windows" in again and all("garch" in name for name in again)


def test_a_change_to_an_estimator_spares_what_does_not_use_it(raise_version):
    Path("study.py").write_text("import raysv\n\ndef replicate(rng):\n    return {'x': rng.random()}\n")
    for out, study in (("power", power("a")), ("custom", custom())):
        submit_here(study, out)
    shutil.rmtree("power/parts")
    raise_version("estimation/emm/objective.py")
    assert not computed(power("a"), "power")
    assert computed(custom(), "custom"), "a function that imports raysv may call any of it"


def files_of(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in Path(folder).glob("*.parquet")}


def test_a_complete_run_with_nothing_to_do_is_left_alone():
    run, _ = submit_here(power("a"), "run")
    shutil.rmtree("run/parts")
    before = files_of("run")
    assert not computed(power("a"), "run", address="127.0.0.1:1")
    assert files_of("run") == before and not Path("run/previous").exists()
    assert run.progress.reused == run.progress.total == 4


def test_a_mistyped_address_leaves_a_complete_run_complete(monkeypatch):
    def refuse(*_):
        raise ConnectionRefusedError

    run, _ = submit_here(power("a"), "run")
    before = files_of("run")
    monkeypatch.setattr("socket.create_connection", refuse)
    with pytest.raises(RunError, match="cannot reach"):
        submit_here(power("a", replications=9), "run", address="127.0.0.1:1")
    assert run.state == "complete" and files_of("run") == before
    assert not computed(power("a", replications=2), "run", address="127.0.0.1:1")


@pytest.mark.parametrize("step", [1, -1])
def test_other_numerics_keep_the_old_tables_whatever_then_fails(monkeypatch, step):
    run, _ = submit_here(power("a"), "run")
    Path("run/report.html").write_text("the report")
    before = table_bytes(run.path)
    monkeypatch.setattr(version, "NUMERICS_VERSION", version.NUMERICS_VERSION + step)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            submit_here(power("a"), "run", PoolHere(mishap=interrupt_after(1)))
    with pytest.raises(raysv.InputError, match="previous"):
        run.table("summary")
    assert submit_here(power("a"), "run")[0].progress.reused == 2
    assert table_bytes(run.path / "previous") == before
    assert Path("run/previous/report.html").read_text() == "the report"


def test_a_lost_table_is_restored_and_the_others_stay_meanwhile():
    submit_here(power("a", replications=2), "run")
    older = table_bytes(Path("run"))
    run, _ = submit_here(power("a"), "run")
    whole = table_bytes(run.path)
    shutil.rmtree("run/parts")
    Path("run/summary.parquet").unlink()
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            submit_here(power("a"), "run", PoolHere(mishap=interrupt_after(1)))
    assert Path("run/replications.parquet").exists()
    submit_here(power("a"), "run")
    assert table_bytes(run.path) == whole and table_bytes(run.path / "previous") == older


def test_an_edit_under_which_every_unit_fails_does_not_complete():
    run, _ = submit_here(custom(n=[2]), "run")
    before = table_bytes(run.path)
    Path("helper.py").write_text("SHIFT = None\n")
    with pytest.raises(RunError, match="have failed"):
        submit_here(custom(n=[2]), "run", update=True)
    assert table_bytes(run.path / "previous") == before


def test_the_screen_and_a_dry_run_say_how_much_is_reused():
    def submit(*options):
        with standing_in(PoolHere()):
            return " ".join(CliRunner().invoke(app, ["submit", "s.toml", *options]).output.split())

    Path("s.toml").write_text(
        'kind = "custom"\nseed = 1\nreplications = 5\nfunction = "study.py:replicate"\ndesign.n = [2]'
    )
    submit()
    assert "Reused: all 5 units" in submit("--dry-run")
    assert "Reused: 5 of 15 units, which leaves 10" in submit("--dry-run", "--set", "design.n=[2,3,4]")
    assert len(list(Path("runs").iterdir())) == 1
    assert "15 units (5 reused, 10 computed)" in submit("--set", "design.n=[2,3,4]")


def _toggle(values, value):
    return [each for each in values if each != value] or values if value in values else [value, *values]


def _revise(day):
    prices = pd.read_csv("prices.csv", index_col="date")
    prices.iloc[day] += 0.5
    prices.to_csv("prices.csv")


def _append(days):
    prices = pd.read_csv("prices.csv", index_col="date", parse_dates=True)
    pd.concat([prices, PRICES[len(prices) : len(prices) + days]]).to_csv("prices.csv")


def _edit_code(k):
    Path("flat.py").write_text(MODEL.format(scale=k + 1))
    Path("helper.py").write_text(f"SHIFT = {k}\n")


def _relabel(study, k):
    key = "model" if "model" in study else "dgp"
    return {key: [{**study[key][0], "label": f"label {k}"}, *study[key][1:]]}


PARTICLES = {"name": "garch", "label": "drawn", "filter": {"method": "simulated", "paths": 20}}
# Each takes the experiment and a small number, and gives the keys that change.
EDITS = {
    "rolling": [
        lambda s, k: {"model": _toggle(s["model"], [{"name": "gbm", "label": "g"}, PARTICLES][k % 2])},
        lambda s, k: {"model": s["model"][::-1]},
        lambda s, k: {"data": {**s["data"], "column": _toggle(s["data"]["column"], "ABC"[k % 3])}},
        lambda s, k: {"data": {**s["data"], "start": DAYS[k].date()}},
        lambda s, k: {"window": ["expanding", 60, 70][k % 3]},
        lambda s, k: {"refit_every": [10, 15, "never"][k % 3]},
        lambda s, k: {"var_levels": [0.01 * (k + 1)]},
        lambda s, k: _append(1 + 4 * k),
        lambda s, k: _revise([3, 80, 95, 125][k]),
        lambda s, k: _edit_code(k),
    ],
    "size_power": [
        lambda s, k: {"n": _toggle(s["n"], 50 + 10 * k)},
        lambda s, k: {"dgp": [{**each, "params": {**GARCH, "mu": k}} for each in s["dgp"]]},
        lambda s, k: {"dgp": s["dgp"][::-1]},
        lambda s, k: {"levels": [0.1 * (k + 1)], "var_levels": [0.1 * (k + 1)]},
        lambda s, k: {"statistics": ["Q", "kupiec", "dq"][: 1 + k % 3]},
        lambda s, k: {"null": ["gbm", "flat.py:Flat"][k % 2]},
        lambda s, k: {"replications": 2 + k},
        lambda s, k: _edit_code(k),
    ],
    "custom": [
        lambda s, k: {"design": {**s["design"], "n": _toggle(s["design"]["n"], 2 + k)}},
        lambda s, k: {"design": {**s["design"], "k": [[0], [0.0], [False], [1, 0]][k]}},
        lambda s, k: {"design": dict(reversed(s["design"].items()))},
        lambda s, k: {"replications": 2 + k},
        lambda s, k: _edit_code(k),
    ],
}
STARTS = {"rolling": rolling("garch", "flat.py:Flat"), "size_power": power("a", "b"), "custom": custom(n=[2])}


@pytest.mark.parametrize("kind", EDITS)
@settings(max_examples=6)
@given(data=st.data())
def test_after_any_edits_the_tables_are_those_of_a_fresh_run(kind, data):
    edits = [*EDITS[kind], lambda s, k: {"seed": k}, *[_relabel] * (kind != "custom")]
    steps = st.tuples(
        st.sampled_from(edits), st.integers(0, 3), st.sampled_from(["update", "beside", "reuse"])
    )
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        lay_out()
        last, _ = submit_here(study := STARTS[kind], "runs/updated")
        for at, (edit, k, way) in enumerate(data.draw(st.lists(steps, min_size=3, max_size=5))):
            edited = {**study, **(edit(study, k) or {})}
            labels = [
                each.get("label") or each["name"] for each in edited.get("model", edited.get("dgp", ()))
            ]
            study = edited if len(set(labels)) == len(labels) else study
            ways = {
                "update": {"out": "runs/updated", "update": True},
                "beside": {},
                "reuse": {"out": f"reused {at}", "reuse": [last]},
            }
            last, _ = submit_here(study, **ways[way])
            assert table_bytes(last.path) == table_bytes(submit_here(study, f"fresh {at}")[0].path)
