"""What the engine costs: the driver's time and memory, and two cores against one. Each run starts a Ray.

"The driver" is the process that schedules, the relay that is connected to Ray, and the relay's keeper.
Each measurement runs in a process of its own, so that peaks of memory are its own. Linux only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.harness import Row, peak_megabytes
from raysv.engine.driver import execute, pacing_for
from raysv.engine.job import Job
from raysv.engine.progress import Observer, Progress
from raysv.engine.ray.cluster import Cluster
from raysv.engine.scheduling.scheduler import LONGEST_SHARD_SECONDS
from raysv.engine.storage.folder import RunFolder
from raysv.storage.urls import place_of
from raysv.work import Batch

ROOT = Path(__file__).parents[1]
LONG_RUN_SECONDS, TURN_SECONDS = 64, 4
VASICEK = {"kappa": 0.85837, "alpha": 0.089102, "sigma2": 0.002185}
STUDY = {
    "kind": "size_power",
    "seed": 1,
    "null": "vasicek",
    "lags": 20,
    "dgp": [{"label": "vasicek", "model": "vasicek", "params": VASICEK}],
}
SHORT = {**STUDY, "n": [100]}
PAPER = {**STUDY, "n": [1000], "pit": [{"method": "simulated", "paths": 1000, "steps": 5}]}


def nothing(index: int) -> None:
    return None


def _processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _first_child(pid: int) -> int:
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0])


class Meter(Observer):
    """Readings from the moment that `warm_up` units are saved, which leaves start-up aside."""

    def __init__(self, warm_up: int) -> None:
        self.warm_up = warm_up
        self.readings: list[tuple[int, float, float]] = []
        self.relay_megabytes = 0.0

    def advance(self, progress: Progress) -> None:
        if progress.done < self.warm_up:
            return
        try:
            keeper = _first_child(os.getpid())
            helpers = (keeper, _first_child(keeper))
        except IndexError:  # Ray has not started, or has been left
            return
        spent = time.process_time() + sum(map(_processor_seconds, helpers))
        self.readings[1:] = [(progress.done, time.perf_counter(), spent)]  # the first and the latest
        self.relay_megabytes = sum(map(peak_megabytes, helpers))

    def figures(self) -> dict[str, float]:
        units, wall, spent = (
            last - first for first, last in zip(self.readings[0], self.readings[-1], strict=True)
        )
        megabytes = peak_megabytes(os.getpid()) + self.relay_megabytes
        return {"units": units, "wall": wall, "spent": spent, "megabytes": megabytes}


def _empty_units(folder: Path, units: int, shard_units: int, url: str = "") -> dict[str, float]:
    from benchmarks.bench_engine import nothing  # under the name by which workers find it

    def plan() -> Any:
        [outcomes] = yield [Batch("empty", nothing, (), range(units))]
        return sum(1 for _ in outcomes)

    job = Job("empty", lambda: [plan()], lambda results: [], {"experiment": {}, "data": {}})
    meter = Meter(min(units // 10, 500))
    run = RunFolder(place_of(url or folder))
    execute(
        job,
        run,
        Cluster(cpus=2, dashboard=False, at_once=True),
        meter,
        replace(pacing_for(run), shard_units=shard_units),
    )
    return {**meter.figures(), "files": len(list(folder.glob("parts/*")))}


def _study(folder: Path, settings: dict[str, Any], dashboard: bool) -> dict[str, float]:
    import raysv

    meter = Meter(settings["replications"] // 50)
    raysv.submit(settings, folder, cpus=2, address="local", dashboard=dashboard, observer=meter)
    return meter.figures()


def _measured(function: str, *arguments: Any) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.bench_engine", function, json.dumps(arguments)]
    return json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def _rate_in_process(seconds: float) -> float:
    from raysv.studies.experiment.file import build_study
    from raysv.studies.experiment.sources import Sources

    [batch] = next(build_study({**PAPER, "replications": 1}, Sources()).plans()[0])
    batch.function(*batch.args, 0)
    began, done = time.process_time(), 0
    while time.process_time() - began < seconds:
        batch.function(*batch.args, done := done + 1)
    return done / (time.process_time() - began)


def _memory(work: str, baseline: str, large: dict[str, float], small: dict[str, float]) -> Row:
    detail = f"{large['megabytes']:.0f} MB against {small['megabytes']:.0f} MB"
    detail += f"; parts left: {large['files']}" if "files" in large else ""
    return Row(work, baseline, large["megabytes"] / small["megabytes"], 1.5, "at most", detail=detail)


def rows() -> Iterator[Row]:
    if sys.platform != "linux" or (os.cpu_count() or 1) < 2:
        yield Row("The engine", "", None, detail="needs Linux and two cores")
        return
    single = _measured("_empty_units", 10_000, 1)
    cost = single["spent"] / single["units"]
    feeds = "one empty unit to a shard, and a deep queue as on a cluster"
    yield Row("Driver's CPU time for a shard", "", 1e3 * cost, 2, "at most", " ms", feeds)
    ceiling = single["units"] / single["wall"]
    yield Row(
        "Shards a second", "", ceiling, 500, unit="", detail="Ray and both workers share the driver's cores"
    )
    detail = f"derived: that rate times {LONGEST_SHARD_SECONDS:g} s, a shard's length on a large cluster"
    yield Row(
        "Cores that one driver can feed", "", ceiling * LONGEST_SHARD_SECONDS, 2000, unit="", detail=detail
    )
    yield into_a_bucket()
    million = _measured("_empty_units", 1_000_000, 200)
    yield _memory("Driver's peak memory, 1,000,000 empty units", "10,000 units", million, single)

    small, large = (_measured("_study", {**SHORT, "replications": n}, False) for n in (10_000, 100_000))
    yield _memory("Driver's peak memory, 100,000 replications", "10,000 replications", large, small)

    yield two_cores()


def into_a_bucket(shards: int = 10_000) -> Row:
    """Against MinIO on the same cores, with the local runs before and after it."""
    from tests.system.prepare import minio
    from tests.system.proxy import Proxy
    from tests.system.servers import new_bucket, new_login, s3_server

    work, baseline = "Shards a second into S3, with 30 ms added to each request", "into a local folder"
    if not minio():
        return Row(work, baseline, None, detail="needs MinIO, which `make servers` installs")
    runs = [_measured("_empty_units", shards, 1)]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    with (
        mock.patch.dict(os.environ, environment | new_login(), clear=True),
        tempfile.TemporaryDirectory() as scratch,
        s3_server(Path(scratch)) as port,
        Proxy(port) as link,
    ):
        link.delay, os.environ["AWS_ENDPOINT_URL"] = 0.03, link.url
        runs.append(_measured("_empty_units", shards, 1, f"{new_bucket(port)}/run"))
    runs.append(_measured("_empty_units", shards, 1))
    before, remote, after = (run["units"] / run["wall"] for run in runs)
    costs = ", ".join(f"{1e3 * run['spent'] / run['units']:.2f}" for run in runs)
    detail = (
        f"{remote:.0f} between {before:.0f} and {after:.0f}; the driver's CPU for a shard in turn: {costs} ms"
    )
    return Row(work, baseline, 200 * remote / (before + after), 80, unit="%", detail=detail)


def two_cores() -> Row:
    """One core is timed for as long as the run, half before and half after: a shared machine drifts."""
    turns = range(LONG_RUN_SECONDS // (2 * TURN_SECONDS))
    rates = [_rate_in_process(TURN_SECONDS) for _ in turns]
    run = _measured("_study", {**PAPER, "replications": int(2 * max(rates) * LONG_RUN_SECONDS)}, True)
    rates += [_rate_in_process(TURN_SECONDS) for _ in turns]
    alone, together = sum(rates) / len(rates), run["units"] / run["wall"]
    detail = (
        f"{together:.1f} replications a second over {run['wall']:.0f} s, dashboard on, against {alone:.1f} "
        f"(from {min(rates):.0f} to {max(rates):.0f} in turns of {TURN_SECONDS} s)"
    )
    baseline = "twice the in-process rate on one core"
    return Row("A run on two cores", baseline, 100 * together / (2 * alone), 90, unit="%", detail=detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(globals()[sys.argv[1]](Path(scratch), *json.loads(sys.argv[2]))))
