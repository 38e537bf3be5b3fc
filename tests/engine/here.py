"""A pool that runs shards in this process, in a random order, with whatever mishaps a test asks for."""

import hashlib
import random
import warnings
from unittest import mock

import raysv
from raysv.engine import driver
from raysv.engine.progress import Observer
from raysv.engine.ray.cluster import Cluster
from raysv.engine.scheduling.scheduler import Pacing
from raysv.engine.storage.folder import RunFolder
from raysv.engine.workers.shard import INLINE_BYTES, Finished
from raysv.engine.workers.worker import run_shard
from raysv.errors import RaysvWarning

STALLS = object()


class PoolHere:
    waiting = ""

    def __init__(self, cpus=3, nodes=1, seed=0, mishap=lambda shard: None):
        self.cpus, self.nodes, self.mishap = cpus, nodes, mishap
        self.random = random.Random(seed)
        self.flying, self.stalled, self.objects = {}, {}, {}
        self.shards, self.cancelled, self.most_in_flight = [], [], 0

    def room(self, core_seconds):
        return 2 * self.cpus

    def share(self, payload):
        if len(payload) <= INLINE_BYTES:
            return payload
        self.objects[name := hashlib.sha256(payload).hexdigest()] = payload
        return name

    def submit(self, ticket, shard):
        self.flying[ticket] = shard
        self.shards.append(shard)
        self.most_in_flight = max(self.most_in_flight, len(self.flying))

    def cancel(self, ticket):
        self.cancelled.append(self.stalled.pop(ticket, None) or self.flying.pop(ticket))

    def count(self, stage, finished, failed):
        pass

    def results(self, seconds):
        if not self.flying:
            return []
        shard = self.flying.pop(ticket := self.random.choice(list(self.flying)))
        result = self.mishap(shard)
        if result is STALLS:
            self.stalled[ticket] = shard
            return []
        payloads = [self.objects.get(payload, payload) for payload in shard.payloads]
        result = result or run_shard(shard.span.start, shard.span.stop, shard.seconds, *payloads)
        if isinstance(result, Finished):
            result = result._replace(node=shard.node or f"node {self.random.randrange(self.nodes)}")
        return [(ticket, result)]

    def flush(self):
        pass

    def close(self):
        pass

    @property
    def units(self):
        return sum(len(shard.span) for shard in self.shards)

    @property
    def computed(self):
        """The stage and the batch of every shard, as "stage batch"."""
        return {shard.name.split(" ", 1)[1].rpartition(" [")[0] for shard in self.shards}


class Listener(Observer):
    def __init__(self):
        self.warnings, self.steps = [], []

    def warn(self, text):
        self.warnings.append(text)

    def advance(self, progress):
        self.steps.append(progress)


def standing_in(pool):
    """Within this block the engine uses `pool` in place of Ray."""
    return mock.patch.object(driver, "open_pool", lambda *_: pool)


def execute_here(job, folder, pool=None, observer=None, **pacing):
    with standing_in(pool := pool or PoolHere()):
        driver.execute(job, RunFolder(folder), Cluster(), observer or Observer(), Pacing(**pacing))
    return pool


def submit_here(experiment, out=None, pool=None, **options):
    """`raysv.submit` without Ray. The run, and the pool that computed what it lacked."""
    with standing_in(pool := pool or PoolHere()), warnings.catch_warnings():
        warnings.simplefilter("ignore", RaysvWarning)
        return raysv.submit(experiment, out, **{"observer": Observer(), **options}), pool


def interrupt_after(shards):
    left = iter(range(shards))

    def mishap(shard):
        if next(left, None) is None:
            raise KeyboardInterrupt

    return mishap
