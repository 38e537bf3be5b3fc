"""Folders that earlier releases wrote. Never write one again: add a folder for a new format instead."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysv
from raysv.report.page import write_report
from raysv.studies.runs.replay import unit_call
from tests.engine.here import submit_here
from tests.engine.processes import table_bytes

VERSION_1 = Path(__file__).with_name("version_1")
KINDS = ["custom", "fit", "options", "recovery", "rolling", "size_power"]
INTERRUPTED = ["rolling_interrupted", "size_power_interrupted"]
# Wrong results that were corrected since: the columns that differ, and how many saved units that costs.
CORRECTED_COLUMNS = {
    ("options", "estimates"): ["std_error", "std_error_by_day", "status"],
    ("rolling", "term_structure"): ["relative", "variance"],  # "last" was of the first window
}
ADDED_WARNINGS = [
    "poor_wald_interval",
    "few_jumps",
    "grid_edge",
    "not_identified",
    "weakly_identified",
    "prior_matters",
]
RECOMPUTED_UNITS = {"fit": 4}  # outlooks, which gave numbers for infinite figures
# Searches from further starts, which a profile over beta now shows to be needless.
SPARED_UNITS = {"fit": 24, "rolling": 4, "rolling_interrupted": 4}


@pytest.fixture
def copy(tmp_path):
    return lambda name, to="run": raysv.open_run(shutil.copytree(VERSION_1 / name, tmp_path / to))


def assert_same_to_rounding(run, recorded, refitted=False):
    for name in recorded.table_names:
        old = recorded.frame(name).drop(columns=CORRECTED_COLUMNS.get((recorded.kind, name), []))
        new = run.frame(name)
        if name == "notes":
            new = new[new.note.isin(old.note) | ~new.code.isin(ADDED_WARNINGS)].reset_index(drop=True)
        new = new[old.columns]
        if "p_value_simulated" in old:  # release 1 had it for Hong-Li's tests alone
            new = new.assign(p_value_simulated=new.p_value_simulated.where(old.p_value_simulated.notna()))
        if refitted and recorded.kind == "rolling" and "model" in old:
            assert_same_but_for_the_search(new, old, name)
        else:
            pd.testing.assert_frame_equal(new, old, rtol=1e-4, atol=1e-6, obj=name)


def assert_same_but_for_the_search(new, old, name):
    """The grid filter's search takes another path than release 1's to within 0.002 standard errors of the
    maximum. That is enough for a particle filter to resample otherwise on a few days."""
    moved = old.model.eq("particles") | (name in ("ranking", "losses"))
    pd.testing.assert_frame_equal(new[~moved], old[~moved], rtol=1e-4, atol=1e-6, obj=name)
    new, old = new[moved], old[moved]
    assert len(new) == len(old)
    if name == "estimates":
        assert (abs(new.estimate - old.estimate) < 0.004 * old.std_error).all()
    elif name == "windows":
        np.testing.assert_allclose(new.loglik, old.loglik, atol=1e-5)
    elif name == "forecasts":
        assert abs(new.pit - old.pit).median() < 1e-3


@pytest.mark.parametrize("name", [*KINDS, "older_numerics"])
def test_a_complete_run_opens_whole_and_reports(copy, name):
    run = copy(name)
    assert (run.state, run.manifest["format_version"]) == ("complete", 1)
    for table in run.table_names:
        assert len(run.frame(table)) == run.manifest["tables"][table]["rows"]
    page = write_report(run).read_text()
    assert "<svg" in page and "could not be" not in page


@pytest.mark.parametrize("name", KINDS)
def test_the_same_experiment_and_seed_give_the_same_tables(copy, tmp_path, name):
    shutil.rmtree((source := copy(name)).path / "parts")
    run, _ = submit_here(source.path, tmp_path / "fresh")
    assert run.progress.reused == 0
    assert_same_to_rounding(run, source, refitted=True)


@pytest.mark.parametrize("name", KINDS)
def test_a_complete_run_gives_its_units_to_a_new_one_and_is_only_read(copy, tmp_path, name):
    source = copy(name)
    before = {path: path.read_bytes() for path in source.path.rglob("*") if path.is_file()}
    run, _ = submit_here(source.path, tmp_path / "new")
    assert run.progress.reused == source.progress.done - RECOMPUTED_UNITS.get(name, 0) - SPARED_UNITS.get(
        name, 0
    )
    assert_same_to_rounding(run, source)
    assert {path: path.read_bytes() for path in source.path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_reports_and_resumes_with_its_saved_units(copy, tmp_path, name):
    run = copy(name)
    saved = run.progress.done
    assert run.state == "interrupted" and "UNFINISHED" in write_report(run).read_text()
    submit_here(run.path)
    assert (run.state, run.manifest["format_version"]) == ("complete", 2)
    assert run.progress.reused == saved - RECOMPUTED_UNITS.get(name, 0) - SPARED_UNITS.get(name, 0)
    shutil.rmtree((source := copy(name, "source")).path / "parts")
    assert_same_to_rounding(run, submit_here(source.path, tmp_path / "fresh")[0], refitted=True)


def test_an_interrupted_run_shows_and_replays_what_it_has(copy):
    run = copy("size_power_interrupted")
    rows = run.provisional_tables()["replications"].to_pandas()
    assert len(rows.groupby(["dgp", "n", "replication"])) == run.progress.done
    dgp, n, number = rows.loc[0, ["dgp", "n", "replication"]]
    assert unit_call(run.path, f"{dgp}/n={n}/{number}")()[0, 0, 0] == pytest.approx(rows.loc[0, "value"])


def test_the_default_folder_and_its_results_are_those_of_release_1(copy, tmp_path, monkeypatch):
    run = copy("custom")
    monkeypatch.chdir(next(run.path.glob("inputs/*")))
    before = table_bytes(run.path)
    assert submit_here(run.manifest["settings"], run.path)[1].units == 0
    assert table_bytes(run.path) == before and not (run.path / "previous").exists()
    _, pool = submit_here(run.manifest["settings"], run.path, overrides={"replications": 25})
    assert pool.units == 10
    assert table_bytes(run.path / "previous") == before


def test_a_run_of_older_numerics_shows_its_units_and_is_computed_again(copy):
    run = copy("older_numerics")
    before = table_bytes(run.path)
    assert run.provisional_tables()["forecasts"].num_rows == run.table("forecasts").num_rows
    submit_here(run.path)
    assert run.progress.reused == 0 and table_bytes(run.path / "previous") == before


def test_units_of_a_file_that_is_read_differently_by_now_are_not_kept(copy):
    run = copy("rolling_interrupted")
    manifest = run.manifest
    manifest["identity"]["data"]["data"] = "0"
    (run.path / "run.json").write_text(json.dumps(manifest))
    assert submit_here(run.path, update=True)[0].progress.reused == 0


def test_results_that_two_classes_of_one_name_shared_are_computed_again(copy):
    run = copy("same_class_name")

    def omega():
        return run.frame("estimates").query("parameter == 'omega'")["estimate"].to_numpy()

    assert np.ptp(omega()) == 0
    submit_here(run.path)
    assert omega()[0] == pytest.approx(4 * omega()[1], rel=0.02)  # the second doubles the scale


def test_results_that_two_cells_of_one_name_shared_are_computed_again(copy):
    run = copy("same_cell_name")
    before = run.frame("replications")
    submit_here(run.path)
    after = run.frame("replications")
    assert (before["length"] != before["a"].str.len()).any()
    assert (after["length"] == after["a"].str.len()).all() and after["draw"].is_unique
    assert after["draw"][:9].equals(before["draw"][:9])


def test_a_complete_run_submitted_again_gains_simulated_p_values_and_keeps_its_old_tables(copy):
    def simulated(run):
        return run.frame("tests").query("test == 'kupiec'").p_value_simulated.notna()

    source = copy("rolling")
    assert not simulated(source).any()
    run, _ = submit_here(source.path, source.path)
    assert simulated(run).any()
    assert run.progress.reused and list((run.path / "previous").rglob("tests.parquet"))
