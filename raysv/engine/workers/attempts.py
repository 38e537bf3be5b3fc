"""Loading the units of a shard, and running them in a row."""

import os
import pickle
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple

from raysv.engine.machine import Shortage, lacking
from raysv.engine.workers.caught import caught_warnings
from raysv.engine.workers.shard import RunSettings, unpack
from raysv.work import describe

MAX_RESULT_BYTES = 1 << 20
MAX_ERROR_CHARACTERS = 2000
USER_HOME, USER_FOLDER, USER_TEMPORARY = "RAYSV_USER_HOME", "RAYSV_USER_FOLDER", "RAYSV_USER_TMPDIR"


class Attempt(NamedTuple):
    result: bytes | str
    seconds: float
    traceback: str | None = None
    shortage: Shortage | None = None  # what the process ran out of, which may not be this unit's doing


@cache
def settings_of(payload: bytes) -> RunSettings:
    # A private Ray starts in a home and a folder of its own. Units see the user's.
    if USER_HOME in os.environ:
        os.environ["HOME"] = os.environ[USER_HOME]
        os.environ["TMPDIR"], tempfile.tempdir = os.environ[USER_TEMPORARY], None
        with suppress(OSError):
            os.chdir(os.environ[USER_FOLDER])
    settings: RunSettings = pickle.loads(payload)
    return settings


@cache
def _set_up(payload: bytes) -> None:
    for call in settings_of(payload).setup:
        call()


def load_unit(payloads: Sequence[bytes]) -> Callable[[int], Any]:
    _set_up(payloads[0])
    function, *arguments = unpack(payloads[1:])
    return partial(function, *arguments)


def attempt_units(
    unit: Callable[[int], Any], span: range, seconds: float, clock: Callable[[], float] = time.perf_counter
) -> Iterator[Attempt]:
    from raysv.engine.storage.codec import encode, with_warnings

    deadline, size, traced = clock() + seconds, 0, False
    for index in span:
        result: bytes | str
        began, trace, shortage = clock(), None, None
        try:
            with caught_warnings() as warned:
                result = encode(unit(index))
        except (Exception, SystemExit) as error:
            result = _storable(describe(error))[:MAX_ERROR_CHARACTERS]
            if not (shortage := lacking(error)) and not traced:
                lines = traceback.format_exception(type(error), error, _below_engine(error.__traceback__))
                trace, traced = _storable("".join(lines)), True
        ended = clock()
        yield Attempt(with_warnings(result, warned), ended - began, trace, shortage)
        size += len(result)
        if shortage or size > MAX_RESULT_BYTES or ended > deadline:
            return


def _below_engine(frames: TracebackType | None) -> TracebackType | None:
    while (
        frames and frames.tb_next and Path(frames.tb_frame.f_code.co_filename).parent == Path(__file__).parent
    ):
        frames = frames.tb_next
    return frames


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
