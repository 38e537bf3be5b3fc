"""A run as a Ray job: send its folder to the head, follow it, and bring the folder back.

The manifest's `job` entry names the cluster and the job, until all that the job left has been fetched.
"""

import io
import json
import re
import secrets
import shlex
import time
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from raysv.engine.driver import taken, writing
from raysv.engine.environment import ONE_THREAD
from raysv.engine.errors import RunError
from raysv.engine.job import Job
from raysv.engine.progress import Observer, Progress
from raysv.engine.ray import head
from raysv.engine.ray.cluster import PACKAGE, Cluster
from raysv.engine.ray.jobs_api import AbsentError, JobsApi, UnreachableError
from raysv.engine.scheduling.saved import settle
from raysv.engine.storage.files import draft_of, file_hash, replacing
from raysv.engine.storage.folder import MANIFEST, PROGRESS, REPORT, RunFolder
from raysv.errors import InputError

ARCHIVE_BYTES = 48 << 20
MAX_ARCHIVE_BYTES = 100 << 20  # what the dashboard accepts in one request
POLL_SECONDS = 0.5
COPY_SECONDS = 10
SILENCE_SECONDS = 60
STOP_SECONDS = 60
_ENDED = ("SUCCEEDED", "FAILED", "STOPPED")
_PART = re.compile(r"[0-9a-f]{32}\.parquet")
_SETUP_HOOK = "__RAY_WORKER_PROCESS_SETUP_HOOK_ENV_VAR"


class JobStatus(NamedTuple):
    """A job as the cluster sees it."""

    state: str  # as in a manifest
    progress: Progress
    error: str | None = None
    node: str | None = None  # None until its driver has a folder
    manifest: dict[str, Any] | None = None


class RemoteRun:
    def __init__(self, folder: RunFolder, address: str | None = None) -> None:
        self._folder = folder
        job = folder.manifest()["job"]
        self.id, self.api = job["id"], JobsApi((address or job["address"]).rstrip("/"))
        self._moved = self.api.address != job["address"]

    def status(self) -> JobStatus:
        details = self.api.job(self.id)
        if details is None and self._moved:
            raise RunError(
                f"the head at {self.api.address} does not know the job {self.id}. Check --address."
            )
        if details is None:
            cause = f"the head at {self.api.address} is new, and does not know the job {self.id}."
            return JobStatus("interrupted", self._folder.progress(), cause)
        node, status = details.get("driver_node_id"), details["status"]
        manifest = self._read(node, MANIFEST) if node else None
        progress = Progress.of(self._read(node, PROGRESS)) if node and manifest else Progress()
        if not progress.total:
            progress = replace(self._folder.progress(), waiting="Starting the job on the head")
        state, error = "running", None
        if status in _ENDED:
            state, error = (manifest["state"], manifest.get("error")) if manifest else ("running", None)
            if state == "running" and status == "FAILED":
                state, error = "failed", f"the job failed on the head:\n{_last_lines(details['message'])}"
            if state == "running" or (status == "STOPPED" and state != "complete"):
                state, error = "interrupted", None
        return JobStatus(state, progress, error, node if manifest else None, manifest)

    def fetch(self) -> JobStatus:
        """Copy what the job has saved. The caller holds the folder's lock."""
        remote_status = self.status()
        with writing(self._folder):
            if remote_status.node:
                self._copy_parts(remote_status.node)
            self._folder.write_progress(remote_status.progress)
            job = {"address": self.api.address, "id": self.id, "fetched": remote_status.state != "running"}
            tables = self._folder.manifest()["tables"]
            if remote_status.state == "complete" and remote_status.node and remote_status.manifest:
                tables = remote_status.manifest["tables"]
                self._copy_tables(remote_status.node, tables)
                (self._folder.path / REPORT).unlink(missing_ok=True)  # a provisional one
            self._folder.update(state=remote_status.state, error=remote_status.error, tables=tables, job=job)
        return remote_status

    def stop(self) -> None:
        with suppress(AbsentError):
            self.api.stop(self.id)
        deadline = time.monotonic() + STOP_SECONDS
        while (details := self.api.job(self.id)) and details["status"] not in _ENDED:
            if time.monotonic() > deadline:
                raise RunError(f"the job {self.id} has not stopped within {STOP_SECONDS} s. Try again.")
            time.sleep(POLL_SECONDS)

    def follow(self, observer: Observer) -> None:
        """Until the job ends, copying its parts now and then, in case the head is lost."""
        heard, copied = time.monotonic(), 0.0
        while True:
            try:
                remote_status = self.status()
                observer.advance(remote_status.progress)
                news = remote_status.progress.done > self._folder.progress().done
                if remote_status.state != "running" or (news and time.monotonic() - copied > COPY_SECONDS):
                    remote_status, copied = self.fetch(), time.monotonic()
                heard = time.monotonic()
            except UnreachableError as error:
                if time.monotonic() - heard > SILENCE_SECONDS:
                    self._folder.stop("interrupted", str(error))
                    raise RunError(f"{error} If the job still runs, `raysv fetch` will find it.") from None
                observer.advance(replace(self._folder.progress(), waiting="Waiting for the head to answer"))
            else:
                if remote_status.state == "complete":
                    return
                if remote_status.state != "running":
                    raise RunError(remote_status.error or f"the job {self.id} was stopped.")
            time.sleep(POLL_SECONDS)

    def _remote(self, name: str) -> str:
        return f"{head.folder_among_logs(self.id)}/{name}"

    def _read(self, node: str, name: str) -> Any:
        content = io.BytesIO()
        try:
            self.api.download(node, self._remote(name), content)
            return json.loads(content.getvalue())
        except (AbsentError, ValueError):
            return None

    def _copy_parts(self, node: str) -> None:
        folder, copied = self._folder.path / "parts", None
        folder.mkdir(exist_ok=True)
        # A running job merges its parts. Only a listing that holds still shows which of ours are spare.
        for _ in range(3):
            listed = set(filter(_PART.fullmatch, self.api.files(node, self._remote("parts/*.parquet"))))
            if listed and listed == copied:
                for spare in {path.name for path in folder.glob("*.parquet")} - listed:
                    (folder / spare).unlink()
                return
            for name in listed:
                if not (folder / name).exists():
                    with suppress(AbsentError):
                        self._download(node, f"parts/{name}", folder / name, name.removesuffix(".parquet"))
            copied = listed

    def _copy_tables(self, node: str, tables: dict[str, Any]) -> None:
        paths = {self._folder.table_path(name): table["sha256"] for name, table in tables.items()}
        for path, digest in paths.items():
            self._download(node, path.name, draft_of(path), digest)
        for path in paths:
            draft_of(path).replace(path)

    def _download(self, node: str, name: str, path: Path, digest: str) -> None:
        with replacing(path) as stream:
            self.api.download(node, self._remote(name), stream)
            stream.flush()
            if not file_hash(draft_of(path)).startswith(digest):
                raise UnreachableError(f"{name} arrived damaged from {self.api.address}. Fetch it again.")


