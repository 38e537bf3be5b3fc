"""A study for testing the engine, whose units misbehave on request, and a driver to run it as a process."""

import ctypes
import json
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

import raysv
from raysv.engine.job import Job
from raysv.work import Batch


class Script(dict):
    """How units misbehave. It stands for their surroundings, and so is no part of what they read."""

    def __fingerprint__(self):
        return self.get("width")


def unit(cell, script, index):
    """`script` maps an action to the indices that take it. Each call leaves a line in script["log"]."""
    if "log" in script:
        with Path(script["log"]).open("a") as log:
            log.write(f"{cell}/{index} {os.getpid()}\n")
    if cell in script.get("bad_cells", ()) or index in script.get("raises", ()):
        raise ValueError(f"no good: {cell}/{index}")
    if index in script.get("crashes", ()):
        os.kill(os.getpid(), signal.SIGKILL)
    if index in script.get("hangs", ()):
        ctypes.PyDLL(None).sleep(3600)  # in C, and holding the interpreter's lock
    if index in script.get("uses_ray", ()):
        import ray

        assert ray.is_initialized()
    while index >= script.get("gate_at", np.inf) and not Path(script["gate"]).exists():
        time.sleep(0.02)
    if "surroundings" in script:
        Path(script["surroundings"]).write_text(json.dumps(surroundings()))
    return np.random.default_rng([len(cell), index]).random(script.get("width", 2))


def sleeps(seconds, index):
    time.sleep(seconds)


def starts_slowly(folder, index):
    sys.path.append(folder)
    import slow_import  # noqa: F401
    from numba.core.compiler_lock import global_compiler_lock

    with global_compiler_lock:
        time.sleep(1.5)
    return "done"


def surroundings():
    import numba
    from threadpoolctl import threadpool_info

    threads = {pool["num_threads"] for pool in threadpool_info()} | {numba.config.NUMBA_NUM_THREADS}
    places = {"home": Path.home(), "folder": Path.cwd(), "package": Path(raysv.__file__).parent}
    return {**{name: str(path) for name, path in places.items()}, "threads": sorted(threads)}


def job(units=40, cells=("a", "bb"), timeout=None, seed=1, **script):
    def plan(cell):
        [outcomes] = yield [Batch(cell, unit, (cell, Script(script)), range(units), stage="draws")]
        return outcomes

    def tables(results):
        rows = [
            {"cell": cell, "index": outcome.number, "value": outcome.value.sum()}
            for cell, outcomes in zip(cells, results, strict=True)
            for outcome in outcomes
            if outcome.error is None
        ]
        yield "values", pa.Table.from_pylist(rows)

    identity = {"experiment": {"kind": "toy", "seed": seed, "cells": list(cells)}, "data": {}}
    # The workers of a test cluster have raysv from the driver, and must be told where this file is.
    setup = [partial(exec, f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})")]
    return Job(
        "toy",
        lambda: [plan(cell) for cell in cells],
        tables,
        identity,
        {"units": units},
        timeout=timeout,
        setup=setup,
    )


def calls(log):
    """The units that were started, in order."""
    return [line.split()[0] for line in Path(log).read_text().splitlines()] if Path(log).exists() else []


def pids(log):
    """The process that last started each unit."""
    lines = Path(log).read_text().splitlines() if Path(log).exists() else []
    return {unit: int(pid) for unit, pid in map(str.split, lines)}


def held(log, gate_at):
    """The processes that wait at the gate."""
    return {pid for unit, pid in pids(log).items() if int(unit.rpartition("/")[2]) >= gate_at}


def main(folder, options):
    import typer

    from raysv.cli.outcome import stoppable
    from raysv.cli.progress import Screen
    from raysv.engine import pool
    from raysv.engine.driver import execute
    from raysv.engine.ray.cluster import Cluster
    from raysv.engine.scheduling.scheduler import Pacing
    from raysv.engine.storage.folder import RunFolder
    from tests.engine import toy

    cluster = Cluster(
        **{"address": "local", "dashboard": False, **options.pop("cluster", {"cpus": 2})}
    ).resolved()
    pool.RAY_SECONDS = options.pop("ray_seconds", pool.RAY_SECONDS)
    pacing = Pacing(shard_units=options.pop("shard_units", 10))
    try:
        with stoppable(folder), Screen() as screen:
            execute(toy.job(**options), RunFolder(folder), cluster, screen, pacing)
    except typer.Exit as stop:
        sys.exit(stop.exit_code)


if __name__ == "__main__":
    main(Path(sys.argv[1]), json.loads(sys.argv[2]))
