"""The process that is connected to Ray. It turns shards into tasks and passes their results back.

Ray reads its settings at import, installs signal handlers, writes to the terminal from C++, and ends
its driver when the head is lost. All of that happens here and not in the user's process. The relay
leaves Ray when its socket closes, so a private Ray also ends after `kill -9` of the driver.
"""

import json
import os
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

import ray
from ray import exceptions
from ray.job_config import JobConfig
from ray.util.metrics import Counter

from raysv.engine.machine import usable_cpus
from raysv.engine.ray.task import task
from raysv.engine.workers.shard import Finished, Lost, not_loaded

WATCH_SECONDS = 0.5
_NODE_ERRORS = (exceptions.NodeDiedError, exceptions.LocalRayletDiedError, exceptions.ObjectLostError)


class Relay:
    """The main thread obeys the driver's messages, by the methods that they name. Another one answers."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._outbox: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
        self._objects: dict[str, ray.ObjectRef] = {}
        self._tasks: dict[int, ray.ObjectRef] = {}
        self._counters: list[Counter] = []
        self._memory: int | None = None

    def serve(self) -> None:
        """Until the driver closes the socket."""
        threading.Thread(target=self._answer, daemon=True).start()
        while messages := self._receive():
            try:
                for method, *arguments in messages:
                    getattr(self, method)(*arguments)
            except Exception as error:
                self._outbox.put(("error", type(error).__name__, str(error)))

    def connect(self, name: str, options: dict[str, Any], memory: int | None) -> None:
        self._memory = memory
        if options.get("num_cpus", 0) is None:
            options["num_cpus"] = _allowed_cpus()
        context = ray.init(job_config=JobConfig(metadata={"job_name": name}), **options)
        self._counters = [
            Counter(f"raysv_units_{what}", f"Units {what}", ("study", "stage")).set_default_tags(
                {"study": _tag(name)}
            )
            for what in ("finished", "failed")
        ]
        self._outbox.put(("connected", context.dashboard_url, ray.get_runtime_context().gcs_address))
        threading.Thread(target=self._watch, daemon=True).start()

    def put(self, digest: str, content: bytes) -> None:
        self._objects[digest] = ray.put(content)

    def submit(
        self, ticket: int, name: str, node: str | None, fresh: bool, head: tuple, payloads: list[bytes | str]
    ) -> None:
        inline = [None if isinstance(payload, str) else payload for payload in payloads]
        stored = [self._objects[payload] for payload in payloads if isinstance(payload, str)]
        self._tasks[ticket] = started = task(name, node, fresh, self._memory).remote(head, inline, *stored)
        started.future().add_done_callback(lambda future: self._outbox.put(("result", ticket, future)))

    def cancel(self, ticket: int) -> None:
        if started := self._tasks.pop(ticket, None):
            ray.cancel(started, force=True)

    def count(self, stage: str, *counts: int) -> None:
        for counter, count in zip(self._counters, counts, strict=True):
            if count:
                counter.inc(count, {"stage": _tag(stage)})

    def _receive(self) -> list[tuple[Any, ...]]:
        try:
            return list(self._connection.recv())
        except (EOFError, OSError):
            return []

    def _answer(self) -> None:
        with suppress(OSError):
            while True:
                messages = [self._outbox.get()]
                while not self._outbox.empty():
                    messages.append(self._outbox.get())
                self._connection.send(
                    [self._settled(*each[1:]) if each[0] == "result" else each for each in messages]
                )

    def _settled(self, ticket: int, future: Future[Finished | Lost]) -> tuple[Any, ...]:
        self._tasks.pop(ticket, None)
        error = future.exception()
        return "result", ticket, future.result() if error is None else _loss(error)

    def _watch(self) -> None:
        """The cluster's size, which also tells the driver that the head still answers."""
        while True:
            with suppress(Exception):
                nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
                nodes = [node for node in nodes if node.get("CPU")]
                cpus = [self._units_at_once(node) for node in nodes]
                largest = int(max((node.get("memory", 0) for node in nodes), default=0))
                growing = not any(cpus) and _is_growing()
                self._outbox.put(("capacity", sum(cpus), sum(map(bool, cpus)), growing, largest))
            time.sleep(WATCH_SECONDS)

    def _units_at_once(self, resources: dict[str, float]) -> int:
        cpus = int(resources["CPU"])
        return min(cpus, int(resources.get("memory", 0)) // self._memory) if self._memory else cpus


def _allowed_cpus() -> int | None:
    """Ray counts the host's cores, or a container's share of them, and overlooks the process's affinity."""
    from ray._private.utils import get_num_cpus

    return min(usable_cpus(), int(get_num_cpus(True))) if usable_cpus() < (os.cpu_count() or 1) else None


def _tag(text: str) -> str:
    """Ray takes only ASCII in a metric's tags."""
    return text.encode("unicode_escape").decode()


def _is_growing() -> bool:
    """Whether an autoscaler is trying to add nodes. Ray has no stable call for this, so doubt means yes."""
    try:
        from ray.autoscaler.v2.sdk import get_cluster_status
        from ray.autoscaler.v2.utils import is_autoscaler_v2
        from ray.experimental.internal_kv import _internal_kv_get

        if is_autoscaler_v2():
            status = get_cluster_status(ray.get_runtime_context().gcs_address)
            return bool(status.pending_launches or status.pending_nodes or status.failed_launches)
        report = json.loads(_internal_kv_get("__autoscaling_status") or "{}").get("autoscaler_report") or {}
        refused = report.get("node_availability_summary", {}).get("node_availabilities")
        return bool(report.get("pending_launches") or report.get("pending_nodes") or refused)
    except Exception:
        return True


def _loss(error: BaseException) -> Lost:
    if isinstance(error, exceptions.RayTaskError) and not isinstance(error.cause, exceptions.RayError):
        return not_loaded(error.cause, error.traceback_str)
    if isinstance(error, exceptions.OutOfMemoryError):
        return Lost("memory")
    if isinstance(error, exceptions.WorkerCrashedError | exceptions.TaskCancelledError):
        return Lost("worker")
    if isinstance(error, _NODE_ERRORS):
        return Lost("node")
    return Lost("ray", f"Ray could not run a shard: {error}")


def main(connection: Connection) -> None:
    try:
        Relay(connection).serve()
    finally:
        ray.shutdown()
