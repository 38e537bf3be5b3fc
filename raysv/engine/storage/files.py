"""Files that appear whole or not at all, and their checksums, on a disk or in object storage."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from raysv.storage.objects import ObjectPath

UNFINISHED = ".unfinished"

Place = Path | ObjectPath


def on_disk(path: Place, fresh: bool = False) -> Path:
    """The file itself, or a local copy of the object."""
    return path if isinstance(path, Path) else path.local(fresh)


def draft_of(path: Place) -> Path:
    """A local file in which to prepare it, for `publish`."""
    local = path if isinstance(path, Path) else path.copy_path()
    return local.with_name(f".{local.name}{UNFINISHED}")


def publish(path: Place, later: bool = False) -> None:
    if isinstance(path, Path):
        draft_of(path).replace(path)
    else:
        draft_of(path).replace(path.copy_path())
        path.upload(later=later)


@contextmanager
def replacing(path: Place, durable: bool = True, later: bool = False) -> Iterator[BinaryIO]:
    """A stream that becomes `path` on success.

    `durable` waits for the disk, against a power cut. With `later`, an object is sent in the background.
    """
    draft = draft_of(path)
    try:
        draft.unlink(missing_ok=True)  # in someone else's folder it may be a link that leads out
        with draft.open("xb") as stream:
            yield stream
            if durable and isinstance(path, Path):
                stream.flush()
                os.fsync(stream.fileno())
        publish(path, later)
    finally:
        with suppress(OSError):
            draft.unlink()


def discard(path: Place) -> None:
    """Delete a file once everything that was written before has been saved."""
    if isinstance(path, Path):
        path.unlink(missing_ok=True)
    else:
        path.unlink(later=True)


def remove_tree(folder: Place) -> None:
    if isinstance(folder, Path):
        shutil.rmtree(folder, ignore_errors=True)
    else:
        for path in folder.files_below():
            discard(path)


def copy_file(source: Place, path: Place, link: bool = False) -> None:
    """With `link`, as a second name for the same content where the disk allows, which takes no room."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if link and isinstance(source, Path) and isinstance(path, Path):
        with suppress(OSError):
            return path.hardlink_to(source)
    with on_disk(source, fresh=True).open("rb") as original, replacing(path) as stream:
        shutil.copyfileobj(original, stream)


def write_json(path: Place, content: Any, durable: bool = True) -> None:
    text = json.dumps(content, indent=2).encode() + b"\n"
    if isinstance(path, ObjectPath):
        return path.write_bytes(text, later=not durable)
    with replacing(path, durable) as stream:
        stream.write(text)


def read_json(path: Place) -> Any:
    if isinstance(path, Path) and path.exists() and not path.is_file():  # a pipe or a device has no end
        raise ValueError(f"{path} is not a file")
    return json.loads(path.read_bytes())


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def checked_copy(path: Place, digest: str, fresh: bool = False) -> Path | None:
    """The file on this machine, if it exists and has this SHA-256."""
    if isinstance(path, Path):
        return path if path.is_file() and file_hash(path) == digest else None
    if not fresh and (copy := checked_copy(path.copy_path(), digest)):
        return copy
    try:
        return checked_copy(path.local(fresh=True), digest)
    except FileNotFoundError:
        return None
