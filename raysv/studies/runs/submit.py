"""`raysv.submit`: from an experiment to a finished run."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from raysv.engine.ray.cluster import Cluster
from raysv.engine.driver import Job, execute
from raysv.engine.storage.folder import RunFolder, fingerprint
from raysv.engine.ray.jobs import RemoteRun, settle_earlier_job, start_job
from raysv.engine.ray.jobs_api import JobsApi
from raysv.engine.narration import Narrator
from raysv.engine.progress import Observer
from raysv.errors import InputError, RaysvWarning
from raysv.studies.experiment.file import build_study, read_settings, with_overrides
from raysv.studies.runs.job import job_for
from raysv.studies.runs.run import Run
from raysv.studies.experiment.sources import Sources

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Submission:
    """An experiment that has passed every check, with its folder and its cluster."""

    job: Job
    folder: RunFolder
    cluster: Cluster

    def run(self, observer: Observer, detach: bool = False, retry_failed: bool = False) -> Run:
        if detach and not self.cluster.takes_jobs:
            raise InputError("needs the Jobs API. Add --address http://host:8265.", place="--detach")
        job = replace(self.job, retry_failed=retry_failed)
        self.folder.check(job.identity)
        if self.cluster.takes_jobs:
            JobsApi(self.cluster.address or "").check()
        running = settle_earlier_job(job, self.folder, self.cluster, observer)
        if not self.cluster.takes_jobs:
            execute(job, self.folder, self.cluster, observer)
            return Run(self.folder.path)
        if not running:
            start_job(job, self.folder, self.cluster, observer, "raysv.studies.runs.on_head")
        remote = RemoteRun(self.folder)
        observer.note(f"Dashboard: {remote.api.address}/#/jobs/{remote.id}")
        if not detach:
            with self.folder.locked():
                try:
                    remote.follow(observer)
                except KeyboardInterrupt:
                    observer.note("Stopping the job, and fetching what it has saved.")
                    remote.stop()
                    remote.fetch()
                    raise
        return Run(self.folder.path)


def prepare(
    experiment: PathLike | Mapping[str, Any],
    out: PathLike | None,
    overrides: Mapping[str, Any],
    data_dir: PathLike | None,
    cluster: Cluster,
) -> Submission:
    if not isinstance(experiment, Mapping | str | os.PathLike):
        raise InputError(f"an experiment is the path of a TOML file, or a dict, not {experiment!r:.60}.")
    if data_dir is not None and not Path(data_dir).expanduser().is_dir():
        raise InputError(f"there is no folder {os.fspath(data_dir)!r}. Check the path.", place="--data-dir")
    cluster = cluster.resolved()
    if isinstance(experiment, Mapping):
        file, settings = None, experiment
    else:
        file = Path(experiment).expanduser()
        settings = read_settings(file)
    settings = with_overrides(settings, overrides)
    sources = Sources(file, None if data_dir is None else Path(data_dir).expanduser())
    study = build_study(settings, sources)
    job = job_for(file.stem[:100] if file else settings["kind"], settings, study, sources)
    default = Path("runs") / f"{job.name}-{fingerprint(job.identity)[:8]}"
    return Submission(job, RunFolder(default if out is None else Path(out).expanduser()), cluster)


def submit(
    experiment: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    data_dir: PathLike | None = None,
    cpus: int | None = None,
    address: str | None = None,
    dashboard: bool = True,
    detach: bool = False,
    wait: float | None = None,
    verbose: bool = False,
    retry_failed: bool = False,
    observer: Observer | None = None,
) -> Run:
    """Run an experiment, given as a TOML file or as a dict of the same keys, or resume it.

    The options are those of `raysv submit`; `overrides={"replications": 200}` is its `--set`. In a
    process that has called `ray.init`, the run joins that Ray and leaves it as it was. Raises
    `InputError` before any work starts, or `RunError` when the run stops with its finished units saved.
    Progress goes to stderr, or to an `observer` instead; a plain `Observer()` is silent.
    """
    cluster = Cluster(address, cpus, dashboard, wait, verbose)
    submission = prepare(experiment, out, overrides or {}, data_dir, cluster)
    run = submission.run(observer or _Warner(), detach, retry_failed)
    if run.state == "complete" and (failed := run.progress.failed):
        message = f"{failed:,} of {run.progress.total:,} units failed: see the run's `failures` table."
        warnings.warn(message, RaysvWarning, stacklevel=2)
    return run


class _Warner(Narrator):
    def warn(self, text: str) -> None:
        warnings.warn(text, RaysvWarning, stacklevel=2)
