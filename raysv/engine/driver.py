"""One submission from end to end: take the folder, compute what is missing, write the tables."""

import errno
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from typing import Any

from threadpoolctl import threadpool_limits

from raysv.engine.environment import other_packages, unlike, versions
from raysv.engine.errors import RunError
from raysv.engine.job import Job
from raysv.engine.machine import shortage_behind
from raysv.engine.pool import open_pool
from raysv.engine.progress import Observer, Progress
from raysv.engine.ray.cluster import Cluster
from raysv.engine.scheduling.saved import settle
from raysv.engine.scheduling.scheduler import Pacing, Scheduler
from raysv.engine.storage.folder import LOCK, MANIFEST, RunFolder
from raysv.engine.storage.manifest import has_results
from raysv.engine.storage.store import Store
from raysv.engine.workers.shard import TIMED_OUT, RunSettings
from raysv.storage.errors import StorageError
from raysv.storage.locks import has_lease
from raysv.work import describe

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO)


def pacing_for(folder: RunFolder) -> Pacing:
    """Every request to a bucket is billed, so results go there in fewer and larger parts."""
    return Pacing(save_seconds=0.5) if folder.in_bucket else Pacing()


def execute(
    job: Job, folder: RunFolder, cluster: Cluster, observer: Observer, pacing: Pacing | None = None
) -> None:
    pacing = pacing or pacing_for(folder)
    with threadpool_limits(1), writing(folder):
        if leave_alone(job, folder, observer):
            return
        _check_cluster(job, folder, cluster)
        with taken(job, folder, observer) as store:
            settings = RunSettings(job.name, job.timeout, tuple(job.setup), versions())
            reporter = _Reporter(folder, observer)
            with closing(open_pool(cluster, job, observer)) as pool:
                scheduler = Scheduler(job.plans(), store, pool, settings, reporter, pacing)
                try:
                    scheduler.run()
                finally:
                    with suppress(OSError):
                        reporter.write()
            store.save()
            store.compact(fully=True)
            observer.advance(replace(reporter.latest, waiting="Writing the tables"))
            ledger = scheduler.ledger
            of_units = [("failures", ledger.failures()), ("warnings", ledger.warnings())]
            folder.finish(chain(job.tables(ledger.results), of_units))
            observer.advance(reporter.latest)


def is_done(job: Job, folder: RunFolder) -> bool:
    """Whether the folder has this job's tables already, with or without its parts."""
    earlier = folder.check(job.identity, job.update)
    return bool(
        earlier and earlier["state"] == "complete" and _is_repeat(job, earlier) and folder.intact_tables()
    )


def _is_repeat(job: Job, earlier: Mapping[str, Any]) -> bool:
    retries = job.retry_failed and earlier["tables"].get("failures", {}).get("rows")
    return has_results(earlier) and not retries and job.is_described_by(earlier)


def leave_alone(job: Job, folder: RunFolder, observer: Observer) -> bool:
    """If the job `is_done`, record only that this submission reused everything."""
    if not is_done(job, folder):
        return False
    progress = folder.progress()
    progress = replace(progress, reused=progress.total, rate=None)
    with folder.locked(), suppress(OSError):
        folder.write_progress(progress)
    observer.note("The run is complete, and there is nothing to do.")
    return True


def _check_cluster(job: Job, folder: RunFolder, cluster: Cluster) -> None:
    """A complete run stays as it is when its new work has nowhere to go."""
    if (folder.check(job.identity, job.update) or {}).get("state") == "complete":
        try:
            cluster.check_reachable()
        except RunError:
            if job.retry_failed or settle(job.plans(), job.reusable(folder)).unfinished:
                raise


@contextmanager
def taken(job: Job, folder: RunFolder, observer: Observer) -> Iterator[Store]:
    """The folder, locked and ready to resume. Whatever ends the block early is recorded as its state."""
    folder.check(job.identity, job.update)  # before the lock leaves a file among someone else's
    if has_lease(folder.path / LOCK):
        observer.note("An earlier driver's lease has not expired. Waiting to see whether it is renewed.")
    with writing(folder), folder.locked():
        earlier = folder.check(job.identity, job.update)
        store = _resumed_store(job, folder, earlier, observer) if earlier else None
        folder.begin(job.description(), job.files, restores=bool(earlier and _is_repeat(job, earlier)))
        try:
            with writing(folder):
                store = store or Store(folder.parts, "write")
                for path in store.outdated:
                    path.unlink(missing_ok=True)
                yield store.reuse(job.lenders(job.reuse))
        except (KeyboardInterrupt, SystemExit):
            folder.stop("interrupted")
            raise
        except Exception as error:
            folder.stop("failed", str(error) if isinstance(error, RunError) else describe(error))
            raise


@contextmanager
def writing(folder: RunFolder) -> Iterator[None]:
    """A full or failing disk, a folder that has gone, or a lack of files or memory, as one message."""
    try:
        yield
    except StorageError as error:
        raise RunError(str(error)) from None
    except (OSError, MemoryError) as error:
        if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
            place, cause = error.filename or folder.path, os.strerror(error.errno)
            raise RunError(f"cannot write to {place}: {cause}. Make room, then resume.") from None
        if shortage := shortage_behind(error):
            raise RunError(f"the driver {shortage}") from None
        if isinstance(error, FileNotFoundError) and not (folder.path / MANIFEST).exists():
            raise RunError(
                f"{folder.path} was renamed, moved or deleted while the run was writing to it. "
                "`raysv submit` with the folder's new name goes on from what it holds."
            ) from None
        raise


def _resumed_store(job: Job, folder: RunFolder, earlier: Mapping[str, Any], observer: Observer) -> Store:
    store = Store(folder.parts, "write")
    if earlier["format_version"] == 1 and (old := job.read_format_1(folder)):
        store.take_all(old)
        store.save()
    if store.damaged:
        observer.warn(f"{store.damaged:,} saved part(s) were damaged; their units are computed again.")
    if earlier["identity"] == job.identity and not job.has_same_code(earlier):
        observer.warn(
            "another version of raysv's numerics saved this run. What that changes is computed again."
        )
    # Failures without one success point at the surroundings, which may have been mended since.
    if job.retry_failed or earlier["state"] == "failed" or not store.any_succeeded():
        store.forget_failures()
    elif earlier.get("timeout") not in (None, job.timeout):
        store.forget_failures(TIMED_OUT)
    if store.any_succeeded() and (changed := unlike(earlier.get("versions", {}))):
        observer.warn(other_packages("the saved units", changed))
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
