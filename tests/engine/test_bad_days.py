"""Machines that run short, output that nobody reads, and folders that are damaged or someone else's."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pyarrow as pa
import pytest
from typer.testing import CliRunner

import raysv
from raysv.cli.main import app
from raysv.engine import machine
from raysv.engine.environment import mismatch, versions
from raysv.engine.errors import RunError
from raysv.engine.ray.cluster import Cluster, new_scratch
from raysv.engine.ray.jobs_api import JobsApi
from raysv.engine.ray.remote import RemoteRun
from raysv.engine.storage.files import replacing
from raysv.engine.storage.folder import RunFolder
from raysv.engine.workers.shard import Lost
from raysv.errors import InputError
from raysv.report.results import Results
from raysv.work import Batch
from tests.engine import toy
from tests.engine.here import PoolHere, execute_here, interrupt_after, submit_here
from tests.engine.processes import ROOT
from tests.engine.test_scheduler import failures, job_of, results

LEAKED = []


def leaks(index):
    LEAKED.append(index)
    if len(LEAKED) > 31:
        raise RuntimeError("cannot load") from OSError(errno.EMFILE, "Too many open files")
    return index


def asks_too_much(index):
    return np.empty(1 << 50) if index == 3 else index


def fills_the_disk(index):
    if index == 3:
        raise OSError(errno.ENOSPC, "No space left on device")


def counting(unit, units):
    def plan():
        [outcomes] = yield [Batch("k", unit, (), range(units))]
        return sum(outcome.error is None for outcome in outcomes)

    return job_of(plan)


class ReplacingPool(PoolHere):
    """Its one worker is replaced when that is spent, or when a shard needs a new one."""

    def results(self, seconds):
        ended = super().results(seconds)
        if any(result.spent for _, result in ended):
            LEAKED.clear()
        return ended


def test_a_leaking_worker_fails_no_unit(tmp_path):
    pool = ReplacingPool(mishap=lambda shard: LEAKED.clear() if shard.fresh else None)
    execute_here(counting(leaks, 200), tmp_path, pool)
    assert results(tmp_path) == [200] and failures(tmp_path) == {}


def test_a_unit_is_not_blamed_for_its_neighbours_memory(tmp_path):
    def crowded(shard):
        return Lost("memory") if shard.span.start % 2 and (pool.flying or not shard.fresh) else None

    execute_here(toy.job(100), tmp_path, pool := PoolHere(cpus=4, mishap=crowded), shard_units=1)
    assert failures(tmp_path) == {} and sum(shard.fresh for shard in pool.shards) >= 100


def test_an_array_that_no_memory_holds_fails_its_unit_at_once(tmp_path):
    assert not any(shard.fresh for shard in execute_here(counting(asks_too_much, 9), tmp_path).shards)
    assert "MemoryError" in failures(tmp_path)["k/3"]


def test_a_workers_full_disk_stops_the_run_and_fails_no_unit(tmp_path):
    with pytest.raises(RunError, match="a worker's disk is full: unit k/3"):
        execute_here(counting(fills_the_disk, 9), tmp_path)
    assert RunFolder(tmp_path).progress().failed == 0


def test_a_driver_without_files_says_so_and_deletes_no_part(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    execute_here(toy.job(), tmp_path)
    parts = list(tmp_path.glob("parts/*"))
    monkeypatch.setattr(pa, "OSFile", refuse)
    with pytest.raises(RunError, match="ran out of open files"):
        execute_here(toy.job(41), tmp_path)
    assert list(tmp_path.glob("parts/*")) == parts


@pytest.mark.parametrize("name", ["é", "x" * 120])
def test_a_private_ray_gets_a_short_plain_temporary_folder(tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir()
    monkeypatch.setenv("RAY_TMPDIR", str(folder))
    given = Cluster().relay_environment(scratch := new_scratch())
    shutil.rmtree(scratch)
    assert all(given[key].isascii() and len(given[key]) < 40 for key in ("TMPDIR", "RAY_TMPDIR"))
    monkeypatch.setattr(machine, "LEAST_SCRATCH_BYTES", 1 << 60)
    with pytest.raises(RunError, match="temporary files, is full"):
        new_scratch()


def test_a_folder_that_is_renamed_under_its_run_gives_one_message_and_resumes(tmp_path):
    def rename(shard):
        if len(pool.shards) > 10 and (tmp_path / "run").exists():
            (tmp_path / "run").rename(tmp_path / "moved")

    with pytest.raises(RunError, match="was renamed"):
        execute_here(toy.job(), tmp_path / "run", pool := PoolHere(mishap=rename), shard_units=1)
    execute_here(toy.job(), tmp_path / "moved")


@pytest.fixture
def own(tmp_path, monkeypatch):
    """An experiment whose code leaves a mark when it is imported."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    code = f"open({str(tmp_path / 'ran')!r}, 'w').close()\n"
    code += "def replicate(rng):\n    return {'x': rng.random()}\n"
    (tmp_path / "own.py").write_text(code)
    (file := tmp_path / "own.toml").write_text(
        'kind = "custom"\nseed = 1\nreplications = 9\nfunction = "own.py:replicate"'
    )
    return file


