"""Files that appear whole or not at all, and their checksums."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

UNFINISHED = ".unfinished"


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}{UNFINISHED}")


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[BinaryIO]:
    """A stream that becomes `path` on success. `durable` waits for the disk, against a power cut."""
    draft = draft_of(path)
    try:
        with draft.open("wb") as stream:
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def copy_file(source: Path, path: Path, link: bool = False) -> None:
    """With `link`, as a second name for the same content where the disk allows, which takes no room."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if link:
        with suppress(OSError):
            return path.hardlink_to(source)
    with replacing(path) as stream, source.open("rb") as original:
        shutil.copyfileobj(original, stream)


def write_json(path: Path, content: Any, durable: bool = True) -> None:
    with replacing(path, durable) as stream:
        stream.write(json.dumps(content, indent=2).encode() + b"\n")


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
