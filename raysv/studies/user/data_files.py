"""The data files that users' functions open: those that `files` declares, and a watch for any other.

Declared files travel with the run. Each node keeps them in a folder named after their content, which is
the working folder while a function runs or its module is imported.
"""

import hashlib
import os
import posixpath
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from raysv.errors import InputError
from raysv.numerics.jit import cache_root

MAX_BYTES = 100_000_000  # of all declared files together
_CODE = (".py", ".pyc", ".so", ".pyd", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/")

_installed: dict[str, "DataFiles"] = {}
_watch = threading.local()


@dataclass(frozen=True)
class DataFiles:
    contents: Mapping[str, bytes]  # by the name that the experiment gives
    beside: str  # the experiment's folder where it was submitted

    @classmethod
    def read(cls, paths: Mapping[str, Path], beside: Path) -> "DataFiles":
        try:
            if (size := sum(path.stat().st_size for path in paths.values())) > MAX_BYTES:
                cause = f"these have {size:,} bytes, over the limit of {MAX_BYTES:,}."
                raise InputError(f"{cause} Keep only the part that the study reads.")
            contents = {posixpath.normpath(name): path.read_bytes() for name, path in paths.items()}
        except OSError as error:
            cause = f"cannot be read ({error.strerror}). Check its permissions."
            raise InputError(cause, error.filename) from None
        return cls(dict(sorted(contents.items())), os.path.abspath(beside))  # noqa: PTH100  follows no link

    @cached_property
    def digest(self) -> str:
        """Empty without files."""
        hashes = [(name, hashlib.sha256(content).digest()) for name, content in self.contents.items()]
        return hashlib.sha256(repr(hashes).encode()).hexdigest()[:32] if hashes else ""

    def install(self) -> None:
        _installed[self.digest] = self

    @cached_property
    def folder(self) -> Path:
        try:
            return self._written(cache_root() / f"files-{self.digest}")
        except OSError:
            return self._written(Path(tempfile.mkdtemp(prefix="raysv-files-")))

    def _written(self, root: Path) -> Path:
        """Deep enough in `root` for the names that begin with "../"."""
        folder = root.joinpath(*["experiment"] * max(name.split("/").count("..") for name in self.contents))
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in self.contents.items():
            path = Path(os.path.normpath(folder / name))
            if not path.is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as stream:
                    stream.write(content)
                Path(stream.name).chmod(0o400)
                Path(stream.name).replace(path)
        return folder

    def __getstate__(self) -> dict[str, object]:
        return {"contents": self.contents, "beside": self.beside, "digest": self.digest}

    def undeclared(self, opened: str) -> str | None:
        """The name of an opened file, if it lies beside the experiment or is found by a relative path."""
        path = os.path.normpath(Path(self.beside, opened))
        name = Path(os.path.relpath(path, self.beside)).as_posix()
        if Path(opened).is_absolute():
            installed = (sys.prefix, sys.base_prefix, cache_root(), Path(__file__).parents[2])
            if any(part.startswith(".") or part == "site-packages" for part in name.split("/")):
                return None
            if path.startswith(_SYSTEM) or any(Path(path).is_relative_to(each) for each in installed):
                return None
        exists = Path(path).is_file() or (not self.contents and Path(opened).is_file())
        return name if exists and name not in self.contents else None


@contextmanager
def among_files(digest: str) -> Iterator[list[str]]:
    """Work in the folder of these files. The list receives the name of each other one that is read."""
    files, found = _installed.get(digest), list[str]()
    outer, back = getattr(_watch, "current", None), Path.cwd() if digest else None
    _start_watching()
    if digest:
        os.chdir(_installed[digest].folder)
    _watch.current = files and (files, found)
    try:
        yield found
    finally:
        _watch.current = outer
        if back:
            os.chdir(back)


def folder_of(digest: str) -> Path:
    return _installed[digest].folder


@cache
def _start_watching() -> None:
    sys.addaudithook(_note_opening)


def _note_opening(event: str, arguments: tuple[object, ...]) -> None:
    if event == "open" and (current := getattr(_watch, "current", None)):
        (files, found), (path, _, flags) = current, arguments
        if isinstance(path, str | bytes | os.PathLike) and isinstance(flags, int) and not flags & os.O_CREAT:
            with suppress(OSError, ValueError):
                opened = os.fsdecode(path)
                if not opened.endswith(_CODE) and (name := files.undeclared(opened)) and name not in found:
                    found.append(name)
