"""What `raysv submit` does before its heavy imports."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from raysv.engine.environment import ONE_THREAD
from raysv.engine.local.forking import ForkServer
from raysv.engine.machine import usable_cpus

# What most units need, the commonest first. The first shard cuts the list short.
_PRELOAD = (
    "raysv.engine.storage.codec",
    "raysv.numerics.random",
    "scipy.special",
    "raysv.estimation.mle.fit",
    "raysv.numerics.compiling:load_compiler",
    "raysv.evaluation.battery",
    "raysv.models.registry:all_models",
    "raysv.studies.forecasting.plans",
)


@contextmanager
def workers_ahead(may_be_local: bool, verbose: bool) -> Iterator[ForkServer | None]:
    """On another core, do the workers' imports while this process checks the experiment."""
    os.environ.update(ONE_THREAD)  # before NumPy loads: the cores belong to the workers
    if not may_be_local or os.environ.get("RAY_ADDRESS") or usable_cpus() < 2:
        yield None
        return
    with closing(ForkServer(verbose, _PRELOAD)) as server:
        yield server
