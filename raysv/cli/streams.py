"""A run goes on when nobody reads its output: a closed pipe, a closed terminal or a full disk."""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO


class _Forgiving:
    """A stream that drops what it cannot write."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())  # or the flush at exit would fail too

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def outlive_readers() -> None:
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: None)  # unlike SIG_IGN, children do not inherit this
    for name in ("stdout", "stderr"):
        # Python has None for a stream that was closed at the start.
        stream = getattr(sys, name) or open(os.devnull, "w")  # noqa: PTH123, SIM115
        if not isinstance(stream, _Forgiving):
            setattr(sys, name, _Forgiving(stream))
