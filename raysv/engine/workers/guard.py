"""Units under a `timeout`. They run in a child of the worker, which an alarm signal ends.

Nothing inside a process can stop a loop in compiled code, but the signal's default action does. The
clock stands still during imports and compilation, which belong to the process and not to the unit.
"""

import builtins
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from subprocess import Popen
from typing import Any

from raysv.engine.workers.attempts import Attempt, attempt_units, load_unit
from raysv.engine.workers.children import start_child
from raysv.engine.workers.shard import TIMED_OUT

LONGEST_ALARM = 1e8  # seconds; the system call overflows not far above


@cache
def _child() -> tuple[Popen[bytes], Connection]:
    return start_child(__name__)


def guarded_attempts(
    payloads: Sequence[bytes], span: range, seconds: float, timeout: float
) -> Iterator[Attempt]:
    """Ends early, with nothing for the unit at hand, if the child dies of another cause."""
    process, connection = _child()
    try:
        connection.send((payloads, span, seconds, timeout))
        while (message := connection.recv()) is not None:
            if isinstance(message, Exception):
                raise message
            yield message
    except (EOFError, ConnectionError):
        _child.cache_clear()
        connection.close()
        if process.wait() == -signal.SIGALRM:
            error = f"{TIMED_OUT} {timeout:g} s"
            yield Attempt(error, timeout, error)


class _Alarm:
    def __init__(self) -> None:
        self._depth = 0
        self._left = self._paused_at = self._spared = 0.0

    def clock(self) -> float:
        return time.perf_counter() - self._spared

    def run(self, unit: Callable[[int], Any], timeout: float, index: int) -> Any:
        signal.setitimer(signal.ITIMER_REAL, min(timeout, LONGEST_ALARM))
        try:
            return unit(index)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def pause(self) -> None:
        if threading.current_thread() is threading.main_thread():
            self._depth += 1
            if self._depth == 1:
                self._left, self._paused_at = signal.setitimer(signal.ITIMER_REAL, 0)[0], time.perf_counter()

    def resume(self) -> None:
        if threading.current_thread() is threading.main_thread():
            self._depth -= 1
            if not self._depth:
                self._spared += time.perf_counter() - self._paused_at
                signal.setitimer(signal.ITIMER_REAL, self._left)

    def spare_start_up(self) -> None:
        from numba.core import event

        alarm, plain_import = self, builtins.__import__

        class Compilation(event.Listener):
            def on_start(self, _: Any) -> None:
                alarm.pause()

            def on_end(self, _: Any) -> None:
                alarm.resume()

        def untimed_import(name: str, *args: Any, **kwargs: Any) -> Any:
            if name in sys.modules:  # else a loop that imports would hardly be timed at all
                return plain_import(name, *args, **kwargs)
            alarm.pause()
            try:
                return plain_import(name, *args, **kwargs)
            finally:
                alarm.resume()

        event.register("numba:compiler_lock", Compilation())
        builtins.__import__ = untimed_import


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGALRM})
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    alarm = _Alarm()
    alarm.spare_start_up()
    while True:
        payloads, span, seconds, timeout = connection.recv()
        try:
            unit = partial(alarm.run, load_unit(payloads), timeout)
        except Exception as error:
            connection.send(RuntimeError(f"{type(error).__name__}: {error}"))
            continue
        for attempt in attempt_units(unit, span, seconds, alarm.clock):
            connection.send(attempt)
        connection.send(None)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[-1])))
