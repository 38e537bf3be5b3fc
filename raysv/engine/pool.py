"""Where shards run. A run on this machine starts computing at once, and brings Ray in only if it lasts."""

import time
from collections.abc import Sequence
from typing import Protocol

from raysv.engine.job import Job
from raysv.engine.local.forking import ForkServer
from raysv.engine.local.pool import LocalWorkers
from raysv.engine.machine import usable_cpus
from raysv.engine.progress import COMPILING_NOTE, Observer
from raysv.engine.ray.cluster import Cluster
from raysv.engine.ray.pool import RayPool
from raysv.engine.workers.shard import Finished, Lost, Shard

MOST_LOCAL_CPUS = 8  # more workers could exhaust the memory, which only Ray watches
RAY_SECONDS = 30.0  # of work done, or left, beside which Ray's start is small
STEADY_SECONDS = 3.0  # the first units' times include loading, so an estimate must hold for this long
_TURN_SECONDS = 0.02  # of waiting for Ray, while local workers may finish too


class WorkerPool(Protocol):
    @property
    def cpus(self) -> int: ...

    @property
    def nodes(self) -> int: ...

    def room(self, core_seconds: float | None) -> int:
        """How many shards to keep in flight, with this much work left."""

    def share(self, payload: bytes) -> bytes | str:
        """The payload itself, or the name under which the cluster holds it."""

    @property
    def waiting(self) -> str:
        """Why no shard can run at present, or nothing."""

    def submit(self, ticket: int, shard: Shard) -> None: ...

    def cancel(self, ticket: int) -> None: ...

    def count(self, stage: str, finished: int, failed: int) -> None: ...

    def flush(self) -> None:
        """Carry out the calls above, which are sent together."""

    def results(self, seconds: float) -> list[tuple[int, Finished | Lost]]:
        """What has ended, waiting at most this long for the first."""

    def close(self) -> None: ...


def open_pool(cluster: Cluster, job: Job, observer: Observer) -> WorkerPool:
    ray = RayPool(cluster, job.name, observer, job.memory)
    if job.memory or not cluster.starts_without_ray:
        return ray
    cpus = min(cluster.cpus or usable_cpus(), MOST_LOCAL_CPUS)
    local = LocalWorkers(cpus, lambda: cluster.fork_server or ForkServer(cluster.verbose), job.warm_ups)
    return GradualPool(local, ray, observer)


class GradualPool:
    """Local workers until the private Ray is up, if it ever is. Their last shards finish where they are."""

    nodes = 1

    def __init__(self, local: LocalWorkers, ray: RayPool, observer: Observer) -> None:
        self._local, self._ray, self._observer = local, ray, observer
        self._wants_ray = False
        self._began = self._short_at = time.monotonic()

    @property
    def _on_ray(self) -> bool:
        return self._ray.cpus > 0

    @property
    def cpus(self) -> int:
        return self._ray.cpus or self._local.cpus

    @property
    def waiting(self) -> str:
        return self._ray.waiting if self._local.needs_ray and not self._local.running else ""

    def room(self, core_seconds: float | None) -> int:
        if self._on_ray:
            return self.cpus if self._local.running else self._ray.room(core_seconds)
        now = time.monotonic()
        if self._local.is_compiling or (core_seconds or 0) < RAY_SECONDS * self.cpus:
            self._short_at = now
        self._wants_ray |= now - self._short_at > STEADY_SECONDS or now - self._began > RAY_SECONDS
        return 2 * self.cpus

    def share(self, payload: bytes) -> bytes | str:
        return self._ray.share(payload) if self._on_ray else payload

    def submit(self, ticket: int, shard: Shard) -> None:
        if self._on_ray:
            self._ray.submit(ticket, shard._replace(payloads=self._shared(shard.payloads)))
        else:
            self._local.queue.append((ticket, shard))

    def _shared(self, payloads: Sequence[bytes | str]) -> list[bytes | str]:
        return [each if isinstance(each, str) else self._ray.share(each) for each in payloads]

    def cancel(self, ticket: int) -> None:
        """Only copies of a shard are cancelled, and one node makes none."""

    def count(self, stage: str, finished: int, failed: int) -> None:
        self._ray.count(stage, finished, failed)

    def flush(self) -> None:
        self._local.dispatch()
        self._ray.flush()

    def results(self, seconds: float) -> list[tuple[int, Finished | Lost]]:
        local, ended = self._local, []
        uses_ray = self._wants_ray or local.needs_ray
        if local.running:
            ended = local.results(min(seconds, _TURN_SECONDS) if self._on_ray else seconds)
            seconds = 0
            if local.is_compiling:
                self._observer.note_once(COMPILING_NOTE)
        if uses_ray:
            ended += self._ray.results(seconds)
        if self._on_ray:
            while local.queue:
                self.submit(*local.queue.popleft())
            if not local.running:
                local.close()
        return ended

    def close(self) -> None:
        try:
            self._local.close()
        finally:
            self._ray.close()
