"""The `warnings` table."""

import pytest

from raysv.engine.scheduling import warned
from tests.engine.here import PoolHere, submit_here
from tests.engine.processes import table_bytes

STUDY = """
import warnings
import numpy as np

warnings.warn("raised on import")

def replicate(rng, n):
    x = rng.random()
    if x < 0.5:
        for _ in range(3):
            warnings.warn("a low draw")
    if n == 2:
        np.log(np.zeros(1))
        if x > 0.8:
            raise ValueError("a high draw")
    return {"x": x}
"""


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.py").write_text(STUDY)
    design = {"n": [1, 2]}
    return {
        "kind": "custom",
        "seed": 1,
        "replications": 40,
        "function": "study.py:replicate",
        "design": design,
    }


@pytest.mark.filterwarnings("ignore:raised on import")
def test_warnings_are_counted_by_unit_in_failed_units_too_and_survive_reuse(settings):
    run, _ = submit_here(settings, "whole")
    low = run.frame("replications").query("x < 0.5")
    assert run.progress.failed > 0
    assert {row["warning"]: (row["count"], row["unit"]) for row in run.table("warnings").to_pylist()} == {
        "UserWarning: a low draw": (len(low), f"n=1/{low['replication'].iloc[0]}"),
        "RuntimeWarning: divide by zero encountered in log": (40, "n=2/0"),
    }
    submit_here(settings | {"replications": 25}, "part")
    again, _ = submit_here(settings, "again", PoolHere(seed=5), reuse="part")
    assert again.progress.reused > 40 and table_bytes(again.path) == table_bytes(run.path)


def test_texts_that_differ_in_every_unit_share_a_last_row():
    table = warned.warnings_table((f"u/{at}", [f"text {at}"]) for at in range(warned.MAX_ROWS + 7))
    assert table.num_rows == warned.MAX_ROWS + 1
    assert table.to_pylist()[0] == {"warning": warned.OTHERS, "count": 7, "unit": f"u/{warned.MAX_ROWS}"}
