"""The process that local workers are forked from, and what such a worker does.

It starts with the environment of a Ray worker, and imports the modules that it was told of until the first
worker is wanted. Its process group holds all the workers, and ends when the driver's socket closes.
"""

import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle

from raysv.engine.machine import allow_most_files
from raysv.engine.workers.shard import COMPILED, COMPILING, NEEDS_RAY, Finished, Lost, not_loaded
from raysv.engine.workers.worker import run_shard
from raysv.numerics import compiling


class _RayImport:
    """A unit that uses Ray itself must run inside Ray, or it would start another."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "ray":
            self._connection.send(NEEDS_RAY)
            os._exit(0)


def _work(connection: Connection) -> None:
    """Shard after shard, or else one list of steps."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if isinstance(order := connection.recv(), list):
        return _run(order, lambda: False)
    sys.meta_path.insert(0, _RayImport(connection))
    compiling.watchers.append(lambda is_busy: connection.send(COMPILING if is_busy else COMPILED))
    while True:
        result: Finished | Lost
        head, payloads = order
        try:
            result = run_shard(*head, *payloads)
        except Exception as error:
            result = not_loaded(error, traceback.format_exc())
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        connection.send(result)
        order = connection.recv()


def _run(steps: Sequence[str], is_wanted_elsewhere: Callable[[], bool]) -> None:
    """Each step is a module to import, or "module:function" to call."""
    for step in steps:
        if is_wanted_elsewhere():
            break
        module, _, function = step.partition(":")
        loaded = import_module(module)
        if function:
            getattr(loaded, function)()


def _serve(steps: Sequence[str], driver: Connection) -> None:
    allow_most_files()
    gc.disable()
    _run(steps, driver.poll)
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        with Connection(recv_handle(driver)) as connection:
            if not os.fork():
                try:
                    driver.close()
                    os.set_inheritable(connection.fileno(), False)
                    _work(connection)
                finally:
                    os._exit(1)


if __name__ == "__main__":
    try:
        _serve(sys.argv[1:-1], Connection(int(sys.argv[-1])))
    except (EOFError, ConnectionError):
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os.killpg(0, signal.SIGKILL)
