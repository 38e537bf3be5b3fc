"""An object or a prefix in a bucket, with those methods of `pathlib.Path` that a run folder needs."""

import atexit
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cache, cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Self

from pyarrow.fs import FileType

from raysv.storage.bucket import Bucket
from raysv.storage.errors import StorageError
from raysv.storage.uploads import Uploads, in_threads

LOOK_SECONDS = 1.0


@cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="raysv-objects-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class _Session:
    """What the paths that descend from one address share: a connection, local copies, and pending writes."""

    def __init__(self, bucket: Bucket) -> None:
        self.bucket, self.uploads = bucket, Uploads(bucket, self._drop_copy)
        self.seen: dict[str, tuple[float, bool]] = {}  # when a key was last looked for, and if it was there

    @cached_property
    def copies(self) -> Path:
        return Path(tempfile.mkdtemp(dir=_scratch()))

    def _drop_copy(self, key: str) -> None:
        (self.copies / key).unlink(missing_ok=True)


@dataclass(frozen=True, order=True)
class ObjectPath:
    """A read waits for the writes before it. A write waits to arrive unless its name says `later`."""

    root: str  # "s3://bucket"
    key: str
    _session: _Session = field(compare=False, repr=False)

    @classmethod
    def of(cls, scheme: str, bucket: str, key: str) -> Self:
        return cls(f"{scheme}://{bucket}", key, _Session(Bucket(scheme, bucket)))

    def __str__(self) -> str:
        return f"{self.root}/{self.key}".rstrip("/")

    def __fspath__(self) -> str:
        """Its address, which is what raysv's own functions take. The system's cannot open it."""
        return str(self)

    def __truediv__(self, name: str | PurePosixPath | Path) -> Self:
        return replace(self, key=f"{self.key}/{name}".lstrip("/"))

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]

    @property
    def parent(self) -> Self:
        return replace(self, key=self.key.rpartition("/")[0])

    @property
    def bucket(self) -> Bucket:
        return self._session.bucket

    def absolute(self) -> Self:
        return self

    resolve = absolute

    def mkdir(self, parents: bool = False, exist_ok: bool = False) -> None:
        """A prefix exists as soon as an object has it."""

    def exists(self) -> bool:
        return self._type() != FileType.NotFound

    def is_file(self) -> bool:
        return self._type() == FileType.File

    def is_dir(self) -> bool:
        return self._type() == FileType.Directory

    def glob(self, pattern: str) -> list[Self]:
        steps = pattern.split("/")
        if len(steps) > 1 and "*" not in steps[0]:
            return (self / steps[0]).glob("/".join(steps[1:]))
        names = (name.split("/") for name in self._settled().list(self.key, recursive=len(steps) > 1))
        return [
            self / "/".join(name)
            for name in names
            if len(name) == len(steps) and all(map(fnmatchcase, name, steps))
        ]

    def files_below(self) -> list[Self]:
        return [self / name for name, info in self._settled().list(self.key, True).items() if info.is_file]

    def read_bytes(self) -> bytes:
        return self._settled().get(self.key)

    def local(self, fresh: bool = False) -> Path:
        """A copy on this machine. One that was made or written earlier will do, unless `fresh`."""
        copy = self.copy_path()
        if fresh or not copy.is_file():
            with self._replacing_copy() as draft:
                self._settled().download(self.key, draft)
        return copy

    def copy_path(self) -> Path:
        """Where the local copy lies, or will."""
        copy = self._session.copies / self.key
        copy.parent.mkdir(parents=True, exist_ok=True)
        return copy

    def upload(self, later: bool = False) -> None:
        """Put the local copy, which stays to be read."""
        self._write(self.copy_path(), later)

    def write_bytes(self, content: bytes, later: bool = False) -> None:
        """With `later`, it arrives after the files that were sent before it."""
        self._write(content, later)

    def unlink(self, missing_ok: bool = True, later: bool = False) -> None:
        self._session.seen.pop(self.key, None)
        self._write(None, later)

    def existed_lately(self) -> bool:
        """What a recent look found, without waiting for a request."""
        seen = self._session.seen
        looked, found = seen.get(self.key, (0.0, False))

        def look() -> None:
            exists = False
            with suppress(StorageError):
                exists = bool(self.bucket.info(self.key).is_file)
            seen[self.key] = time.monotonic(), exists

        if time.monotonic() - looked > LOOK_SECONDS:
            seen[self.key] = float("inf"), found
            threading.Thread(target=look, daemon=True).start()
        return found

    @contextmanager
    def guarded(self, guard: Callable[[], None]) -> Iterator[None]:
        """Call `guard` before each write within the block, and let them all arrive before it ends."""
        uploads = self._session.uploads
        earlier, uploads.guard = uploads.guard, guard
        try:
            yield
            uploads.wait()
        finally:
            with suppress(StorageError):
                uploads.wait()
            uploads.reset()
            uploads.guard = earlier

    def _write(self, content: Path | bytes | None, later: bool) -> None:
        uploads = self._session.uploads
        if later:
            return uploads.add(self.key, content)
        try:
            uploads.wait()
            uploads.add(self.key, content)
            uploads.wait()
        finally:
            if uploads.guard is None:  # a lone write, on which no other relies
                uploads.reset()

    def _settled(self) -> Bucket:
        self._session.uploads.wait()
        return self.bucket

    def _type(self) -> FileType:
        return self._settled().info(self.key).type

    @contextmanager
    def _replacing_copy(self) -> Iterator[Path]:
        draft = self._session.copies / f".{threading.get_ident()}"
        try:
            yield draft
            draft.replace(self.copy_path())
        finally:
            draft.unlink(missing_ok=True)


def fetch_all(paths: list[ObjectPath]) -> None:
    """Make the local copies side by side. An object that has gone is passed over."""

    def fetch(path: ObjectPath) -> None:
        with suppress(FileNotFoundError):
            path.local()

    if paths:
        paths[0].copy_path()  # the session's folder, before several threads ask for it
    in_threads([partial(fetch, path) for path in paths])
