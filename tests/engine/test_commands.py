"""`open_run` and the commands around a run, wherever they need no Ray."""

import shutil
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pyarrow as pa
import pytest

import raysv
from raysv.engine.errors import RunError
from raysv.engine.ray import jobs_api
from raysv.engine.workers.shard import Finished
from raysv.errors import InputError, RaysvWarning
from raysv.studies.runs.replay import unit_call
from tests.engine import studies
from tests.engine.clusters import free_port
from tests.engine.here import PoolHere, interrupt_after
from tests.engine.processes import Command


def test_a_finished_run_gives_its_tables_and_describes_itself(tmp_path):
    run = studies.submit_here(studies.size_power(tmp_path), tmp_path / "<b>")
    assert (run.state, run.kind, run.progress.done) == ("complete", "size_power", 40)
    assert run.table_names == ["summary", "replications", "differences", "failures", "warnings"]
    assert run.table("failures").schema == pa.schema([("unit", pa.string()), ("error", pa.string())])
    assert set(raysv.open_run(run).frame("summary")["dgp"]) == {"[bold]../x"}
    assert "complete, 40 of 40 units" in repr(run)
    assert "&lt;b&gt;" in run._repr_html_() and "<b>" not in run._repr_html_()
    assert {"format_version", "state", "experiment", "data_hashes", "versions"} <= run.manifest.keys()
    with pytest.raises(InputError, match="Did you mean 'summary'"):
        run.table("sumary")
    (run.path / "summary.parquet").write_bytes(b"")
    with pytest.raises(InputError, match="has changed"):
        run.table("summary")
    with pytest.raises(InputError, match="not a run folder"):
        raysv.open_run(tmp_path)


def test_an_unfinished_run_has_only_provisional_tables(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        studies.submit_here(
            studies.size_power(tmp_path), tmp_path / "run", PoolHere(mishap=interrupt_after(3))
        )
    run = raysv.open_run(tmp_path / "run")
    assert run.state == "interrupted" and run.table_names == [] and 0 < run.progress.done < 40
    with pytest.raises(InputError, match="not complete"):
        run.table("summary")
    assert set(run.provisional_tables()["summary"]["replications"].to_pylist()) == {run.progress.done}
    assert "interrupted" in Command("status", run.path).ends(1).out


def test_the_default_folder_ignores_replications_and_follows_the_rest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = studies.size_power(tmp_path)
    first = studies.submit_here(file, overrides={"replications": 2}).path
    assert first.parent == Path("runs") and first.name.startswith("it's a study-")
    assert studies.submit_here(file, overrides={"replications": 3, "dt": "1/252"}, cpus=1).path == first
    assert studies.submit_here(file, overrides={"replications": 2, "seed": 4}).path != first
    with pytest.raises(InputError, match=r"dgp\[1\]\.params\.kappa is 0\.85837 there and 0\.5 here"):
        studies.submit_here(file, first, overrides={"dgp[1].params.kappa": 0.5})


def test_a_folder_keeps_its_data_and_refuses_other_data(tmp_path):
    run = studies.submit_here(studies.fit(tmp_path), tmp_path / "run")
    with pytest.raises(InputError, match=r"other data: the content of my prices\.csv"):
        studies.submit_here(studies.fit(tmp_path, seed=1), tmp_path / "run")
    (tmp_path / "my prices.csv").unlink()
    moved = raysv.open_run(shutil.move(run.path, tmp_path / "moved"))
    assert moved.provisional_tables()["estimates"].equals(moved.table("estimates"))


def test_a_failed_unit_is_counted_and_can_be_replayed(tmp_path):
    def mishap(shard):
        return Finished(["ValueError: bad luck"], 0.01, "Traceback") if shard.span.start == 1 else None

    with pytest.warns(RaysvWarning, match="1 of 40 units failed"):
        run = studies.submit_here(studies.size_power(tmp_path), tmp_path / "run", PoolHere(mishap=mishap))
    summary, [unit] = run.frame("summary"), run.frame("failures")["unit"]
    assert set(summary["failed"]) == {1} and set(summary["replications"]) == {39}
    assert "array(" in Command("replay", run.path, unit).ends().out
    saved = run.frame("replications").query("replication == 2")["value"]
    assert unit_call(run.path, unit[:-1] + "2")()[0].ravel().tolist() == saved.tolist()
    for wrong, cause in [(unit + "000", "Its batch has"), ("x/n=250/1", "Did you mean")]:
        with pytest.raises(InputError, match=cause):
            unit_call(run.path, wrong)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "replicatons=3"], "Did you mean 'replications'"),
        (["--cpus", "0"], "--cpus"),
        (["--address", "ray://head:10001"], "is no address"),
        (["--detach"], "needs the Jobs API"),
        (["--data-dir", "nowhere"], "no folder"),
    ],
)
def test_bad_input_is_refused_before_ray_is_imported(tmp_path, options, cause):
    (tmp_path / "ray.py").write_text("raise SystemExit(99)")
    env = {"PYTHONPATH": str(tmp_path)}
    command = Command("submit", studies.size_power(tmp_path), *options, env=env, cwd=tmp_path).ends(2)
    assert cause in command.err and command.err.count("\n") == 1
    assert not (tmp_path / "runs").exists()


def test_a_dry_run_prints_the_cost_and_writes_nothing(tmp_path):
    file = studies.size_power(tmp_path)
    command = Command("submit", file, "--dry-run", "--cpus", 7, "--set", "replications=90000", cwd=tmp_path)
    assert all(text in command.ends().out for text in ("90,000", "core-hours", "7 cores  about"))
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("scheme", ["", "http://"])
def test_an_address_where_nothing_listens_gives_one_message(tmp_path, scheme, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with pytest.raises(RunError, match="cannot reach the cluster"):
        raysv.submit(
            studies.size_power(tmp_path), tmp_path / "run", address=f"{scheme}127.0.0.1:{free_port()}"
        )


def test_a_server_that_is_silent_or_is_not_ray_gives_one_message(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(jobs_api, "REACH_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(RunError, match="timed out"):
        jobs_api.JobsApi(f"http://127.0.0.1:{silent.getsockname()[1]}").check()

    class Page(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n<html>")

    monkeypatch.setattr(jobs_api, "REACH_SECONDS", 60)
    with HTTPServer(("127.0.0.1", 0), Page) as server, pytest.raises(RunError, match="not a Ray dashboard"):
        threading.Thread(target=server.handle_request, daemon=True).start()
        jobs_api.JobsApi(f"http://127.0.0.1:{server.server_port}").check()
