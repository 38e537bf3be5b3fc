"""The task that a Ray worker runs: the units of one shard, in a row."""

import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple

from raysv.engine.environment import mismatch
from raysv.engine.shard import Finished, Lost, Terms, unpack
from raysv.work import describe

MAX_RESULT_BYTES = 1 << 20
MAX_ERROR_CHARACTERS = 2000
USER_HOME, USER_FOLDER = "RAYSV_USER_HOME", "RAYSV_USER_FOLDER"


class Attempt(NamedTuple):
    result: bytes | str
    seconds: float
    traceback: str | None = None


def run_shard(start: int, stop: int, seconds: float, *parcels: bytes) -> Finished | Lost:
    """Stops early when the time or the size allowed is used up. The driver hands out the rest again."""
    terms = _terms(parcels[0])
    if problem := mismatch(terms.versions):
        return Lost("fatal", problem)
    attempts: Iterator[Attempt]
    if terms.timeout is None:
        attempts = attempt_units(load_unit(parcels), range(start, stop), seconds)
    else:
        from raysv.engine.guard import guarded_attempts

        attempts = guarded_attempts(parcels, range(start, stop), seconds, terms.timeout)
    made = list(attempts)
    if not made:
        return Lost("worker")
    results, times, tracebacks = zip(*made, strict=True)
    return Finished(list(results), sum(times), next(filter(None, tracebacks), None))


@cache
def _terms(parcel: bytes) -> Terms:
    # A private Ray starts in a home and a folder of its own. Units see the user's.
    if USER_HOME in os.environ:
        os.environ["HOME"] = os.environ[USER_HOME]
        with suppress(OSError):
            os.chdir(os.environ[USER_FOLDER])
    terms: Terms = pickle.loads(parcel)
    return terms


@cache
def _set_up(parcel: bytes) -> None:
    for call in _terms(parcel).setup:
        call()


def load_unit(parcels: Sequence[bytes]) -> Callable[[int], Any]:
    _set_up(parcels[0])
    function, *arguments = unpack(parcels[1:])
    return partial(function, *arguments)


def attempt_units(
    unit: Callable[[int], Any], span: range, seconds: float, clock: Callable[[], float] = time.perf_counter
) -> Iterator[Attempt]:
    from raysv.engine.codec import encode

    deadline, size, traced = clock() + seconds, 0, False
    for index in span:
        result: bytes | str
        began, trace = clock(), None
        try:
            result = encode(unit(index))
        except (Exception, SystemExit) as error:
            result = _storable(describe(error))[:MAX_ERROR_CHARACTERS]
            if not traced:
                lines = traceback.format_exception(type(error), error, _below_engine(error.__traceback__))
                trace, traced = _storable("".join(lines)), True
        ended = clock()
        yield Attempt(result, ended - began, trace)
        size += len(result)
        if size > MAX_RESULT_BYTES or ended > deadline:
            return


def _below_engine(frames: TracebackType | None) -> TracebackType | None:
    while (
        frames and frames.tb_next and Path(frames.tb_frame.f_code.co_filename).parent == Path(__file__).parent
    ):
        frames = frames.tb_next
    return frames


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
