"""Get, put, list and delete in S3 or Google Cloud Storage, through `pyarrow.fs`, with retries."""

import errno
import os
import random
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
from pyarrow import fs

from raysv.storage.errors import RefusedError, StorageError

T = TypeVar("T")

FIRST_PATIENCE = 15.0  # seconds of retries before the storage has ever answered
PATIENCE = 300.0
LONGEST_PAUSE = 4.0
REQUEST_SECONDS = 20
CHUNK_BYTES = 8 << 20
# Arrow gives S3's error code only as a word of its message.
_REFUSALS = re.compile(
    r"ACCESS_DENIED|INVALID_ACCESS_KEY_ID|SIGNATURE_DOES_NOT_MATCH|NO_SUCH_BUCKET|HTTP status 30[17]"
    r"|ExpiredToken|InvalidToken|PermanentRedirect|AuthorizationHeaderMalformed|PERMISSION_DENIED|UNAUTHENTICATED"
)
_SECRETS = ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_ACCESS_KEY_ID")
_CREDENTIALS = {
    "s3": "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
    "gs": "GOOGLE_APPLICATION_CREDENTIALS",
}


def endpoint_variables() -> dict[str, str]:
    """The variables that say where the storage is. None of them holds a credential."""
    names = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_REGION", "AWS_DEFAULT_REGION")
    return {name: _without_login(os.environ[name]) for name in names if os.environ.get(name)}


def file_system(scheme: str, bucket: str) -> fs.FileSystem:
    """Credentials are left to the provider's own library, which looks in the environment."""
    if scheme == "gs":
        return fs.GcsFileSystem(retry_time_limit=timedelta(seconds=REQUEST_SECONDS / 2))
    given = endpoint_variables()
    endpoint = given.get("AWS_ENDPOINT_URL_S3") or given.get("AWS_ENDPOINT_URL")
    region = given.get("AWS_REGION") or given.get("AWS_DEFAULT_REGION")
    if not endpoint:  # Arrow does not follow Amazon's redirect to a bucket in another region
        with suppress(OSError):
            region = fs.resolve_s3_region(bucket)
    return fs.S3FileSystem(
        endpoint_override=endpoint and endpoint.rstrip("/"),
        region=region or "us-east-1",
        connect_timeout=REQUEST_SECONDS / 4,
        request_timeout=REQUEST_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=1),
        allow_delayed_open=True,  # one request for a small object, in place of three
        background_writes=False,
    )


class Bucket:
    """A missing object is a FileNotFoundError. Every other failure is retried, then a StorageError."""

    def __init__(self, scheme: str, name: str) -> None:
        self.scheme, self.name, self.url = scheme, name, f"{scheme}://{name}"
        self._files: Any = None
        self._answered = False

    def get(self, key: str) -> bytes:
        def read() -> bytes:
            with self._files.open_input_stream(self._path(key), compression=None) as stream:
                return bytes(stream.read())

        return self._retried(read)

    def download(self, key: str, file: Path) -> None:
        with file.open("wb") as copy:

            def read() -> None:
                copy.seek(0)
                copy.truncate()
                with self._files.open_input_stream(self._path(key), compression=None) as stream:
                    shutil.copyfileobj(stream, copy, CHUNK_BYTES)

            self._retried(read)

    def put(self, key: str, content: bytes | Path, before: Callable[[], None] = lambda: None) -> None:
        """`before` is called ahead of each attempt.

        Closing a stream commits whatever it holds, so the content goes in one call. For the same reason,
        call this in a thread that Ctrl-C does not reach.
        """
        whole = pa.memory_map(str(content)).read_buffer() if isinstance(content, Path) else content

        def write() -> None:
            before()
            with self._files.open_output_stream(self._path(key), compression=None) as stream:
                stream.write(whole)

        try:
            self._retried(write)
        except FileNotFoundError:
            raise self._refused("there is no such bucket") from None

    def delete(self, key: str, before: Callable[[], None] = lambda: None) -> None:
        def remove() -> None:
            before()
            self._files.delete_file(self._path(key))

        with suppress(FileNotFoundError):
            self._retried(remove)

    def info(self, key: str) -> fs.FileInfo:
        return self._retried(lambda: self._files.get_file_info(self._path(key)))

    def list(self, key: str, recursive: bool = False) -> dict[str, fs.FileInfo]:
        """What lies under a key, by its name from there."""
        root = self._path(key)
        selector = fs.FileSelector(root, allow_not_found=True, recursive=recursive)
        found = self._retried(lambda: self._files.get_file_info(selector))
        return {info.path[len(root) + 1 :]: info for info in found}

    def _path(self, key: str) -> str:
        return f"{self.name}/{key}".rstrip("/")

    def _retried(self, request: Callable[[], T]) -> T:
        began, pause = time.monotonic(), 0.05
        while True:
            try:
                self._files = self._files or file_system(self.scheme, self.name)
                answer = request()
            except FileNotFoundError:
                self._answered = True
                raise
            except (OSError, pa.ArrowInvalid) as error:
                cause = _without_secrets(str(error))
                if isinstance(error, PermissionError | pa.ArrowInvalid) or _REFUSALS.search(cause):
                    raise self._refused(cause) from None
                if isinstance(error, OSError) and _is_local(error):
                    raise
                if (waited := time.monotonic() - began) > (PATIENCE if self._answered else FIRST_PATIENCE):
                    fix = "Check the network" + (" and AWS_ENDPOINT_URL." if self.scheme == "s3" else ".")
                    raise StorageError(f"{self.url} has failed for {waited:.0f} s ({cause}). {fix}") from None
                time.sleep(pause * random.uniform(0.5, 1.0))
                pause = min(2 * pause, LONGEST_PAUSE)
            else:
                self._answered = True
                return answer

    def _refused(self, cause: str) -> RefusedError:
        return RefusedError(
            f"{self.url} refused a request ({cause}). Check that the bucket exists, and that this machine's "
            f"credentials ({_CREDENTIALS[self.scheme]}) allow it."
        )


def _is_local(error: OSError) -> bool:
    """Whether the disk that a download goes to is at fault."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _without_login(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def _without_secrets(text: str) -> str:
    for name in _SECRETS:
        if len(secret := os.environ.get(name, "")) > 3:
            text = text.replace(secret, f"<{name}>")
    return " ".join(_without_login(text).split())[:400]
