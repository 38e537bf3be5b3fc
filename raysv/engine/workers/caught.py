"""The warnings that a unit raises, which are saved with its result.

Only those count that the unit would raise in any process. So the filters are the same for every unit,
and what importing, compiling and collecting garbage have to say is left out.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

MAX_WARNINGS = 20  # different ones, in one unit
MAX_CHARACTERS = 500


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """A list that receives the text of each different warning, after the name of its category."""
    texts: list[str] = []

    def note(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        text = f"{category.__name__}: {message}"[:MAX_CHARACTERS].encode(errors="backslashreplace").decode()
        if len(texts) < MAX_WARNINGS and text not in texts and not _is_of_the_process(category):
            texts.append(text)

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = note
        yield texts


def _is_of_the_process(category: type[Warning]) -> bool:
    if issubclass(category, ResourceWarning | PendingDeprecationWarning):
        return True
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_name != "attempt_units":
        if frame.f_globals.get("__name__", "").startswith(("importlib._bootstrap", "numba.core.")):
            return True
        frame = frame.f_back
    return False
