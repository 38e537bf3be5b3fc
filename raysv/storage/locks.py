"""One writer at a time: `flock` where a disk has it, and a lease beside the lock's file anywhere else."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from raysv.storage.errors import HeldError
from raysv.storage.lease import BucketEntries, DiskEntries, Entries, Lease, is_leased

if TYPE_CHECKING:
    from raysv.storage.objects import ObjectPath

GLANCE_SECONDS = 0.5  # `is_held` in another process takes the lock for an instant
LEASE_SUFFIX = ".lease"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)
# With these options of Lustre and NFS, `flock` succeeds but no other machine sees it.
_LOCAL_LOCKS = {"localflock", "nolock", "local_lock=all", "local_lock=flock"}
_MOUNTS = Path("/proc/mounts")


@contextmanager
def holding(path: "Path | ObjectPath", patient: bool = False) -> Iterator[Callable[[], None]]:
    """Raises HeldError, or with `patient` waits. Yields a call that raises once the lock is lost."""
    if isinstance(path, Path):
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        try:
            if not _locks_are_local(path) and _wait_for_flock(descriptor, patient):
                yield lambda: None
                return
        finally:
            os.close(descriptor)
    lease = Lease(_entries(path))
    lease.acquire(patient)
    try:
        yield lease.confirm
    finally:
        lease.release()


def is_held(path: "Path | ObjectPath") -> bool:
    """Writes nothing, so it also works in a read-only folder."""
    with suppress(OSError):
        if isinstance(path, Path) and path.is_file():
            with path.open("rb") as file:
                try:
                    _flock(file.fileno(), shared=True)
                except HeldError:
                    return True
    return has_lease(path)


def has_lease(path: "Path | ObjectPath") -> bool:
    with suppress(OSError):
        return is_leased(_entries(path))
    return False


def _entries(path: "Path | ObjectPath") -> Entries:
    if isinstance(path, Path):
        return DiskEntries(path.with_name(path.name + LEASE_SUFFIX))
    return BucketEntries(path.bucket, path.key + LEASE_SUFFIX)


def _wait_for_flock(descriptor: int, patient: bool) -> bool:
    deadline = time.monotonic() + GLANCE_SECONDS
    while True:
        try:
            return _flock(descriptor)
        except HeldError:
            if not patient and time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _flock(descriptor: int, shared: bool = False) -> bool:
    """False on a disk without it. The system drops such a lock with its process, however that ends."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise HeldError from None
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        return False
    return True


def _locks_are_local(path: Path) -> bool:
    try:
        mounts = [line.split() for line in _MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return False
    options = {Path(fields[1].replace(r"\040", " ")): fields[3] for fields in mounts if len(fields) > 3}
    nearest = next((options[folder] for folder in path.resolve().parents if folder in options), "")
    return bool(_LOCAL_LOCKS & set(nearest.split(",")))
