"""A child process that runs one module of this package and talks to its parent over a socket."""

import os
import socket
import subprocess
import sys
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any


def start_child(
    module: str, *arguments: str, environment: Mapping[str, str] = os.environ, **options: Any
) -> tuple[subprocess.Popen[bytes], Connection]:
    """The child imports what its parent would. Its last argument is its end of the socket."""
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path if entry)
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments, str(theirs.fileno())],
            env={**environment, "PYTHONPATH": f"{search_path}{os.pathsep}{Path(__file__).parents[3]}"},
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            **options,
        )
    return process, Connection(ours.detach())
