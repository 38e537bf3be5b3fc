"""The task that a Ray worker runs: the units of one shard, in a row."""

import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

from raysv.engine.environment import mismatch
from raysv.engine.shard import Finished, Lost, Terms
from raysv.work import describe

MAX_RESULT_BYTES = 1 << 20
MAX_ERROR_CHARACTERS = 2000
USER_HOME, USER_FOLDER = "RAYSV_USER_HOME", "RAYSV_USER_FOLDER"

Attempt = tuple[bytes | str, str | None]  # the result, and the traceback of an error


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
    began, results, first_traceback = time.perf_counter(), [], None
    for result, trace in attempts:
        results.append(result)
        first_traceback = first_traceback or trace
    return Finished(results, time.perf_counter() - began, first_traceback) if results else Lost("worker")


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
    return partial(*map(pickle.loads, parcels[1:]))


def attempt_units(unit: Callable[[int], Any], span: range, seconds: float) -> Iterator[Attempt]:
    from raysv.engine.codec import encode

    deadline, size, traced = time.perf_counter() + seconds, 0, False
    for index in span:
        result: bytes | str
        trace = None
        try:
            result = encode(unit(index))
        except (Exception, SystemExit) as error:
            result = _storable(describe(error))[:MAX_ERROR_CHARACTERS]
            if not traced:
                trace, traced = _storable(traceback.format_exc()), True
        yield result, trace
        size += len(result)
        if size > MAX_RESULT_BYTES or time.perf_counter() > deadline:
            return


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
