"""Shards on a few processes of this machine. Whatever goes wrong there is left to Ray."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import cast

from raysv.engine.local.forking import ForkServer
from raysv.engine.workers.shard import COMPILED, COMPILING, NEEDS_RAY, Finished, Lost, Shard


class LocalWorkers:
    def __init__(self, cpus: int, start_server: Callable[[], ForkServer], warm_ups: Sequence[str]) -> None:
        self.cpus, self._warm_ups = cpus, list(warm_ups) if cpus > 1 else []
        self.needs_ray = False  # whether a worker was lost or ran short, or a unit imports Ray
        self.queue: deque[tuple[int, Shard]] = deque()
        self._start_server, self._server = start_server, cast(ForkServer | None, None)
        self._idle: list[Connection] = []
        self._busy: dict[Connection, tuple[int, Shard]] = {}
        self._compiling: set[Connection] = set()

    @property
    def running(self) -> int:
        return len(self._busy)

    @property
    def is_compiling(self) -> bool:
        return bool(self._compiling)

    def dispatch(self) -> None:
        # Workers that need a kernel wait for the one that compiles it, so their cores can compile others.
        most = self.cpus * (2 if self._compiling else 1)
        while self.queue and len(self._busy) < most and not self.needs_ray:
            self._server = self._server or self._start_server()
            worker = self._idle.pop() if self._idle else self._server.fork()
            _, shard = self._busy[worker] = self.queue.popleft()
            with suppress(ConnectionError):  # `results` finds the worker gone
                worker.send(((shard.span.start, shard.span.stop, shard.seconds), shard.payloads))

    def results(self, seconds: float) -> list[tuple[int, Finished | Lost]]:
        ended = []
        for worker in cast(list[Connection], wait(list(self._busy), seconds)):
            try:
                message = worker.recv()
            except (EOFError, OSError):
                message = Lost("worker")
            self._compiling.discard(worker)
            if message == COMPILING:
                self._compiling.add(worker)
                self._warm_up()
            elif message == NEEDS_RAY:
                self.queue.appendleft(self._busy.pop(worker))
                self._retire(worker)
            elif message != COMPILED:
                ended.append((self._busy.pop(worker)[0], message))
                if isinstance(message, Lost) or message.spent:
                    self._retire(worker)
                else:
                    self._idle.append(worker)
        self.dispatch()
        return ended

    def _warm_up(self) -> None:
        """On one more worker, which nothing waits for."""
        if self._server and self._warm_ups:
            with self._server.fork() as spare, suppress(ConnectionError):
                spare.send(self._warm_ups)
            self._warm_ups = []

    def _retire(self, worker: Connection) -> None:
        worker.close()
        self.needs_ray = True

    def close(self) -> None:
        if self._server:
            self._server.close()
        for worker in (*self._idle, *self._busy):
            worker.close()
        self._server, self._idle, self._busy = None, [], {}