def has_open_job(folder: RunFolder) -> bool:
    return not folder.manifest().get("job", {"fetched": True}).get("fetched")


def settle_earlier_job(job: Job, folder: RunFolder, cluster: Cluster, observer: Observer) -> bool:
    """Fetch what an earlier job left. Whether it is the very one asked for, and need not be started again."""
    if not (earlier := folder.check(job.identity, job.update)) or not has_open_job(folder):
        return False
    address = earlier["job"]["address"]
    with folder.locked():
        # The same head may be behind another address by now, such as a new tunnel.
        same_head = cluster.takes_jobs and RemoteRun(folder, cluster.address).api.job(earlier["job"]["id"])
        remote = RemoteRun(folder, cluster.address if same_head else address)
        try:
            remote.api.check()
        except RunError:
            observer.warn(f"the earlier job at {address} cannot be reached. Going on from what was fetched.")
            return False
        state = remote.fetch().state
    same = same_head and job.is_described_by(earlier) and not job.retry_failed
    if same or state != "running":
        return bool(same) and state in ("running", "complete")
    cause = f"the job {remote.id} at {address} is still running this folder. Stop it with `raysv cancel`."
    raise InputError(cause, folder.path)


def start_job(job: Job, folder: RunFolder, cluster: Cluster, observer: Observer, module: str) -> None:
    """`module` is run on the head, and continues the folder there."""
    api = JobsApi(cluster.address or "")
    earlier = (folder.check(job.identity, job.update) or {}).get("job", {})
    with taken(job, folder, observer) as store:
        if job.reuse:  # the head cannot see other runs, so their units travel in this one
            settle(job.plans(), store)
            store.save()
        job_id = f"raysv-{re.sub(r'[^A-Za-z0-9_-]+', '_', job.name)[:40]}-{secrets.token_hex(4)}"
        code = [path for path in sorted(PACKAGE.rglob("*")) if path.is_file() and path.suffix != ".pyc"]
        packages = [api.upload(_archive(code, PACKAGE, "raysv"))]
        packages += [
            api.upload(_archive(files, folder.path, head.UPLOADED)) for files in _upload_lots(folder)
        ]
        options = {"cpus": cluster.cpus, "wait": cluster.wait, "verbose": cluster.verbose}
        orders = {"id": job_id, "replaces": earlier["id"] if earlier.get("fetched") else "", **options}
        orders["seconds"] = folder.progress().seconds
        variables = {**ONE_THREAD, _SETUP_HOOK: f"{head.__name__}.announce_python"}
        folder.update(job={"address": api.address, "id": job_id, "fetched": False})
        api.submit(
            {
                "submission_id": job_id,
                "entrypoint": f'exec "${{{head.PYTHON}:-python}}" -m {module} {shlex.quote(job.name)}',
                "metadata": {"job_name": job.name},
                "runtime_env": {
                    "py_modules": packages,
                    "env_vars": {**variables, head.ORDERS: json.dumps(orders)},
                },
            }
        )


def _upload_lots(folder: RunFolder) -> Iterator[list[Path]]:
    """The folder's files, in lots that each fit one request."""
    inputs = {folder.path / copy for copy in folder.manifest()["files"].values()}
    lot, size = [folder.path / MANIFEST], 0
    for path in [*sorted(inputs), *sorted(folder.path.glob("parts/*.parquet"))]:
        if (size := size + path.stat().st_size) > ARCHIVE_BYTES:
            yield lot
            lot, size = [], path.stat().st_size
        lot.append(path)
    yield lot


def _archive(files: Iterable[Path], root: Path, top: str) -> bytes:
    """Without dates, so that a node which has the same code already does not fetch it again."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path in files:
            entry = zipfile.ZipInfo(f"{top}/{path.relative_to(root).as_posix()}")
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, 1)
    if content.tell() > MAX_ARCHIVE_BYTES:
        raise RunError(
            f"{path.name} is over the Jobs API's limit of {MAX_ARCHIVE_BYTES >> 20} MB, even compressed. "
            "Copy it to the head and submit there, with --address auto."
        )
    return content.getvalue()


def _last_lines(message: str | None) -> str:
    lines = (message or "").strip().splitlines()
    start = max((number + 1 for number, line in enumerate(lines) if "Running entrypoint" in line), default=0)
    return "\n".join(lines[start:][-25:])