def test_the_code_of_someone_elses_folder_runs_only_when_asked(own, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        submit_here(own, tmp_path / "mine", PoolHere(mishap=interrupt_after(3)))
    assert Results(raysv.open_run(tmp_path / "mine")).sizes
    theirs = shutil.copytree(tmp_path / "mine", tmp_path / "theirs")
    (tmp_path / "ran").unlink()
    for name in [name for name in sys.modules if name.startswith("raysv_user_")]:
        del sys.modules[name]
    assert "raysv trust" in Results(raysv.open_run(theirs)).trouble and not (tmp_path / "ran").exists()
    assert CliRunner().invoke(app, ["trust", str(theirs)]).exit_code == 0
    assert Results(raysv.open_run(theirs)).sizes and (tmp_path / "ran").exists()


def test_a_function_that_another_python_pickled_is_refused(tmp_path):
    study = {"kind": "custom", "seed": 1, "replications": 2, "function": lambda rng: {"x": rng.random()}}
    run, _ = submit_here(study, tmp_path)
    run.folder.update(versions={**versions(), "python": "3.99.0"})
    with pytest.raises(InputError, match=r"pickled by Python 3\.99"):
        submit_here(tmp_path, overrides={"replications": 3})
    assert run.table("summary").num_rows


def test_a_submitter_on_a_later_python_gets_a_line_that_can_work():
    advice = mismatch({**versions(), "python": "3.99.0", "numpy": "9.0"})
    assert (
        f"`pip install numpy=={versions()['numpy']}` where you submit" in advice
        and "raysv init aws" in advice
    )


def test_no_link_leads_a_write_out_of_a_folder(tmp_path):
    execute_here(toy.job(), run := tmp_path / "run")
    (outside := tmp_path / "outside").mkdir()
    (thesis := outside / "thesis.parquet").write_text("mine")
    for name in ("report.html", ".report.html.unfinished", ".cancel"):
        (run / name).symlink_to(thesis)
    with replacing(run / "report.html") as stream:
        stream.write(b"a report")
    RunFolder(run).ask_to_stop()
    shutil.rmtree(run / "parts")
    (run / "parts").symlink_to(outside)
    with pytest.raises(InputError, match="leads out"):
        execute_here(toy.job(41), run)
    assert thesis.read_text() == "mine" and list(outside.iterdir()) == [thesis]


def test_no_damage_to_a_manifest_gives_a_traceback(own, tmp_path):
    run, _ = submit_here(own, tmp_path / "run")
    sound, progress = run.manifest, json.loads((run.path / "progress.json").read_text())
    for key in [*sound, "job"]:
        for wrong in (..., None, "x", [1], {"x": "../y"}):
            manifest = {name: value for name, value in (sound | {key: wrong}).items() if value is not ...}
            (run.path / "run.json").write_text(json.dumps(manifest))
            (run.path / "progress.json").write_text(json.dumps(dict.fromkeys(progress, wrong), default=str))
            for command in ("status", "show", "cancel"):
                error = CliRunner().invoke(app, [command, str(run.path)]).exception
                assert error is None or isinstance(error, SystemExit | InputError), (
                    key,
                    wrong,
                    command,
                    error,
                )


@contextmanager
def head(answer):
    """A dashboard on loopback that knows no job. `answer` gives the status for a request's token."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status = answer(self.headers.get("Authorization"))
            self.send_response(404 if status == 200 and "jobs" in self.path else status)
            self.end_headers()
            self.wfile.write(b'{"ray_version": "2"}')

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def detached(own, tmp_path, monkeypatch):
    """Makes a folder whose job is at an address."""
    monkeypatch.setenv("RAY_AUTH_TOKEN", "secret")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    folder = submit_here(own, tmp_path / "run")[0].folder
    return lambda address: folder.update(state="running", job={"address": address, "id": "j"}) or folder


def test_the_token_goes_only_to_an_address_that_the_user_has_named(detached):
    heard = []
    with head(lambda token: heard.append(token) or (200 if token else 401)) as address:
        folder = detached(address)
        with pytest.raises(RunError, match="give it once with --address"):
            RemoteRun(folder).api.check()
        assert heard == [None]
        RemoteRun(folder, address).api.check()
        RemoteRun(folder).api.check()


def test_a_cluster_without_authentication_is_reached_in_spite_of_a_token(detached):
    with head(lambda token: 401 if token else 200) as address:
        assert JobsApi(address).job("j") is None


def test_a_fetch_from_another_head_leaves_the_job_open(detached):
    with head(lambda token: 200) as address:
        folder = detached(address)
        assert "is a Ray job" in Results(raysv.open_run(folder.path)).warning
        assert RemoteRun(folder).settle().state == "interrupted" and folder.has_open_job()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")  # noqa: PTH110
def test_a_closed_pipe_or_a_full_stdout_costs_neither_the_run_nor_its_report(own, tmp_path):
    script = "from tests.engine import here; from raysv.cli.main import main\n"
    script += "def hang_up(shard): import os; os.kill(os.getpid(), 1)\n"
    script += "with here.standing_in(here.PoolHere(mishap=hang_up)): main()"
    reader, writer = os.pipe()
    os.close(reader)
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        command = [sys.executable, "-c", script, "submit", own, "--out", tmp_path / "run"]
        subprocess.run(command, stdout=full, stderr=writer, cwd=ROOT, check=True)
    os.close(writer)
    assert (tmp_path / "run" / "report.html").is_file()
