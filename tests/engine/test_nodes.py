"""A real head with worker nodes that have neither the package nor the data, joined by host:port."""

import json
import os
import re
import signal

import pytest

from raysv.engine.storage.folder import RunFolder
from tests.engine import studies, toy
from tests.engine.clusters import Nodes
from tests.engine.here import execute_here
from tests.engine.processes import Command, drive_toy, psutil, table_bytes, wait_for

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module")
def cluster():
    with Nodes(dashboard=True) as nodes:
        yield nodes


@pytest.fixture
def workers(cluster):
    """Adds worker nodes, which last for one test."""
    yield cluster.add
    for node in cluster.nodes[1:]:
        cluster.kill_node(node)


def drive(cluster, tmp_path, **options):
    script = {"log": tmp_path / "log", "gate": tmp_path / "gate", "gate_at": 60, **options}
    return drive_toy(
        tmp_path / "run", cluster.client, units=100, cluster={"address": cluster.address}, **script
    )


def assert_same_as_local(tmp_path):
    execute_here(toy.job(100), tmp_path / "local")
    assert table_bytes(tmp_path / "run") == table_bytes(tmp_path / "local")


def test_a_wrong_token_and_a_cluster_without_cpus_each_give_one_message(cluster, tmp_path):
    submit = ("submit", studies.size_power(tmp_path), "--out", tmp_path / "run", "--address", cluster.address)
    refused = Command(*submit, env={**cluster.client, "RAY_AUTH_TOKEN": "wrong"}).ends(1)
    assert "refused the token" in refused.err and "Traceback" not in refused.err
    idle = Command(*submit, "--wait", 3, env=cluster.client).ends(1)
    assert "Waiting for nodes" in idle.err
    assert "no CPU for 3 s, and no autoscaler is adding one" in idle.err


def test_losing_a_node_and_then_every_node_costs_only_shards_in_flight(cluster, workers, tmp_path):
    first, second = workers(), workers()
    with drive(cluster, tmp_path, surroundings=tmp_path / "seen") as driver:
        driver.until(lambda: len(toy.held(tmp_path / "log", 60)) == 2)
        driver.until_saved(tmp_path / "run", 20)
        cluster.kill_node(first)
        cluster.kill_node(second)
        driver.until(lambda: "Waiting for nodes" in driver.err)
        workers()
        (tmp_path / "gate").touch()
        driver.ends()
    assert_same_as_local(tmp_path)
    assert len(toy.calls(tmp_path / "log")) <= 200 + 2 * 10
    surroundings = json.loads((tmp_path / "seen").read_text())
    assert "py_modules_files" in surroundings["package"] and surroundings["threads"] == [1]


def test_a_node_that_stands_still_does_not_hold_up_the_end(cluster, workers, tmp_path):
    workers(), workers()
    with drive(cluster, tmp_path) as driver:
        driver.until(lambda: len(toy.held(tmp_path / "log", 60)) == 2)
        frozen = psutil.Process(toy.held(tmp_path / "log", 60).pop())
        os.kill(frozen.pid, signal.SIGSTOP)
        (tmp_path / "gate").touch()
        driver.ends()
    assert_same_as_local(tmp_path)


def test_the_dashboard_names_the_work_and_counts_units(cluster, workers, tmp_path):
    workers()
    metrics = f"http://127.0.0.1:{cluster.nodes[0]['metrics']}/metrics"
    with drive(cluster, tmp_path, raises=[1]) as driver:
        for counter in ("finished", "failed"):
            line = re.compile(rf'ray_raysv_units_{counter}_total{{.*stage="draws",study="toy"}} [1-9]')
            driver.until(lambda line=line: line.search(cluster.read(metrics)))
        wait_for(lambda: "toy draws bb [0:1]" in {task["name"] for task in cluster.state("tasks")})
        assert {"job_name": "toy"} in [job["metadata"] for job in cluster.state("jobs")]


def test_data_reaches_the_workers_and_the_cluster_outlives_the_run(cluster, workers, tmp_path):
    workers()
    file = studies.fit(cluster.client_files)
    env = {**cluster.client, "RAY_ADDRESS": cluster.address}
    command = Command("submit", file, "--out", tmp_path / "run", env=env).ends()
    assert f"Dashboard: {cluster.dashboard}" in command.err
    assert table_bytes(tmp_path / "run") == table_bytes(studies.submit_here(file, tmp_path / "local").path)
    assert sum(node["state"] == "ALIVE" for node in cluster.state("nodes")) >= 2


def test_losing_the_head_leaves_a_folder_that_resumes(tmp_path):
    with Nodes(head_cpus=1) as cluster, drive(cluster, tmp_path) as driver:
        saved = driver.until_saved(tmp_path / "run", 20)
        cluster.kill()
        assert "lost the cluster" in driver.ends(1).err and "Traceback" not in driver.err
    assert RunFolder(tmp_path / "run").state() == "failed"
    assert execute_here(toy.job(100), tmp_path / "run").units <= 200 - saved
    assert_same_as_local(tmp_path)
