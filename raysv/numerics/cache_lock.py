"""The lock under which one process compiles a kernel while the others wait."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


@contextmanager
def cache_lock(path: Path) -> Iterator[None]:
    with FileLock(path, is_singleton=True):
        yield
