"""The Jobs API on real heads that have neither the package nor the data."""

import pytest

import raysv
from raysv.engine.environment import versions
from raysv.engine.errors import RunError
from raysv.engine.ray import jobs
from raysv.engine.ray.remote import RemoteRun
from tests.engine import studies
from tests.engine.clusters import Nodes
from tests.engine.processes import Command, table_bytes, wait_for

pytestmark = pytest.mark.ray

ENDLESS = ("--set", "replications=5000000")


@pytest.fixture(scope="module")
def cluster():
    with Nodes(dashboard=True) as nodes:
        nodes.add()
        yield nodes


@pytest.fixture
def client(cluster, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", cluster.client["RAY_AUTH_TOKEN"])
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def test_a_detached_job_takes_its_data_along_and_is_fetched_later(cluster, client, tmp_path):
    file, folder = studies.fit(cluster.client_files), tmp_path / "run"
    expected = table_bytes(studies.submit_here(file, tmp_path / "local").path)
    Command("submit", file, "--out", folder, "--address", cluster.dashboard, "--detach").ends()
    (cluster.client_files / "my prices.csv").unlink()
    job = raysv.open_run(folder).manifest["job"]["id"]
    wait_for(lambda: cluster.get(f"/api/jobs/{job}")["status"] in ("SUCCEEDED", "FAILED"))
    assert raysv.open_run(folder).state == "running", "nothing is here yet"
    assert "raysv fetch" in Command("status", folder).ends().out
    Command("fetch", folder).ends()
    assert raysv.open_run(folder).state == "complete" and table_bytes(folder) == expected


def test_a_users_own_code_travels_with_its_job(cluster, client, tmp_path):
    (cluster.client_files / "own.py").write_text("def replicate(rng):\n    return {'x': rng.random()}\n")
    file = cluster.client_files / "own.toml"
    file.write_text('kind = "custom"\nseed = 1\nreplications = 30\nfunction = "own.py:replicate"\n')
    run = raysv.submit(file, tmp_path / "run", address=cluster.dashboard)
    assert table_bytes(run.path) == table_bytes(studies.submit_here(file, tmp_path / "local").path)


def test_a_job_is_fetched_unfinished_cancelled_and_resumed(cluster, client, tmp_path):
    file, folder = studies.size_power(tmp_path), tmp_path / "run"
    submit = ("submit", file, "--out", folder, "--address", cluster.dashboard)
    with Command(*submit, *ENDLESS) as follower:
        first = follower.until_saved(folder, 1)
    run = raysv.open_run(folder)
    job = run.manifest["job"]["id"]
    remote = RemoteRun(run.folder)
    wait_for(lambda: remote.status().progress.done > first + 100)
    assert "running" in Command("fetch", folder).ends(1).err and run.progress.done > first
    assert run.provisional_tables(skip=("replications",))["summary"]["replications"][0].as_py() > first
    assert "raysv cancel" in Command(*submit).ends(2).err
    Command(*submit, *ENDLESS, "--detach").ends()
    assert run.manifest["job"]["id"] == job, "the same experiment follows the job that is running"
    Command("cancel", folder).ends()
    assert run.state == "interrupted" and cluster.get(f"/api/jobs/{job}")["status"] == "STOPPED"

    with Command(*submit, *ENDLESS) as follower:
        follower.until_saved(folder, run.progress.done + 1)
        follower.press_ctrl_c()
        follower.ends(130)
    assert cluster.get(f"/api/jobs/{run.manifest['job']['id']}")["status"] == "STOPPED"
    assert run.state == "interrupted" and run.progress.reused > first


def test_work_fetched_from_a_lost_head_resumes_on_another(cluster, client, tmp_path):
    file, folder = studies.size_power(tmp_path), tmp_path / "run"
    with Nodes(head_cpus=1, dashboard=True) as doomed:
        submit = ("submit", file, "--out", folder, "--address", doomed.dashboard, *ENDLESS)
        with Command(*submit, env=doomed.client) as follower:
            saved = follower.until_saved(folder, 1)
    assert "cannot reach" in Command("status", folder).ends(1).out
    size = f"replications={saved + 2000}"
    resumed = Command("submit", file, "--out", folder, "--address", cluster.dashboard, "--set", size).ends()
    assert "cannot be reached" in resumed.err
    assert raysv.open_run(folder).progress.reused >= saved
    local = studies.submit_here(file, tmp_path / "local", overrides={"replications": saved + 2000})
    assert table_bytes(folder) == table_bytes(local.path)


def test_other_versions_on_the_head_are_reported_before_any_work(cluster, client, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "versions", lambda: {**versions(), "scipy": "0.1"})
    with pytest.raises(RunError, match=r"pip install scipy==0\.1"):
        raysv.submit(studies.size_power(tmp_path), tmp_path / "run", address=cluster.dashboard)
    assert raysv.open_run(tmp_path / "run").state == "failed"


def test_a_wrong_token_is_refused_before_the_folder_is_made(cluster, client, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "wrong")
    with pytest.raises(RunError, match="refused the token"):
        raysv.submit(studies.size_power(tmp_path), tmp_path / "run", address=cluster.dashboard)
    assert not (tmp_path / "run").exists()
