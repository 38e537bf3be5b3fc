"""The Ray task that runs a shard, and what a worker process does around it."""

import os
import sys
import threading
from functools import cache, lru_cache
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raysv.engine.workers.shard import Finished, Lost
from raysv.engine.workers.worker import run_shard

RETIRE_SECONDS = 1.0  # for its last result to leave
_spent = threading.Event()


def shard(
    head: tuple[int, int, float, bool], payloads: list[bytes | None], *stored: bytes
) -> Finished | Lost:
    """Small payloads travel in one argument, which is cheaper. Ray fetches the others beforehand."""
    start, stop, seconds, verbose = head
    if _spent.is_set():
        os._exit(1)
    if not verbose:
        _silence()
    fetched = iter(stored)
    result = run_shard(start, stop, seconds, *(next(fetched) if each is None else each for each in payloads))
    if result.spent:  # whatever it has leaked would fail every later unit
        _spent.set()
        ending = threading.Timer(RETIRE_SECONDS, os._exit, (1,))
        ending.daemon = True
        ending.start()
    if isinstance(result, Finished):
        return result._replace(node=ray.get_runtime_context().get_node_id())
    return result


@cache
def _silence() -> None:
    """Ray would keep all that units print, until its disk is full."""
    sys.stdout.flush()
    sys.stderr.flush()
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)


def shard_in_new_worker(*arguments: Any) -> Finished | Lost:
    return shard(*arguments)


# The scheduler retries, since it can split a shard.
_ORDINARY = ray.remote(num_cpus=1, max_retries=0)(shard)
# Ray keeps separate workers for each runtime environment, and these end after one call.
_FRESH = ray.remote(num_cpus=1, max_retries=0, max_calls=1)(shard_in_new_worker)
_APART = {"runtime_env": {"env_vars": {"RAYSV_NEW_WORKER": "1"}}, "scheduling_strategy": "SPREAD"}


@lru_cache(1024)
def task(name: str, node: str | None, fresh: bool, memory: int | None) -> Any:
    options: dict[str, Any] = {"name": name, **(_APART if fresh else {})}
    if node:
        options["scheduling_strategy"] = NodeAffinitySchedulingStrategy(node, soft=True)
    if memory:
        options["memory"] = memory
    return (_FRESH if fresh else _ORDINARY).options(**options)
