"""Units under a `timeout`. They run in a child of the worker, which an alarm signal ends.

Nothing inside a process can stop a loop in compiled code, but the signal's default action does. The
clock stands still during imports and compilation, which belong to the process and not to the unit.
"""

import builtins
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from subprocess import Popen
from typing import Any

from raysv.engine.children import start_child
from raysv.engine.shard import TIMED_OUT
from raysv.engine.worker import Attempt, attempt_units, load_unit

LONGEST_ALARM = 1e8  # seconds; the system call overflows not far above


@cache
def _child() -> tuple[Popen[bytes], Connection]:
    return start_child(__name__)


def guarded_attempts(
    parcels: Sequence[bytes], span: range, seconds: float, timeout: float
) -> Iterator[Attempt]:
    """Ends early, with nothing for the unit at hand, if the child dies of another cause."""
    process, connection = _child()
    try:
        connection.send((parcels, span, seconds, timeout))
        while (message := connection.recv()) is not None:
            if isinstance(message, Exception):
                raise message
            yield message
    except (EOFError, ConnectionError):
        _child.cache_clear()
        connection.close()
        if process.wait() == -signal.SIGALRM:
            yield f"{TIMED_OUT} {timeout:g} s", f"{TIMED_OUT} {timeout:g} s"


class _Alarm:
    def __init__(self) -> None:
        self._paused: list[float] = []

    def run(self, unit: Callable[[int], Any], timeout: float, index: int) -> Any:
        signal.setitimer(signal.ITIMER_REAL, min(timeout, LONGEST_ALARM))
        try:
            return unit(index)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def pause(self) -> None:
        self._paused.append(signal.setitimer(signal.ITIMER_REAL, 0)[0])

    def resume(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, self._paused.pop())

    def spare_start_up(self) -> None:
        from numba.core import event

        alarm, plain_import = self, builtins.__import__

        class Compilation(event.Listener):
            def on_start(self, _: Any) -> None:
                alarm.pause()

            def on_end(self, _: Any) -> None:
                alarm.resume()

        def untimed_import(name: str, *args: Any, **kwargs: Any) -> Any:
            alarm.pause()
            try:
                return plain_import(name, *args, **kwargs)
            finally:
                alarm.resume()

        event.register("numba:compiler_lock", Compilation())
        builtins.__import__ = untimed_import


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGALRM})
    alarm = _Alarm()
    alarm.spare_start_up()
    while True:
        parcels, span, seconds, timeout = connection.recv()
        try:
            unit = partial(alarm.run, load_unit(parcels), timeout)
        except Exception as error:
            connection.send(RuntimeError(f"{type(error).__name__}: {error}"))
            continue
        for attempt in attempt_units(unit, span, seconds):
            connection.send(attempt)
        connection.send(None)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[-1])))
