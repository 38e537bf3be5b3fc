"""`raysv.submit`: from an experiment to a finished run."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from raysv.engine.driver import execute, leave_alone, writing
from raysv.engine.job import Job
from raysv.engine.narration import Narrator
from raysv.engine.progress import Observer
from raysv.engine.ray.cluster import Cluster
from raysv.engine.ray.jobs import settle_earlier_job, start_job
from raysv.engine.ray.jobs_api import JobsApi
from raysv.engine.ray.remote import RemoteRun
from raysv.engine.storage.folder import RunFolder
from raysv.engine.storage.manifest import identity_hash
from raysv.errors import InputError, RaysvWarning
from raysv.storage.urls import is_url, place_of
from raysv.studies.experiment.file import build_study, read_settings, with_overrides
from raysv.studies.experiment.frames import naming_frames, with_files
from raysv.studies.experiment.sources import Sources
from raysv.studies.runs.job import job_for, saved_experiment
from raysv.studies.runs.own_code import trust_code
from raysv.studies.runs.reuse import doubts, named_runs, reusing, runs_beside
from raysv.studies.runs.run import Run

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Submission:
    """An experiment that has passed every check, with its folder and its cluster."""

    job: Job
    folder: RunFolder
    cluster: Cluster
    warnings: Sequence[str] = ()
    sources: Sources | None = None  # whose temporary files last as long as it is held

    def run(self, observer: Observer, detach: bool = False) -> Run:
        if detach and not self.cluster.takes_jobs:
            raise InputError("needs the Jobs API. Add --address http://host:8265.", place="--detach")
        with writing(self.folder):
            return self._run(observer, detach)

    def _run(self, observer: Observer, detach: bool) -> Run:
        job = self.job
        self.folder.check(job.identity, job.update)
        trust_code(self.folder, {**job.description(), "files": job.files})
        for warning in self.warnings:
            observer.warn(warning)
        if self.cluster.takes_jobs and leave_alone(job, self.folder, observer):
            return Run(self.folder.path)
        if self.cluster.takes_jobs:
            JobsApi(self.cluster.address or "").check()
        running = settle_earlier_job(job, self.folder, self.cluster, observer)
        if not self.cluster.takes_jobs:
            execute(job, self.folder, self.cluster, observer)
            return Run(self.folder.path)
        if not running:
            start_job(job, self.folder, self.cluster, observer, "raysv.studies.runs.on_head")
        remote = RemoteRun(self.folder, self.cluster.address)
        observer.note(f"Dashboard: {remote.api.address}/#/jobs/{remote.id}")
        if not detach:
            remote.follow(observer)
        return Run(self.folder.path)


def prepare(
    experiment: PathLike | Mapping[str, Any],
    out: PathLike | None,
    overrides: Mapping[str, Any],
    data_dir: PathLike | None,
    cluster: Cluster,
    update: bool = False,
    reuse: Iterable[PathLike] | PathLike = (),
    retry_failed: bool = False,
) -> Submission:
    if not isinstance(experiment, Mapping | str | os.PathLike):
        raise InputError(
            f"an experiment is the path of a TOML file or of a run, or a dict, not {experiment!r:.60}."
        )
    if data_dir is not None and not is_url(data_dir) and not Path(data_dir).expanduser().is_dir():
        raise InputError(f"there is no folder {os.fspath(data_dir)!r}. Check the path.", place="--data-dir")
    cluster = cluster.resolved()
    named = named_runs([reuse] if isinstance(reuse, str | os.PathLike) else reuse)
    name, settings, sources, saved = _read(experiment)
    sources.data_dir = None if data_dir is None else Path(data_dir).expanduser()
    settings = with_files(with_overrides(settings, overrides), sources)
    with naming_frames(sources):
        study = build_study(settings, sources)
    job = replace(
        job_for(name or settings["kind"], settings, study, sources), update=update, retry_failed=retry_failed
    )
    if out is not None:
        folder, others = RunFolder(place_of(out)), [saved] if saved else []
    elif saved:
        folder, others = saved, []
    else:
        folder = RunFolder(Path("runs") / f"{job.name}-{identity_hash(job.identity)[:8]}")
        others = runs_beside(folder, job.name)
    return Submission(reusing(job, folder, [*named, *others]), folder, cluster, doubts(named), sources)


def _read(
    experiment: PathLike | Mapping[str, Any],
) -> tuple[str, Mapping[str, Any], Sources, RunFolder | None]:
    """The experiment's name, its keys, where its files are, and the run that it came from, if any."""
    if isinstance(experiment, Mapping):
        return "", experiment, Sources(), None
    path = place_of(experiment)
    if not isinstance(path, Path) or os.path.isdir(path):  # noqa: PTH112  never raises
        saved = RunFolder(path)
        return saved.manifest()["name"], *saved_experiment(saved), saved
    return path.stem[:100], read_settings(path), Sources(path), None


def submit(
    experiment: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    update: bool = False,
    reuse: Iterable[PathLike] | PathLike | None = None,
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
    """Run an experiment, computing only what earlier runs of it have not, and return its `Run`.

    Args:
        experiment: A TOML file, a dict of the same keys, or a run folder to go on from. A dict may hold a
            Series or a DataFrame wherever a data file is named, and so may `overrides`.
        out: The run folder, on a disk or at `s3://...` or `gs://...`. By default `runs/<name>-<hash>`,
            which reuses the runs of that name beside it.
        update: Let the folder in `out` take an edited experiment or new data.
        reuse: Runs from which to take every unit that is still valid. They are only read.
        overrides: Keys to change, as `{"replications": 200}` or `{"data.start": "2005-01-01"}`.
        data_dir: Where data files are looked for, after the experiment's own folder.
        cpus: The cores of the private Ray, or the most to use of a cluster.
        address: "host:port" or "auto" joins a Ray, and "http://host:8265" submits a Ray job. In a process
            that has called `ray.init`, the run joins that Ray and leaves it as it was.
        dashboard: Whether the private Ray has its dashboard.
        detach: Return as soon as the Ray job is submitted.
        wait: The seconds for which a cluster may have no CPU.
        verbose: Show Ray's logs and what units print.
        retry_failed: Run failed units again.
        observer: Hears of progress in place of stderr. A plain `Observer()` is silent.

    Raises:
        InputError: Before any work starts.
        RunError: The run stopped, with its finished units saved.

    Example:
        >>> run = raysv.submit("power.toml", overrides={"replications": 200})
        >>> run.frame("summary")
    """
    cluster = Cluster(address, cpus, dashboard, wait, verbose)
    submission = prepare(
        experiment, out, overrides or {}, data_dir, cluster, update, reuse or (), retry_failed
    )
    run = submission.run(observer or _Warner(), detach)
    if run.state == "complete" and (failed := run.progress.failed):
        message = f"{failed:,} of {run.progress.total:,} units failed: see the run's `failures` table."
        warnings.warn(RaysvWarning(message, "failed_units"), stacklevel=2)
    if "warnings" in run.table_names and (raised := run.table("warnings")["warning"].to_pylist()):
        message = f"units raised warnings: see the run's `warnings` table. The commonest is {raised[0]}"
        warnings.warn(RaysvWarning(message, "run"), stacklevel=2)
    return run


class _Warner(Narrator):
    def warn(self, text: str) -> None:
        warnings.warn(RaysvWarning(text, "run"), stacklevel=2)
