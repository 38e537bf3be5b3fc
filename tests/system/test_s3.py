"""Runs in a real S3 server, through a link that misbehaves, and under a real head that is killed."""

import os
import random
import threading
import time

import pytest

import raysv
from raysv.engine.errors import RunError
from raysv.engine.storage.folder import RunFolder
from raysv.errors import InputError
from raysv.storage import bucket as bucket_module
from raysv.storage.errors import HeldError
from raysv.storage.locks import holding
from raysv.storage.urls import place_of
from tests.engine import studies, toy
from tests.engine.clusters import Nodes, Site
from tests.engine.here import PoolHere, execute_here, submit_here
from tests.engine.processes import Command, wait_for
from tests.system.studies import calls, gated_study, same_tables


def is_like_a_local_run(url, job, tmp_path):
    execute_here(job, tmp_path / "local")
    return same_tables(raysv.open_run(url), raysv.open_run(tmp_path / "local"))


def test_every_command_takes_an_address_and_so_does_a_data_file(bucket, tmp_path):
    local = submit_here(file := studies.fit(tmp_path), tmp_path / "local")[0]
    place_of(data := f"{bucket}/my data/my prices.csv").write_bytes((tmp_path / "my prices.csv").read_bytes())
    assert raysv.read_returns(data).equals(raysv.read_returns(tmp_path / "my prices.csv"))
    url = f"{bucket}/runs/é 1"
    run, _ = submit_here(file, url, overrides={"data.path": data})
    assert run.table("estimates").equals(local.table("estimates"))
    assert f"{url} (fit)" in Command("status", url).ends().out
    assert "gbm" in Command("show", url, "estimates", "--format", "csv").ends().out
    assert f"{url}/report.html" in Command("report", url).ends().out
    assert b"<html" in place_of(f"{url}/report.html").read_bytes()
    assert submit_here(url, tmp_path / "again")[1].units == 0
    assert submit_here(file, f"{bucket}/other", reuse=[url])[1].units == 0


def test_a_wrong_bucket_or_secret_is_refused_at_once_and_is_not_repeated(bucket, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="refused a request"):
        execute_here(toy.job(), place_of("s3://no-such-bucket/run"))
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "a-wrong-secret")
    message = Command("status", f"{bucket}/run").ends(2).err
    assert "credentials" in message and message.count("\n") == 1 and "a-wrong-secret" not in message


def test_throttling_and_broken_uploads_are_retried(bucket, link, tmp_path):
    faults, luck = [], random.Random(0)

    def fault(method, path):
        faults.append(luck.choice([None, None, None, "throttle", "cut" if method == "PUT" else None]))
        return faults[-1]

    link.fault, job = fault, toy.job(300, width=500)
    assert execute_here(job, place_of(f"{bucket}/run"), shard_units=5).units == 600
    link.fault = lambda *_: None
    assert {"throttle", "cut"} <= set(faults) and is_like_a_local_run(f"{bucket}/run", job, tmp_path)
    assert execute_here(toy.job(301, width=500), place_of(f"{bucket}/run")).units == 2, "every part is whole"


def test_an_outage_of_a_minute_costs_nothing(bucket, link, tmp_path):
    def mishap(shard):
        if len(pool.shards) > 20 and not link.down and not outage.is_alive() and not outage.finished.is_set():
            link.down = True
            outage.start()

    outage, pool = threading.Timer(60, setattr, (link, "down", False)), PoolHere(mishap=mishap)
    execute_here(job := toy.job(200), place_of(f"{bucket}/run"), pool, shard_units=5, save_seconds=0.001)
    assert outage.finished.is_set() and pool.units == 400
    assert is_like_a_local_run(f"{bucket}/run", job, tmp_path)


def test_a_longer_outage_ends_cleanly_and_keeps_what_was_saved(bucket, link, tmp_path, monkeypatch):
    url = f"{bucket}/run"

    def mishap(shard):
        if len(pool.shards) > 20 and not link.down:
            saved.append(wait_for(lambda: RunFolder(place_of(url)).progress().done))
            monkeypatch.setattr(bucket_module, "PATIENCE", 2)
            link.down = True
        time.sleep(0.05)

    saved, pool = [], PoolHere(mishap=mishap)
    with pytest.raises(RunError, match="has failed for"):
        execute_here(job := toy.job(200), place_of(url), pool, shard_units=5, save_seconds=0.001)
    link.down = False
    monkeypatch.setattr(bucket_module, "PATIENCE", 300)
    assert execute_here(job, place_of(url)).units <= 400 - saved[0]
    assert is_like_a_local_run(url, job, tmp_path)


def test_of_many_contenders_one_holds_the_lease_at_a_time(bucket):
    inside, seen = [], []

    def contend():
        with holding(place_of(f"{bucket}/.lock"), patient=True):
            inside.append(1)
            time.sleep(0.2)
            seen.append(len(inside))
            inside.pop()

    threads = [threading.Thread(target=contend) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen == [1] * 6
    with holding(place_of(f"{bucket}/.lock")), pytest.raises(HeldError), holding(place_of(f"{bucket}/.lock")):
        pass


def test_a_job_writes_straight_to_the_bucket_and_outlives_its_head(bucket, tmp_path, monkeypatch):
    monkeypatch.setenv("RAYSV_LEASE_SECONDS", "20")
    study, url = gated_study(tmp_path, 300, allowed=100), f"{bucket}/run"
    folder, secrets = RunFolder(place_of(url)), [os.environ["AWS_SECRET_ACCESS_KEY"].encode()]

    def submit(cluster, *options):
        secrets.append(cluster.client["RAY_AUTH_TOKEN"].encode())
        return Command(
            "submit", study, "--out", url, "--address", cluster.dashboard, *options, env=cluster.client
        )

    def logs_of(cluster: Site):
        job = cluster.read(f"{cluster.dashboard}/api/jobs/{folder.manifest()['job']['id']}").encode()
        return [job, *(path.read_bytes() for path in cluster.home.glob("ray/session_latest/logs/job-*"))]

    with Nodes(head_cpus=1, dashboard=True) as doomed:
        submit(doomed, "--detach").ends()
        wait_for(lambda: len(calls(tmp_path)) > 100 and folder.progress().done, pause=0.5)
        assert "running" in Command("status", url).ends(1).out, "with no token, from the bucket alone"
        with pytest.raises(InputError, match="another driver"):
            submit_here(study, url)
        texts, saved = logs_of(doomed), folder.progress().done
    first = len(calls(tmp_path))

    with Nodes(head_cpus=1, dashboard=True) as second:
        (tmp_path / "open").touch()
        follower = submit(second).ends()
        texts += [*logs_of(second), follower.out.encode(), follower.err.encode()]
    run = raysv.open_run(url)
    assert run.progress.reused >= saved > 0 and len(calls(tmp_path)) - first == 300 - run.progress.reused
    assert same_tables(run, submit_here(study, tmp_path / "local")[0])
    texts += [path.read_bytes() for path in folder.path.files_below()]
    assert not any(secret in text for secret in secrets for text in texts)
    assert (folder.path / "report.html").is_file()
