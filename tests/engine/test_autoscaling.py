"""Ray's real autoscaler, with nodes that it starts on this machine."""

import pytest

from tests.engine import toy
from tests.engine.clusters import Autoscaled
from tests.engine.here import execute_here
from tests.engine.processes import drive_toy, table_bytes, wait_for

pytestmark = pytest.mark.ray


def test_a_head_without_cpus_grows_for_a_run_and_shrinks_after_it(tmp_path):
    grow_and_shrink(tmp_path, version=1, workers=2)


def grow_and_shrink(tmp_path, version, workers):
    script = {"log": tmp_path / "log", "gate": tmp_path / "gate", "gate_at": 10}
    with Autoscaled(max_workers=workers, version=version) as cluster:
        assert cluster.workers() == 0
        with drive_toy(tmp_path / "run", cluster.client, cluster={"address": "auto"}, **script) as driver:
            driver.until(lambda: len(toy.held(tmp_path / "log", 10)) == workers)
            assert cluster.workers() == workers
            (tmp_path / "gate").touch()
            assert "Waiting for nodes" in driver.ends().err
        wait_for(lambda: cluster.workers() == 0)
    execute_here(toy.job(), tmp_path / "local")
    assert table_bytes(tmp_path / "run") == table_bytes(tmp_path / "local")
