"""A run folder's way to a head and back, in pieces. A transfer that breaks off goes on where it stopped."""

import io
import re
import shutil
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from raysv.engine.ray import head
from raysv.engine.ray.cluster import PACKAGE
from raysv.engine.ray.jobs_api import AbsentError, JobsApi, UnreachableError
from raysv.engine.storage.files import draft_of, file_hash, replacing
from raysv.engine.storage.folder import MANIFEST

T = TypeVar("T")
Say = Callable[[str], None]

DOWNLOADS = ".downloads"
MOST_ARCHIVES = 400  # each is an entry of the job's PYTHONPATH
LARGEST_ARCHIVE_BYTES = 48 << 20  # the dashboard accepts 100 MB in one request
KEEP_SECONDS = 200  # a head drops a package that no job has named for 600 s
TRIES = 4
_PIECE = re.compile(r"\d{15}-([0-9a-f]{16})")


class _Stretch(NamedTuple):
    file: Path
    offset: int
    size: int


def send_code(api: JobsApi) -> str:
    files = [path for path in sorted(PACKAGE.rglob("*")) if path.is_file() and path.suffix != ".pyc"]
    archive = _archive((f"raysv/{path.relative_to(PACKAGE).as_posix()}", path.read_bytes()) for path in files)
    return _retried(lambda: api.upload(archive))


def send_folder(api: JobsApi, folder: Path, files: Sequence[Path], say: Say) -> list[str]:
    """The archives' URIs. One that the head already has from a broken attempt is not sent again."""
    total = sum(file.stat().st_size for file in files)
    size = min(max(head.PIECE_BYTES, total // MOST_ARCHIVES), LARGEST_ARCHIVE_BYTES)
    uris, sent, kept = list[str](), 0, time.monotonic()
    # The manifest changes with every attempt, so it travels alone.
    for lot in [*_lots(files, size), *_lots([folder / MANIFEST], size)]:
        if total > size:
            say(_share("Sending the folder", sent, total))
        archive = _archive(
            (f"{head.UPLOADED}/{each.file.relative_to(folder).as_posix()}/{each.offset}", _read(each))
            for each in lot
        )
        uris.append(_retried(partial(api.upload, archive)))
        sent += sum(each.size for each in lot)
        if time.monotonic() - kept > KEEP_SECONDS:
            for uri in uris:
                api.holds(uri)
            kept = time.monotonic()
    return uris


def _lots(files: Iterable[Path], size: int) -> Iterator[list[_Stretch]]:
    lot, room = list[_Stretch](), size
    for file in files:
        offset, length = 0, file.stat().st_size
        while True:
            lot.append(_Stretch(file, offset, taken := min(room, length - offset)))
            offset, room = offset + taken, room - taken
            if not room:
                yield lot
                lot, room = [], size
            if offset == length:
                break
    if lot:
        yield lot


def _read(stretch: _Stretch) -> bytes:
    with stretch.file.open("rb") as stream:
        stream.seek(stretch.offset)
        return stream.read(stretch.size)


def _archive(files: Iterable[tuple[str, bytes]]) -> bytes:
    """Without dates, so that the same files give an archive of the same name."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files:
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)
    return content.getvalue()


class Downloads:
    """Files of a job's folder on one node. Pieces wait in `.downloads/` until their file is whole."""

    def __init__(self, api: JobsApi, node: str, job_id: str, folder: Path, say: Say) -> None:
        self._api, self._node, self._remote = api, node, head.folder_among_logs(job_id)
        self._folder, self._say = folder, say

    def names(self, pattern: str) -> set[str]:
        return _retried(lambda: self._api.files(self._node, f"{self._remote}/{pattern}"))

    def bring(self, what: str, files: Mapping[str, tuple[Path, str]], skip_absent: bool = False) -> None:
        """`files` has each one's destination and the start of its SHA-256, by its name on the head."""
        cut = self.names(f"{head.PIECES}/*.parquet") if files else set()
        pieces = {name: self._pieces(name) if Path(name).name in cut else [] for name in files}
        done, total = 0, sum(len(each) or 1 for each in pieces.values())
        for name, (path, digest) in files.items():
            held = [self._folder / DOWNLOADS / piece.name for piece in pieces[name]]
            steps = [
                (str(piece), copy, piece.name[-16:]) for piece, copy in zip(pieces[name], held, strict=True)
            ]
            try:
                for step in steps or [(name, path, digest)]:
                    if total > 4:
                        self._say(_share(f"Fetching the {what}", done, total))
                    _retried(partial(self._download, *step))
                    done += 1
            except AbsentError:
                if not skip_absent:
                    raise
                continue
            if held:
                self._join(held, path, digest)

    def _pieces(self, name: str) -> list[Path]:
        folder = Path(head.PIECES, Path(name).name)
        return [folder / each for each in sorted(filter(_PIECE.fullmatch, self.names(f"{folder}/*")))]

    def _download(self, name: str, path: Path, digest: str) -> None:
        if path.is_file() and file_hash(path).startswith(digest):
            return
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as stream:
            self._api.download(self._node, f"{self._remote}/{name}", stream)
            stream.flush()
            self._check(draft_of(path), digest, name)

    def _join(self, pieces: list[Path], path: Path, digest: str) -> None:
        with replacing(path) as stream:
            for piece in pieces:
                stream.write(piece.read_bytes())
            stream.flush()
            self._check(draft_of(path), digest, path.name)
        for piece in pieces:
            piece.unlink()

    def _check(self, file: Path, digest: str, name: str) -> None:
        if not file_hash(file).startswith(digest):
            raise UnreachableError(f"{name} arrived damaged from {self._api.address}. Fetch it again.")

    def clear(self) -> None:
        shutil.rmtree(self._folder / DOWNLOADS, ignore_errors=True)


def _share(doing: str, done: int, total: int) -> str:
    """In tens of percent, since a log gets a line whenever the text changes."""
    return f"{doing}: {10 * (10 * done // total)}%"


def _retried(request: Callable[[], T]) -> T:
    for pause in range(TRIES - 1):
        try:
            return request()
        except UnreachableError:
            time.sleep(pause)
    return request()
