"""The driver's handle on Ray: shards go in, results come out. Ray starts with the first shard."""

import hashlib
import os
import selectors
import shutil
import signal
import socket
import subprocess
import time
from contextlib import suppress
from typing import Any

from raysv.engine.errors import WRONG_TOKEN, RunError
from raysv.engine.machine import full_scratch, low_limits
from raysv.engine.progress import COMPILING_NOTE, Observer
from raysv.engine.ray.cluster import Cluster, new_scratch
from raysv.engine.workers.children import start_child
from raysv.engine.workers.shard import INLINE_BYTES, Finished, Lost, Shard

JOIN_SECONDS = 60
START_SECONDS = 180
SILENCE_SECONDS = 60
KNOCK_SECONDS = 5
LEAVE_SECONDS = 25
WAIT_FOR_NODES = 900
WAIT_WITHOUT_AUTOSCALER = 45
BRIEF_SECONDS, BRIEF_DEPTH = 0.005, 16
FIRST_DEMAND, MAX_DEMAND = 32, 4096


def spare_demand(core_seconds: float | None) -> int:
    """Shards queued beyond what the cluster can start, which an autoscaler reads as CPUs to add.

    A CPU for every five minutes of work left, and up to FIRST_DEMAND for five seconds each.
    """
    if core_seconds is None:
        return FIRST_DEMAND
    return int(max(1, min(core_seconds / 5, FIRST_DEMAND), min(core_seconds / 300, MAX_DEMAND)))


