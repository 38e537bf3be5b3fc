"""Names in object storage: `s3://bucket/key` and `gs://bucket/key`."""

import glob
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from raysv.errors import InputError
from raysv.storage.errors import StorageError

if TYPE_CHECKING:
    from raysv.storage.objects import ObjectPath

# One slash too, which is what `pathlib.Path` leaves of the two.
_URL = re.compile(r"(s3|gs)://?(.*)", re.DOTALL | re.IGNORECASE)
_OTHER_URL = re.compile(r"([a-z][a-z0-9+]+)://")


def is_url(name: object) -> bool:
    return bool(_URL.match(str(name)))


def place_of(name: str | os.PathLike[str]) -> "Path | ObjectPath":
    """What a user's name for a file or a folder stands for."""
    text = os.fspath(name)
    if not (found := _URL.match(text)):
        if other := _OTHER_URL.match(text):
            raise InputError(f"raysv cannot open {other[0]} addresses. Give a path, s3://... or gs://...")
        return Path(os.path.expanduser(text))  # noqa: PTH111  never raises
    scheme, (bucket, _, key) = found[1].lower(), found[2].partition("/")
    if ":" in bucket or "@" in bucket or re.search(r"\?\w[\w-]*=", key):  # so the address is not repeated
        raise InputError(
            f"an address is {scheme}://bucket/key, with no login, port or options. Credentials and "
            "AWS_ENDPOINT_URL come from the environment."
        )
    steps = [step for step in key.split("/") if step not in ("", ".")]
    if not re.fullmatch(r"[\w.-]+", bucket, re.ASCII) or ".." in steps or not key.isprintable():
        raise InputError(f"{text!r:.100} is no address. Give {scheme}://bucket/key.")

    from raysv.storage.objects import ObjectPath

    return name if isinstance(name, ObjectPath) else ObjectPath.of(scheme, bucket, "/".join(steps))


def local_file(name: str | os.PathLike[str]) -> Path:
    """A data file on this machine. An object is downloaded, under its own name, until this process ends."""
    if found := file_at(name) if is_url(name) else Path(place_of(name)):
        return found
    raise InputError("there is no such object. Check the bucket and the key.", str(place_of(name)))


def file_at(name: str | os.PathLike[str]) -> Path | None:
    """The same, if it exists."""
    if isinstance(place := place_of(name), Path):
        return place if os.path.isfile(place) else None  # noqa: PTH113  never raises
    try:
        return place.local() if place.is_file() else None
    except StorageError as error:
        raise InputError(str(error), place) from None


def matching_objects(pattern: str) -> list[str]:
    """The addresses that match one with stars in its key."""
    fixed = pattern.partition("*")[0].rpartition("/")[0]
    try:
        found = place_of(fixed).glob("*".join(map(glob.escape, pattern[len(fixed) + 1 :].split("*"))))
        return sorted(map(str, found))
    except StorageError as error:
        raise InputError(str(error), fixed) from None
