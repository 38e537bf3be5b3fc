"""The relay's entry point. Ray's dashboard shows this command line, with the experiment's name.

Ray may end the relay from C++ at any moment, even while it leaves, and Ray's agents then live on. So
the relay is forked from a keeper that never loads Ray, and that clears up however the relay ends.
"""

import os
import shutil
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection

LEAVE_SECONDS = 20
WATCH_SECONDS = 0.5


def _clear_up() -> None:
    """The process group holds the keeper, the relay and a private Ray, whose workers end with it."""
    shutil.rmtree(os.environ["RAYSV_SCRATCH"], ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


def _end_with(driver: int) -> None:
    """A call into a cluster that has gone may never return, so leaving in order has a time limit."""
    while os.getppid() == driver:
        time.sleep(WATCH_SECONDS)
    time.sleep(LEAVE_SECONDS)
    _clear_up()


def _keep(relay: int, driver: int) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # off Linux, Ray sends it to the group when the relay dies
    threading.Thread(target=_end_with, args=(driver,), daemon=True).start()
    os.waitpid(relay, 0)
    _clear_up()


def _start(connection: Connection) -> None:
    driver = os.getppid()
    if relay := os.fork():
        connection.close()
        _keep(relay, driver)
    else:
        # Imported, so that its task reaches workers under its own module's name.
        from raysv.engine.machine import allow_most_files
        from raysv.engine.ray.relay import main

        allow_most_files()
        main(connection)


if __name__ == "__main__":
    _start(Connection(int(sys.argv[-1])))