class RayPool:
    def __init__(self, cluster: Cluster, name: str, observer: Observer, memory: int | None = None) -> None:
        self.cpus = self.nodes = 0
        self._memory, self._largest_memory = memory, 0
        self._cluster, self._name, self._observer = cluster, name, observer
        self._where = {None: "the local Ray", "auto": "the cluster"}.get(
            cluster.address, f"the cluster at {cluster.address}"
        )
        self._process: subprocess.Popen[bytes] | None = None
        self._unsent: list[tuple[Any, ...]] = []
        self._brief = False  # whether the last shard took hardly longer than its journey
        self._shipped: set[str] = set()
        self._connected = self._sized = self._may_grow = False
        self._heard = self._had_cpus = self._knocked = time.monotonic()

    def room(self, core_seconds: float | None) -> int:
        if not self._sized:
            return 0
        if self._cluster.address is None:
            return self.cpus * (BRIEF_DEPTH if self._brief else 2)
        return self._cluster.cpus or 2 * self.cpus + spare_demand(core_seconds)

    @property
    def waiting(self) -> str:
        if not self._sized:
            return f"Joining {self._where}" if self._cluster.address else "Starting Ray"
        lack = "no node has the `memory` of one unit" if self._largest_memory else "the cluster has no CPUs"
        return "" if self.cpus else f"Waiting for nodes: {lack}"

    def share(self, payload: bytes) -> bytes | str:
        if len(payload) <= INLINE_BYTES:
            return payload
        digest = hashlib.sha256(payload).hexdigest()
        if digest not in self._shipped:
            self._shipped.add(digest)
            self._send("put", digest, payload)
        return digest

    def submit(self, ticket: int, shard: Shard) -> None:
        head = (shard.span.start, shard.span.stop, shard.seconds, self._cluster.verbose)
        self._send("submit", ticket, shard.name, shard.node, shard.fresh, head, shard.payloads)

    def cancel(self, ticket: int) -> None:
        self._send("cancel", ticket)

    def count(self, stage: str, finished: int, failed: int) -> None:
        self._send("count", stage, finished, failed)

    def flush(self) -> None:
        if self._unsent and self._process:
            messages, self._unsent = self._unsent, []
            with suppress(ConnectionError):  # `results` finds out why, after reading what did arrive
                self._connection.send(messages)

    def results(self, seconds: float) -> list[tuple[int, Finished | Lost]]:
        if self._process is None:
            self._start()
        try:
            return self._results(seconds)
        except RunError as error:
            # Ray fails in many ways when its machine runs short, and names none of them.
            raise RunError(full_scratch(self._scratch.parent) or f"{error} {low_limits()}".strip()) from None

    def _results(self, seconds: float) -> list[tuple[int, Finished | Lost]]:
        ended: list[tuple[int, Finished | Lost]] = []
        self.flush()
        try:
            while self._selector.select(seconds):
                for kind, *content in self._connection.recv():
                    if kind == "result":
                        ended.append((content[0], content[1]))
                    else:
                        getattr(self, f"_on_{kind}")(*content)
                self._heard, seconds = time.monotonic(), 0
        except (EOFError, ConnectionError):
            if not ended:
                raise self._gone() from None
        if not ended:
            self._check_patience()
        elif isinstance(last := ended[-1][1], Finished):
            if last.compiled:
                self._observer.note_once(COMPILING_NOTE)
            self._brief = last.seconds < BRIEF_SECONDS
        return ended

    def close(self) -> None:
        """Leave Ray, which stops it if it is the private one."""
        if self._process is None:
            return
        try:
            if self._connected:
                self.flush()
            self._connection.close()
            if self._connected:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(LEAVE_SECONDS)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._log.close()
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._process = None

    def _start(self) -> None:
        self._cluster.check_reachable()
        self._scratch = new_scratch()
        self._environment = self._cluster.relay_environment(self._scratch)
        self._log = (self._scratch / "relay.log").open("a+b")  # held open, to outlast the scratch folder
        self._process, self._connection = start_child(
            "raysv.engine.ray.connect",
            self._name,
            environment=self._environment,
            cwd=self._scratch,
            stdout=2 if self._cluster.verbose else self._log,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C is for the driver, which saves first
        )
        self._selector = selectors.PollSelector()  # `Connection.poll` would build one for every call
        self._selector.register(self._connection, selectors.EVENT_READ)
        self._heard = time.monotonic()
        self._unsent.insert(
            0, ("connect", self._name, self._cluster.init_options(self._scratch), self._memory)
        )

    def _send(self, *message: Any) -> None:
        self._unsent.append(message)

    def _on_connected(self, dashboard: str | None, head: str) -> None:
        self._head = Cluster(head).endpoint
        self._connected, self._had_cpus = True, time.monotonic()
        if dashboard and self._cluster.dashboard:
            self._observer.note(f"Dashboard: http://{dashboard}{self._token_hint()}")

    def _token_hint(self) -> str:
        if self._environment.get("RAY_AUTH_MODE") == "disabled":
            return ""
        if self._environment.get("RAY_AUTH_TOKEN"):
            return " (its token is in RAY_AUTH_TOKEN)"
        return f" (its token is in {self._environment.get('RAY_AUTH_TOKEN_PATH', '~/.ray/auth_token')})"

    def _on_capacity(self, cpus: int, nodes: int, growing: bool, largest_memory: int) -> None:
        self._sized, self.nodes, self._largest_memory = True, nodes, largest_memory
        if self._cluster.address is None and largest_memory and not cpus:
            raise RunError(self._too_little_memory())
        self.cpus = min(cpus, self._cluster.cpus or cpus)
        self._may_grow |= growing or cpus > 0
        if cpus:
            self._had_cpus = time.monotonic()

    def _too_little_memory(self) -> str:
        return (
            f"`memory` asks {(self._memory or 0) / 1e9:.3g} GB for a unit, and the largest node of "
            f"{self._where} has {self._largest_memory / 1e9:.3g} GB for tasks. Lower it, or use larger nodes."
        )

    def _on_error(self, kind: str, text: str) -> None:
        if kind == "AuthenticationError":
            raise RunError(f"{self._where} {WRONG_TOKEN}")
        if self._connected:
            raise RunError(f"lost {self._where}: {kind}: {text}")
        if self._cluster.address == "auto" and kind == "ConnectionError":
            raise RunError("no running Ray was found on this machine. Start one, or leave out --address.")
        raise RunError(f"could not {'join' if self._cluster.address else 'start'} {self._where}: {text}")

    def _gone(self) -> RunError:
        if self._connected:
            return RunError(f"lost {self._where}: its head, or this machine's node, has stopped.")
        self._log.seek(0)
        if lines := self._log.read().decode(errors="replace").strip().splitlines():
            return RunError(f"could not connect to {self._where}: {lines[-1][:300]}")
        return RunError(f"could not connect to {self._where}. --verbose shows Ray's own messages.")

    def _head_refuses(self, now: float) -> bool:
        """A head whose process has ended is known long before one whose machine has vanished."""
        if self._head and now - max(self._heard, self._knocked) > KNOCK_SECONDS:
            self._knocked = now
            try:
                socket.create_connection(self._head, 1).close()
            except OSError as error:
                return isinstance(error, ConnectionRefusedError)
        return False

    def _check_patience(self) -> None:
        now = time.monotonic()
        if self._cluster.address is None and (full := full_scratch(self._scratch.parent)):
            self._connected = False  # Ray does not stop in order without room either
            raise RunError(full)
        if not self._connected:
            limit = JOIN_SECONDS if self._cluster.address else START_SECONDS
            if now - self._heard > limit:
                raise RunError(
                    f"{self._where} did not answer within {limit} s. host:port is the head's port (6379), "
                    "seen from a node of the cluster; from elsewhere give http://host:8265."
                    if self._cluster.address
                    else f"Ray did not start within {limit} s. --verbose shows its own messages."
                )
        elif now - self._heard > SILENCE_SECONDS or self._head_refuses(now):
            self._connected = False  # there is nothing left to take leave of
            raise RunError(f"lost {self._where}: its head no longer answers.")
        elif not self.cpus:
            wait = self._cluster.wait or (WAIT_FOR_NODES if self._may_grow else WAIT_WITHOUT_AUTOSCALER)
            if now - self._had_cpus > wait and self._largest_memory:
                raise RunError(self._too_little_memory())
            if now - self._had_cpus > wait:
                raise RunError(
                    f"{self._where} has had no CPU for {wait:g} s"
                    f"{'' if self._may_grow else ', and no autoscaler is adding one'}. "
                    "Add worker nodes, or allow more time with --wait."
                )
