"""What a machine can run short of: cores, open files, memory and scratch disk, and how to say so."""

import errno
import math
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Literal

Shortage = Literal["memory", "files", "disk"]

FEW_FILES = 1024
LEAST_SCRATCH_BYTES = 16 << 20
_FILES, _DISK = (errno.EMFILE, errno.ENFILE), (errno.ENOSPC, errno.EDQUOT)


def usable_cpus() -> int:
    """Those that this process may run on, which a batch scheduler or `taskset` may have narrowed."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def lacking(error: BaseException | None) -> Shortage | None:
    """What ran out, if that led to the error."""
    for _ in range(20):  # a chain of causes can be a loop
        if error is None:
            break
        if _is_impossible(error):
            return None
        number = error.errno if isinstance(error, OSError) else None
        if isinstance(error, MemoryError) or number == errno.ENOMEM:
            return "memory"
        if number in _FILES + _DISK:
            return "files" if number in _FILES else "disk"
        error = error.__cause__ or error.__context__
    return None


def _is_impossible(error: BaseException) -> bool:
    """Whether NumPy was asked for an array that is larger than all of the machine's memory."""
    shape, dtype = getattr(error, "shape", None), getattr(error, "dtype", None)
    if not isinstance(error, MemoryError) or shape is None or dtype is None or not hasattr(os, "sysconf"):
        return False
    return bool(math.prod(shape) * dtype.itemsize > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))


def shortage_behind(error: BaseException) -> str | None:
    said = {"memory": "ran out of memory.", "files": "ran out of open files."}.get(lacking(error) or "")
    return said and f"{said} {low_limits()}".strip()


def low_limits() -> str:
    """Sentences on those of this process's limits that are known to break Ray or a unit."""
    if sys.platform == "win32":
        return ""
    import resource

    said = []
    if 0 <= (files := resource.getrlimit(resource.RLIMIT_NOFILE)[1]) < FEW_FILES:
        said.append(f"This machine allows a process only {files} open files: raise `ulimit -n`.")
    for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            said.append(
                f"This machine limits a process to {size / 1e9:.1f} GB of address space, and Ray reserves "
                f"far more than it uses: raise `ulimit {flag}`."
            )
    return " ".join(said)


def allow_most_files() -> None:
    """Ray opens several for each worker, and leaves the soft limit as it finds it."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (max(soft, hard if 0 <= hard < 65536 else 65536), hard)
            )


def full_scratch(folder: Path) -> str:
    """A sentence, if Ray's temporary folder has too little room to work in."""
    with suppress(OSError):
        if (free := shutil.disk_usage(folder).free) < LEAST_SCRATCH_BYTES:
            return (
                f"the disk of {folder}, where Ray keeps its temporary files, is full ({free >> 20} MB free). "
                "Make room, or name another folder in RAY_TMPDIR."
            )
    return ""
