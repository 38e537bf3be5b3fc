"""A trial call of a user's function, so that a fault is told before the cluster is used.

On Linux the call runs in a forked process for a limited time. A function that hangs, crashes or changes
its process then does so to no effect, and is left for the engine to deal with.
"""

import json
import os
import select
import signal
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice

from raysv.errors import EstimationError, InputError
from raysv.evaluation.inputs import NotComputable
from raysv.user_function import UserFunction, WrongReturn
from raysv.work import describe

MAX_SECONDS = 20.0
MAX_CALLS = 8  # a function may rightly fail on some samples

Calls = Iterable[Callable[[], object]]


def check_by_trial(function: UserFunction, calls: Calls, timeout: float | None = None) -> None:
    """Refuse a function whose first answer has the wrong form, or that raises in each of the first calls."""
    seconds = min(MAX_SECONDS, 3 + (timeout or MAX_SECONDS))
    fault = (
        _in_child(lambda: _fault(function, calls), seconds)
        if sys.platform == "linux"
        else _fault(function, calls)
    )
    if fault:
        raise fault


def _fault(function: UserFunction, calls: Calls) -> InputError | None:
    first = None
    with warnings.catch_warnings(action="ignore"):
        for call in islice(calls, MAX_CALLS):
            try:
                call()
            except WrongReturn as error:
                return function.fault(str(error))
            except (EstimationError, NotComputable):
                return None
            except Exception as error:
                cause = f"in a trial call {function.name} raised {describe(error).rstrip('.')}. Correct it."
                first = first or function.fault(cause, error)
            else:
                return None
    return first


def _in_child(find: Callable[[], InputError | None], seconds: float) -> InputError | None:
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking with threads
        child = os.fork()
    if not child:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(int(seconds) + 2)  # in case the parent is killed meanwhile
            sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
            for descriptor in (1, 2):
                os.dup2(sys.stdout.fileno(), descriptor)
            fault = find()
            told = [fault.cause[:1000], fault.file, fault.place] if fault else None
            os.write(writing, json.dumps(told).encode())
        finally:
            os._exit(0)
    os.close(writing)
    try:
        waiting = select.poll()
        waiting.register(reading)
        answer = os.read(reading, 1 << 16) if waiting.poll(1000 * seconds) else b""
    finally:
        os.close(reading)
        with suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    return InputError(*told) if answer and (told := json.loads(answer)) else None
