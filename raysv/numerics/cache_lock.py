"""The lock under which one process compiles a kernel while the others wait."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from raysv.numerics.compiling import watched
from raysv.storage.locks import holding

_HELD: set[Path] = set()  # Numba's own lock lets only one thread in here


@contextmanager
def cache_lock(path: Path) -> Iterator[None]:
    """A kernel may be compiled for one signature in the middle of another, under the same lock."""
    if path in _HELD:
        yield
        return
    with holding(path, patient=True), watched():
        _HELD.add(path)
        try:
            yield
        finally:
            _HELD.remove(path)
