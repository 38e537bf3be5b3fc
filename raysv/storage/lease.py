"""A lock that expires, for storage that has no locks of its own.

A contender writes an entry and then lists the folder. It holds the lease if no other entry is live, so of
two contenders at least one sees the other. An entry is live for a while after its last renewal, by the
storage's own clock. Whoever takes the lease deletes the expired entries, which is how their writers learn
that they have lost it. This needs only that a listing shows every finished write, as on S3, Google Cloud
Storage and POSIX disks.
"""

import os
import random
import re
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from raysv.errors import InputError
from raysv.storage.errors import HeldError, LeaseLostError, StorageError

if TYPE_CHECKING:
    from raysv.storage.bucket import Bucket

LEASE_SECONDS, LONGEST_LEASE_SECONDS = 30, 3600
RENEWALS = 6  # within one lifetime
_ENTRY = re.compile(r"[0-9a-f]{16}-(\d{1,4})")  # a token, and the seconds for which it is live
_TAKEN_OVER = "this driver's lease ran out while it could not reach the run, and another took over."


class Entries(Protocol):
    def put(self, name: str, before: Callable[[], None]) -> None:
        """`before` is called ahead of each attempt."""

    def delete(self, name: str) -> None: ...

    def times(self) -> dict[str, float]:
        """When each was last written."""


class DiskEntries:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def put(self, name: str, before: Callable[[], None]) -> None:
        before()
        self._folder.mkdir(exist_ok=True)
        (self._folder / name).touch()  # a file server stamps this with its own time

    def delete(self, name: str) -> None:
        (self._folder / name).unlink(missing_ok=True)

    def times(self) -> dict[str, float]:
        found = {}
        for path in self._folder.glob("*"):
            with suppress(FileNotFoundError), path.open("rb") as opened:  # opening defeats NFS's cache
                found[path.name] = os.fstat(opened.fileno()).st_mtime
        return found


class BucketEntries:
    def __init__(self, bucket: "Bucket", key: str) -> None:
        self._bucket, self._key = bucket, key

    def put(self, name: str, before: Callable[[], None]) -> None:
        self._bucket.put(f"{self._key}/{name}", b"", before)

    def delete(self, name: str) -> None:
        self._bucket.delete(f"{self._key}/{name}")

    def times(self) -> dict[str, float]:
        listed = self._bucket.list(self._key)
        return {name: info.mtime_ns / 1e9 for name, info in listed.items() if info.is_file}


def lease_seconds() -> int:
    given = os.environ.get("RAYSV_LEASE_SECONDS") or str(LEASE_SECONDS)
    if not (given.isdecimal() and 2 <= int(given[:9]) <= LONGEST_LEASE_SECONDS):
        raise InputError(f"should be from 2 to {LONGEST_LEASE_SECONDS}.", place="RAYSV_LEASE_SECONDS")
    return int(given)


def is_leased(entries: Entries) -> bool:
    """For a reader, which may not write and so goes by its own clock."""
    return bool(_live(entries.times(), time.time()))


def _live(times: dict[str, float], now: float) -> dict[str, float]:
    lifetimes = {name: int(found[1]) for name in times if (found := _ENTRY.fullmatch(name))}
    # An entry from the far future was copied from elsewhere, and would otherwise never expire.
    return {name: times[name] for name, life in lifetimes.items() if abs(now - times[name]) < life}


class Lease:
    def __init__(self, entries: Entries) -> None:
        self._entries, self._seconds = entries, lease_seconds()
        self._renewing, self._released = threading.Lock(), threading.Event()
        self._lost = False

    def acquire(self, patient: bool = False) -> None:
        """Wait for a dead holder's lease to expire. A holder that renews is a HeldError, unless `patient`."""
        first_seen: dict[str, float] = {}
        while True:
            self._name = f"{secrets.token_hex(8)}-{self._seconds}"
            began, times = self._write_and_list()
            if not (others := self._others(times)):
                break
            self._entries.delete(self._name)
            if not patient and any(first_seen.setdefault(name, at) != at for name, at in others.items()):
                raise HeldError
            time.sleep(random.uniform(0.5, 1.0) * min(1.0, self._seconds / RENEWALS))
        for name in filter(_ENTRY.fullmatch, times.keys() - {self._name}):
            self._entries.delete(name)
        self._renewed = began
        threading.Thread(target=self._keep, daemon=True).start()

    def confirm(self) -> None:
        """Call before each write. After a pause or an outage, it first makes sure that nobody took over."""
        if not self._lost and self._has_lapsed():
            self._renew()
        if self._lost or self._released.is_set():
            raise LeaseLostError(_TAKEN_OVER)

    def release(self) -> None:
        """During an outage the entry is left to expire."""

        def delete() -> None:
            with self._renewing, suppress(OSError, StorageError):
                self._entries.delete(self._name)

        self._released.set()
        (deleting := threading.Thread(target=delete, daemon=True)).start()
        deleting.join(self._seconds / 2)

    def _keep(self) -> None:
        while not self._lost and not self._released.wait(self._seconds / RENEWALS):
            with suppress(OSError, StorageError):
                self._renew()

    def _renew(self) -> None:
        with self._renewing:
            if self._lost or self._released.is_set():
                return
            began, times = self._write_and_list(self._check_entry)
            # While the lease holds, another entry is a contender's that is about to withdraw.
            if self._has_lapsed() and self._others(times):
                self._lost = True
                self._entries.delete(self._name)
            self._renewed = began

    def _check_entry(self) -> None:
        if self._name not in self._entries.times():
            self._lost = True
            raise LeaseLostError(_TAKEN_OVER)

    def _write_and_list(
        self, before: Callable[[], None] = lambda: None
    ) -> tuple[tuple[float, float], dict[str, float]]:
        began = time.monotonic(), time.time()
        self._entries.put(self._name, before)
        return began, self._entries.times()

    def _others(self, times: dict[str, float]) -> dict[str, float]:
        live = _live(times, times.get(self._name, time.time()))
        return {name: at for name, at in live.items() if name != self._name}

    def _has_lapsed(self) -> bool:
        """With a third of the lifetime to spare. The monotonic clock stands still while a laptop sleeps."""
        steady, wall = self._renewed
        return max(time.monotonic() - steady, time.time() - wall) > self._seconds * 2 / 3
