"""A folder that format version 1 wrote stays readable. Never write `format_1` again: add a folder instead."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import raysv
from raysv.engine.storage.folder import RunFolder
from raysv.numerics.version import NUMERICS_VERSION
from raysv.studies.runs.job import saved_study


def test_a_folder_of_version_1_opens_whole(tmp_path):
    run = raysv.open_run(shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "run"))
    assert (run.state, run.kind, run.manifest["format_version"]) == ("complete", "fit", 1)
    assert {"estimates", "forecasts", "failures"} <= set(run.table_names)
    for name in run.table_names:
        assert len(run.frame(name)) == run.manifest["tables"][name]["rows"]

    folder = RunFolder(run.path)
    assert folder.check(saved_study(folder)[1].identity), "the same experiment is still accepted as the same"

    assert run.manifest["numerics_version"] < NUMERICS_VERSION
    saved = folder.store()
    [part] = run.path.glob("parts/*.parquet")
    keys = set(pq.read_table(part)["key"].to_pylist())
    outcomes = {key: list(saved.outcomes(key, range(1000))) for key in keys}
    assert sum(map(len, outcomes.values())) == run.progress.done > 0
    [forecast] = outcomes["gbm/forecast"]
    assert np.array_equal(forecast.value["forecast"]["pit"], run.frame("forecasts")["pit"])
    assert run.provisional_tables()["forecasts"].num_rows == run.table("forecasts").num_rows
