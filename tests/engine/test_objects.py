"""Runs and data in object storage, and leases, against a stand-in. tests/system has a real S3 server."""

import errno
import fcntl
import os
import time
from pathlib import Path

import pytest

import raysv
from raysv.engine.errors import RunError
from raysv.engine.storage.folder import RunFolder
from raysv.engine.storage.store import Store
from raysv.errors import InputError
from raysv.numerics.cache_lock import cache_lock
from raysv.storage import bucket, locks
from raysv.storage.errors import HeldError, LeaseLostError
from raysv.storage.lease import DiskEntries, Lease
from raysv.storage.urls import place_of
from tests.engine import studies, toy
from tests.engine.here import PoolHere, execute_here, interrupt_after, submit_here
from tests.engine.memory_bucket import MemoryFiles
from tests.engine.processes import ROOT, table_bytes
from tests.formats.test_formats import SPARED_UNITS


@pytest.fixture
def files(monkeypatch):
    memory = MemoryFiles()
    monkeypatch.setattr(bucket, "file_system", lambda *_: memory)
    return memory


def tables(url):
    run = raysv.open_run(url)
    return {f"{name}.parquet": run.table_path(name).read_bytes() for name in run.table_names}


@pytest.mark.parametrize("url", ["s3://b/some runs/é", "gs://b"])
def test_an_interrupted_run_resumes_to_the_tables_of_a_local_one(files, tmp_path, url):
    with pytest.raises(KeyboardInterrupt):
        execute_here(toy.job(), place_of(url), PoolHere(mishap=interrupt_after(9)), shard_units=2)
    run = raysv.open_run(url)
    assert (run.state, str(run.path)) == ("interrupted", url) and (saved := run.progress.done)
    assert execute_here(toy.job(), place_of(url)).units == 80 - saved
    execute_here(toy.job(), tmp_path)
    assert tables(url) == table_bytes(tmp_path)
    assert not [path for path in files.objects if ".lease" in path]


def test_a_complete_run_is_left_alone_restored_and_kept_in_previous(files):
    execute_here(toy.job(), place_of(url := "s3://b/run"))
    first, before = tables(url), dict(files.objects)
    assert execute_here(toy.job(), place_of(url)).units == 0
    assert {path for path in before if before[path] != files.objects[path]} == {"b/run/progress.json"}
    files.objects["b/run/values.parquet"] = b"edited", 0
    with pytest.raises(InputError, match="has changed"):
        tables(url)
    assert execute_here(toy.job(), place_of(url)).units == 0 and tables(url) == first
    with pytest.raises(KeyboardInterrupt):
        execute_here(toy.job(50), place_of(url), PoolHere(mishap=interrupt_after(1)))
    assert tables(f"{url}/previous") == first and "b/run/values.parquet" not in files.objects
    with pytest.raises(InputError, match="another experiment"):
        execute_here(toy.job(seed=2), place_of(url))
    with pytest.raises(InputError, match="not a run: run"):
        execute_here(toy.job(), place_of("s3://b"))


def test_data_and_units_come_from_a_bucket_and_go_to_one(files, tmp_path):
    local, _ = submit_here(file := studies.fit(tmp_path), tmp_path / "local")
    files.objects["b/data/my prices.csv"] = (tmp_path / "my prices.csv").read_bytes(), 0
    expected = raysv.read_returns(tmp_path / "my prices.csv")
    assert raysv.read_returns("gs://b/data/my prices.csv").equals(expected)
    assert raysv.read_returns("s3://b/data/*.csv").to_numpy().ravel().tolist() == expected.tolist()
    with pytest.raises(InputError, match="no such object"):
        raysv.read_returns("s3://b/data/other.csv")
    (tmp_path / "my prices.csv").unlink()
    run, pool = submit_here(file, "s3://b/run", data_dir="s3://b/data", reuse=[local])
    assert pool.units == 0 and tables(run) == table_bytes(local.path)
    del files.objects["b/data/my prices.csv"]
    again, pool = submit_here(run, tmp_path / "again")
    assert pool.units == 0 and isinstance(again.path, Path) and tables(again) == tables(run)


def test_a_run_of_release_1_opens_and_resumes_in_a_bucket(files):
    source = next(
        path.parent
        for path in sorted(ROOT.glob("tests/formats/version_1/*/run.json"))
        if RunFolder(path.parent).state() != "complete"
    )
    for path in filter(Path.is_file, source.rglob("*")):
        files.objects[f"b/old/{path.relative_to(source)}"] = path.read_bytes(), 0
    saved = raysv.open_run("s3://b/old").progress.done
    run, _ = submit_here("s3://b/old")
    assert (
        run.manifest["format_version"] == 2 and run.progress.reused == saved - SPARED_UNITS[source.name] > 0
    )


