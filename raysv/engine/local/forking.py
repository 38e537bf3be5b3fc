"""The driver's handle on the process that forks local workers. It imports nothing heavy."""

import os
import signal
import socket
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle

from raysv.engine.environment import unit_variables
from raysv.engine.workers.children import start_child


class ForkServer:
    """Started before an experiment is checked, it does the workers' imports beside the driver's."""

    def __init__(self, verbose: bool, preload: Sequence[str] = ()) -> None:
        self._process, self._connection = start_child(
            "raysv.engine.local.server",
            *preload,
            environment={**os.environ, **unit_variables()},
            stdout=2 if verbose else subprocess.DEVNULL,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C is for the driver, which saves first
        )

    def fork(self) -> Connection:
        """The connection to a new worker. If there is none, it is closed at the other end."""
        ours, theirs = socket.socketpair()
        with theirs, suppress(ConnectionError):
            send_handle(self._connection, theirs.fileno(), self._process.pid)
        return Connection(ours.detach())

    def close(self) -> None:
        """End it and every worker."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._connection.close()
