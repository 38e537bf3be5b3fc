"""A private Ray, real signals, and units that kill or hang their workers."""

import json
import os
import resource
import signal
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from raysv.engine.scheduling.keys import keys_of
from raysv.engine.storage.folder import RunFolder
from raysv.engine.storage.store import Store
from tests.engine import toy
from tests.engine.here import execute_here
from tests.engine.processes import ROOT, all_gone, drive_toy, table_bytes, wait_for

pytestmark = pytest.mark.ray


def saved_units(folder):
    store, batches = Store(RunFolder(folder).parts), [next(plan)[0] for plan in toy.job().plans()]
    keyed = zip(keys_of(batches), batches, strict=True)
    return {batch.unit(each.number) for key, batch in keyed for each in store.outcomes(key, range(10**6))}


def ray_of(driver):
    """The processes of a driver's private Ray, and its temporary folder."""
    processes = driver.descendants()
    return processes, Path(processes[0].environ()["RAYSV_SCRATCH"])


def test_nothing_finished_is_lost_to_ctrl_c_kill_or_a_killed_worker(tmp_path):
    folder, gate = tmp_path / "run", tmp_path / "gate"

    def drive(name, gate_at, **options):
        return drive_toy(folder, units=200, log=tmp_path / name, gate=gate, gate_at=gate_at, **options)

    with drive("first", 50) as driver:
        driver.until_saved(folder, 50)
        assert RunFolder(folder).state() == "running"
        processes, scratch = ray_of(driver)
        driver.press_ctrl_c()
        assert "Traceback" not in driver.ends(130).err and "same command goes on" in driver.err
    wait_for(lambda: all_gone(processes))
    assert not scratch.exists()
    assert RunFolder(folder).manifest()["state"] == "interrupted"
    saved = saved_units(folder)

    with drive("second", 120, cluster={"cpus": 1}, shard_units=3) as driver:
        reported = driver.until_saved(folder, len(saved) + 50)
        processes, scratch = ray_of(driver)
        driver.process.kill()
        driver.ends(-signal.SIGKILL)
    wait_for(lambda: all_gone(processes) and not scratch.exists())
    assert RunFolder(folder).state() == "interrupted" and not list(folder.glob("*.parquet"))
    assert not saved & set(toy.calls(tmp_path / "second"))
    saved = saved_units(folder)
    assert len(saved) >= reported

    with drive("third", 150, shard_units=25) as driver:
        os.kill(driver.until(lambda: toy.held(tmp_path / "third", 150)).pop(), signal.SIGKILL)
        gate.touch()
        driver.ends()
    assert not saved & set(toy.calls(tmp_path / "third"))
    execute_here(toy.job(200), tmp_path / "calm")
    assert table_bytes(folder) == table_bytes(tmp_path / "calm")


def test_a_private_ray_ends_even_if_neither_driver_nor_relay_can_stop_it(tmp_path):
    log = tmp_path / "log"
    with drive_toy(tmp_path / "run", log=log, gate=tmp_path / "gate", gate_at=0) as driver:
        driver.until(lambda: len(toy.held(log, 0)) == 2)
        processes, scratch = ray_of(driver)
        [relay] = [each.parent() for each in processes if each.is_running() and each.name() == "raylet"]
        driver.process.send_signal(signal.SIGSTOP)
        relay.kill()
    wait_for(lambda: all_gone(processes) and not scratch.exists())


def test_a_relay_that_dies_at_its_start_is_quoted(tmp_path):
    (tmp_path / "ray.py").write_text("raise ImportError('this Ray is broken')")
    env = {"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path}"}
    message = " ".join(drive_toy(tmp_path / "run", env=env).ends(1).err.split())
    assert "could not connect to the local Ray: ImportError: this Ray is broken" in message


@pytest.mark.skipif(sys.platform != "linux", reason="limits the files of another process")
def test_a_disk_that_refuses_writes_stops_the_run_with_one_message(tmp_path):
    folder, gate = tmp_path / "run", tmp_path / "gate"
    with drive_toy(folder, units=60, width=2000, gate=gate, gate_at=20) as driver:
        saved = driver.until_saved(folder, 10)
        resource.prlimit(driver.process.pid, resource.RLIMIT_FSIZE, (8000, 8000))
        gate.touch()
        assert "cannot write to" in driver.ends(1).err and "Traceback" not in driver.err
    assert RunFolder(folder).state() == "failed"
    assert execute_here(toy.job(60, width=2000), folder).units <= 120 - saved
    execute_here(toy.job(60, width=2000), tmp_path / "calm")
    assert table_bytes(folder) == table_bytes(tmp_path / "calm")


def test_units_that_raise_crash_or_hang_fail_alone(tmp_path):
    folder, seen = tmp_path / "run", tmp_path / "seen"
    (home := tmp_path / "home").mkdir()
    script = {"cells": ["a"], "raises": [5], "crashes": [12], "surroundings": seen}
    drive_toy(folder, env={"HOME": str(home)}, cwd=tmp_path, units=20, **script).ends()
    surroundings = json.loads(seen.read_text())
    assert (surroundings["home"], surroundings["folder"]) == (str(home), str(tmp_path.resolve()))
    assert surroundings["threads"] == [1]
    assert not list(home.iterdir())

    drive_toy(folder, units=40, cells=["a"], hangs=[33], timeout=3).ends()
    failures = pq.read_table(folder / "failures.parquet").to_pylist()
    assert [(row["unit"], row["error"].split(":")[0]) for row in failures] == [
        ("a/5", "ValueError"),
        ("a/12", "WorkerCrashedError"),
        ("a/33", "TimeoutError"),
    ]
    assert pq.read_table(folder / "values.parquet").num_rows == 37


def test_a_study_whose_units_all_fail_stops_early_with_the_first_traceback(tmp_path):
    driver = drive_toy(tmp_path / "run", units=10**6, bad_cells=["a", "bb"], log=tmp_path / "log").ends(1)
    assert driver.err.count("Traceback") == 1 and "ValueError: no good" in driver.err
    assert len(toy.calls(tmp_path / "log")) < 50
