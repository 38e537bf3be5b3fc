"""A run that begins without Ray keeps the same promises, and brings Ray in when it lasts or has trouble."""

import json
import signal
import subprocess
import sys
import textwrap
from dataclasses import replace

import pyarrow.parquet as pq
import pytest

from raysv.engine import pool
from raysv.engine.progress import Observer
from raysv.engine.ray.cluster import Cluster
from raysv.engine.ray.pool import RayPool
from raysv.engine.storage.folder import RunFolder
from tests.engine import toy
from tests.engine.here import execute_here
from tests.engine.processes import all_gone, drive_toy, table_bytes, wait_for
from tests.engine.test_signals import saved_units

LOCAL = {"address": None, "cpus": 2}
NEVER = {"cluster": LOCAL, "ray_seconds": 1e6}


def has_ray(driver):
    return any(each.name() == "raylet" for each in driver.descendants())


def failures(folder):
    rows = pq.read_table(folder / "failures.parquet").to_pylist()
    return [(row["unit"], row["error"].split(":")[0]) for row in rows]


def calm_tables(tmp_path, units):
    execute_here(toy.job(units), tmp_path / "calm")
    return table_bytes(tmp_path / "calm")


def test_ctrl_c_and_kill_end_the_workers_and_lose_nothing(tmp_path):
    folder, gate = tmp_path / "run", tmp_path / "gate"
    saved = set()
    for gate_at, status in ((50, 130), (120, -signal.SIGKILL)):
        log = tmp_path / f"log{gate_at}"
        with drive_toy(folder, units=200, log=log, gate=gate, gate_at=gate_at, **NEVER) as driver:
            reported = driver.until_saved(folder, len(saved) + 50)
            processes = driver.descendants()
            assert processes and not has_ray(driver)
            driver.press_ctrl_c() if status == 130 else driver.process.kill()
            assert "Traceback" not in driver.ends(status).err
        wait_for(lambda: all_gone(processes))  # noqa: B023
        assert RunFolder(folder).state() == "interrupted" and not saved & set(toy.calls(log))
        saved = saved_units(folder)
        assert len(saved) >= reported
    drive_toy(folder, units=200, **NEVER).ends()
    assert table_bytes(folder) == calm_tables(tmp_path, 200)


def test_units_that_raise_or_hang_fail_alone_in_the_users_surroundings(tmp_path):
    script = {"cells": ["a"], "raises": [5], "hangs": [13], "surroundings": tmp_path / "seen"}
    driver = drive_toy(tmp_path / "run", cwd=tmp_path, units=20, timeout=3, **script, **NEVER).ends()
    assert failures(tmp_path / "run") == [("a/5", "ValueError"), ("a/13", "TimeoutError")]
    surroundings = json.loads((tmp_path / "seen").read_text())
    assert (surroundings["folder"], surroundings["threads"]) == (str(tmp_path.resolve()), [1])
    assert "Ray" not in driver.err


@pytest.mark.ray
def test_ray_takes_over_for_a_unit_that_crashes_or_imports_it(tmp_path):
    driver = drive_toy(tmp_path / "run", units=20, cells=["a"], crashes=[12], uses_ray=[1], **NEVER).ends()
    assert "Starting Ray" in driver.err
    assert failures(tmp_path / "run") == [("a/12", "WorkerCrashedError")]
    assert pq.read_table(tmp_path / "run" / "values.parquet").num_rows == 19


@pytest.mark.ray
def test_a_run_that_lasts_moves_to_ray_and_computes_nothing_twice(tmp_path):
    folder, log, gate = tmp_path / "run", tmp_path / "log", tmp_path / "gate"
    cluster = LOCAL | {"dashboard": True}
    with drive_toy(
        folder, units=200, log=log, gate=gate, gate_at=30, cluster=cluster, ray_seconds=2
    ) as driver:
        local = driver.until(lambda: len(held := toy.held(log, 30)) == 2 and held)
        driver.until(lambda: "Dashboard" in driver.err)
        driver.until(lambda: RunFolder(folder).progress().seconds and has_ray(driver))
        since = RunFolder(folder).progress().seconds
        driver.until(lambda: RunFolder(folder).progress().seconds > since + 1)
        gate.touch()
        driver.ends()
    assert len(toy.calls(log)) == 400 and toy.pids(log)["a/199"] not in local
    assert table_bytes(folder) == calm_tables(tmp_path, 200)


def test_only_a_steady_estimate_of_much_work_asks_for_ray(monkeypatch):
    now, asked = [0.0], []
    monkeypatch.setattr(pool.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(RayPool, "results", lambda *_: asked.append(now[0]) or [])
    gradual = pool.open_pool(Cluster(cpus=2), toy.job(), Observer())
    for now[0], core_seconds in enumerate([None, 5000, 5000, 10, 10, 100, 100, 100, 100, 1]):
        gradual.room(core_seconds)
        gradual.results(0)
    assert asked == [8, 9]


@pytest.mark.parametrize(("address", "memory"), [("local", None), ("auto", None), (None, 10**9)])
def test_an_address_or_a_need_of_memory_goes_straight_to_ray(monkeypatch, address, memory):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    assert isinstance(
        pool.open_pool(Cluster(address).resolved(), replace(toy.job(), memory=memory), Observer()), RayPool
    )


def test_what_is_compiled_ahead_is_what_a_study_calls():
    script = """
        import raysv
        from raysv.estimation.optimisers.newton_step import newton_step
        from raysv.evaluation.joint_density import squared_distances
        from raysv.studies.forecasting import warm_up

        warm_up.optimiser(), warm_up.tests()
        assert len(newton_step.signatures) == len(squared_distances.signatures) == 1
        y = raysv.read_returns(sample="sp500")[:500]
        raysv.hong_li(raysv.forecast(raysv.fit("garch", y).model, y).pit)
        assert len(newton_step.signatures) == len(squared_distances.signatures) == 1
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)