def test_whenever_the_storage_is_cut_off_it_holds_every_unit_that_it_counts(files):
    snapshots = []
    files.fault = lambda action, path: action in ("put", "delete") and snapshots.append(files.objects.copy())
    execute_here(toy.job(60), place_of("s3://b/run"), shard_units=2, save_seconds=1e-6)
    files.fault, counts = lambda *_: None, []
    for files.objects in snapshots[:: len(snapshots) // 15 + 1]:
        folder = RunFolder(place_of("s3://b/run"))
        counts.append(sum(map(len, Store(folder.parts)._saved.values())))
        assert counts[-1] >= folder.progress().done
    assert counts[-1] > 0


def test_cancel_reaches_a_driver_through_the_bucket(files):
    def ask(shard):
        RunFolder(place_of("s3://b/run")).ask_to_stop()
        time.sleep(0.05)

    with pytest.raises(KeyboardInterrupt):
        execute_here(toy.job(2000), place_of("s3://b/run"), PoolHere(mishap=ask), shard_units=1)
    execute_here(toy.job(2000), place_of("s3://b/run"))


def test_a_refusal_is_one_message_without_the_secret(files, monkeypatch):
    def refuse(*_):
        raise OSError("AWS Error ACCESS_DENIED for hunter22 at http://me:word@host/")

    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter22")
    files.fault = refuse
    with pytest.raises(InputError, match="refused a request") as refusal:
        raysv.open_run("s3://b/run")
    assert "hunter22" not in str(refusal.value) and "word" not in str(refusal.value)
    for address in ("s3://key:hunter22@b/run", "s3://b/run?secret_key=hunter22"):
        with pytest.raises(InputError, match="no login") as refusal:
            raysv.open_run(address)
        assert "hunter22" not in str(refusal.value)


def test_a_driver_whose_lease_was_taken_writes_no_more(files, monkeypatch):
    def take_over(shard):
        if len(pool.shards) > 10 and not taken:
            for path in [path for path in files.objects if ".lease" in path]:
                del files.objects[path]
            time.sleep(1.5)
            taken.append(files.objects.copy())

    monkeypatch.setenv("RAYSV_LEASE_SECONDS", "2")
    taken, pool = [], PoolHere(mishap=take_over)
    with pytest.raises(RunError, match="another took over"):
        execute_here(toy.job(), place_of("s3://b/run"), pool, shard_units=1)
    assert [files.objects] == taken


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no flock here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setenv("RAYSV_LEASE_SECONDS", "4")


def left_by_the_dead(lock):
    """A lease with a second to live."""
    (entry := Path(f"{lock}.lease", f"{'0' * 16}-30")).parent.mkdir(parents=True, exist_ok=True)
    entry.touch()
    os.utime(entry, (time.time() - 29,) * 2)


def test_without_flock_a_live_driver_is_seen_and_a_dead_one_is_waited_out(no_flock, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        execute_here(toy.job(), tmp_path, PoolHere(mishap=interrupt_after(2)))
    (folder := RunFolder(tmp_path)).update(state="running")
    assert folder.state() == "interrupted"
    with folder.locked():
        assert folder.state() == "running"
        with pytest.raises(HeldError), locks.holding(tmp_path / ".lock"):
            pass
    left_by_the_dead(tmp_path / ".lock")
    execute_here(toy.job(), tmp_path)
    assert folder.state() == "complete" and not list(tmp_path.glob(".lock.lease/*"))


def test_without_flock_a_dead_compiler_does_not_hang_the_kernel_cache(no_flock, tmp_path):
    left_by_the_dead(lock := tmp_path / "kernel.lock")
    with cache_lock(lock), cache_lock(lock):
        assert locks.is_held(lock)
    assert not locks.is_held(lock)


def test_a_lapsed_lease_is_kept_only_if_nobody_took_it(tmp_path):
    (lease := Lease(DiskEntries(tmp_path))).acquire()
    lease._renewed = (time.monotonic(), time.time() - 3600)  # as after a laptop's sleep
    lease.confirm()
    lease._renewed = (time.monotonic(), time.time() - 3600)
    (tmp_path / f"{'0' * 16}-30").touch()
    with pytest.raises(LeaseLostError):
        lease.confirm()


def test_a_disk_whose_locks_stay_on_one_machine_gets_a_lease(tmp_path, monkeypatch):
    (mounts := tmp_path / "mounts").write_text(
        f"a / ext4 rw 0 0\nb {tmp_path.resolve()} lustre rw,localflock 0 0\n"
    )
    monkeypatch.setattr(locks, "_MOUNTS", mounts)
    with locks.holding(tmp_path / ".lock"):
        assert list(tmp_path.glob(".lock.lease/*"))
