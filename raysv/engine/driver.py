"""One submission from end to end: take the folder, compute what is missing, write the tables."""

import errno
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
from threadpoolctl import threadpool_limits

from raysv.engine.environment import unlike, versions
from raysv.engine.errors import RunError
from raysv.engine.progress import Observer, Progress
from raysv.engine.ray.cluster import Cluster
from raysv.engine.ray.pool import RayPool
from raysv.engine.scheduling.saved import forget_failures
from raysv.engine.scheduling.scheduler import Pacing, Scheduler
from raysv.engine.storage.folder import RunFolder
from raysv.engine.storage.store import Store
from raysv.engine.workers.shard import TIMED_OUT, RunSettings
from raysv.numerics.version import NUMERICS_VERSION
from raysv.work import Plan, describe

Tables = Iterable[tuple[str, pa.Table | pa.RecordBatchReader]]
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


@dataclass(frozen=True)
class Job:
    """All that the engine needs to know of a study."""

    name: str
    plans: Callable[[], list[Plan[Any]]]
    tables: Callable[[Sequence[Any]], Tables]
    # What results depend on: {"experiment": settings, "data": a SHA-256 for each name}.
    identity: Mapping[str, Any]
    record: Mapping[str, Any] = field(default_factory=dict)  # more for run.json, with "experiment"
    files: Mapping[str, Path] = field(default_factory=dict)  # copied into the folder
    timeout: float | None = None
    setup: Sequence[Callable[[], object]] = ()  # see `RunSettings`
    retry_failed: bool = False

    def description(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "experiment": self.identity["experiment"],
            **self.record,
            "data_hashes": self.identity["data"],
            "versions": versions(),
            "numerics_version": NUMERICS_VERSION,
            "timeout": self.timeout,
            "identity": self.identity,
        }


def execute(
    job: Job, folder: RunFolder, cluster: Cluster, observer: Observer, pacing: Pacing | None = None
) -> None:
    with taken(job, folder, observer) as store, threadpool_limits(1):
        settings = RunSettings(job.name, job.timeout, tuple(job.setup), versions())
        reporter = _Reporter(folder, observer)
        with closing(RayPool(cluster, job.name, observer)) as pool:
            scheduler = Scheduler(job.plans(), store, pool, settings, reporter, pacing or Pacing())
            try:
                scheduler.run()
            finally:
                with suppress(OSError):
                    reporter.write()
        store.compact(fully=True)
        observer.advance(replace(reporter.latest, waiting="Writing the tables"))
        ledger = scheduler.ledger
        folder.finish(chain(job.tables(ledger.results), [("failures", ledger.failures())]))
        observer.advance(reporter.latest)


@contextmanager
def taken(job: Job, folder: RunFolder, observer: Observer) -> Iterator[Store]:
    """The folder, locked and ready to resume. Whatever ends the block early is recorded as its state."""
    folder.check(job.identity)  # before the lock leaves a file among someone else's
    with folder.locked():
        earlier = folder.check(job.identity)
        try:
            with writing(folder):
                if earlier and (job.retry_failed or earlier.get("timeout") not in (None, job.timeout)):
                    folder.update(state="running")
                    forget_failures(
                        job.plans(), folder.store(writable=True), "" if job.retry_failed else TIMED_OUT
                    )
                folder.begin(job.description(), job.files)
                yield _resumed_store(folder, earlier, observer)
        except (KeyboardInterrupt, SystemExit):
            folder.stop("interrupted")
            raise
        except Exception as error:
            folder.stop("failed", str(error) if isinstance(error, RunError) else describe(error))
            raise


@contextmanager
def writing(folder: RunFolder) -> Iterator[None]:
    """A full or failing disk as one message."""
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_ERRORS:
            raise
        place = error.filename or folder.path
        raise RunError(
            f"cannot write to {place}: {os.strerror(error.errno)}. Make room, then resume."
        ) from None


def _resumed_store(folder: RunFolder, earlier: Mapping[str, Any] | None, observer: Observer) -> Store:
    store = folder.store(writable=True)
    for reason, parts in store.rejected.items():
        observer.warn(f"{parts:,} saved part(s) {reason}; their units are computed again.")
    if not store.any_succeeded():
        # Failures without one success point at the surroundings, which may have been mended since.
        store.discard(lambda key, error: True)
    elif earlier and (changed := unlike(earlier.get("versions", {}))):
        observer.warn(
            f"the saved units were computed with another version of {', '.join(changed)}. "
            "Their last digits may differ from those of a fresh run."
        )
    return store


class _Reporter:
    """Progress goes to the screen at once, and to the folder twice a second."""

    def __init__(self, folder: RunFolder, observer: Observer) -> None:
        self._folder, self._observer = folder, observer
        self._written_at = 0.0
        self._earlier_seconds = folder.progress().seconds
        self.latest = Progress()

    def __call__(self, progress: Progress) -> None:
        self.latest = replace(progress, seconds=self._earlier_seconds + progress.seconds)
        self._observer.advance(self.latest)
        if time.monotonic() - self._written_at > 0.5:
            self.write()
            if self._folder.asked_to_stop():
                raise KeyboardInterrupt

    def write(self) -> None:
        self._written_at = time.monotonic()
        self._folder.write_progress(self.latest)
