"""A Ray job as its submitter sees it: its state, its end, and what it has saved.

The manifest's `job` entry names the cluster and the job. It is `fetched` once the head has nothing that the
folder lacks. A job in object storage writes straight to the folder, and says so as soon as it has begun.
"""

import io
import json
import re
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from raysv.engine.driver import writing
from raysv.engine.errors import RunError
from raysv.engine.progress import Observer, Progress
from raysv.engine.ray import head
from raysv.engine.ray.jobs_api import AbsentError, JobsApi, UnreachableError
from raysv.engine.ray.transfer import DOWNLOADS, Downloads
from raysv.engine.storage.files import checked_copy
from raysv.engine.storage.folder import MANIFEST, PROGRESS, REPORT, RunFolder
from raysv.engine.storage.manifest import fault_in

POLL_SECONDS = 0.5
COPY_SECONDS = 10
SILENCE_SECONDS = 60
STOP_SECONDS = 60
_ENDED = ("SUCCEEDED", "FAILED", "STOPPED")
_PART = re.compile(r"[0-9a-f]{32}\.parquet")


class JobStatus(NamedTuple):
    """A job as the cluster sees it."""

    state: str  # as in a manifest
    progress: Progress
    error: str | None = None
    node: str | None = None  # None until its driver has a folder
    manifest: dict[str, Any] | None = None
    known: bool = True  # whether this head has heard of the job


class RemoteRun:
    def __init__(self, folder: RunFolder, address: str | None = None) -> None:
        """`address` is one that the user gave. Without it, the manifest's is used."""
        self._folder = folder
        job = folder.manifest()["job"]
        self.id, self.api = job["id"], JobsApi((address or job["address"]).rstrip("/"), named=bool(address))
        self._moved = self.api.address != job["address"]

    def status(self) -> JobStatus:
        details = self.api.job(self.id)
        if details is None:
            cause = f"the head at {self.api.address} does not know the job {self.id}."
            if self._moved:
                raise RunError(f"{cause} Check --address.")
            cause += " It is a new head, or the address now leads to another cluster."
            return JobStatus("interrupted", self._folder.progress(), cause, known=False)
        node, status = details.get("driver_node_id"), details["status"]
        manifest, progress = self._saved(node)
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

    def fetch(self, observer: Observer | None = None) -> JobStatus:
        """Copy what the job has saved. The caller holds the folder's lock."""
        found = self.status()
        with writing(self._folder):
            tables = self._folder.manifest()["tables"]
            if found.node and found.manifest and isinstance(folder := self._folder.path, Path):

                def say(text: str) -> None:
                    (observer or Observer()).advance(replace(found.progress, waiting=text))

                downloads = Downloads(self.api, found.node, self.id, folder, say)
                self._copy_parts(downloads, folder / "parts")
                self._folder.write_progress(found.progress)
                if found.state == "complete":
                    self._copy_tables(downloads, folder, tables := found.manifest["tables"])
            # A head that does not know the job may be the wrong one, so the job stays open.
            job = {
                "address": self.api.address,
                "id": self.id,
                "fetched": found.known and found.state != "running",
            }
            self._folder.update(state=found.state, error=found.error, tables=tables, job=job)
        return found

    def settle(self, observer: Observer | None = None) -> JobStatus:
        """`fetch`, under the folder's lock. That of a folder in object storage is left to a running job."""
        if self._folder.in_bucket:
            found = self.status()
            if found.state == "running" or not self._folder.has_open_job():
                return found
        with writing(self._folder), self._folder.locked():
            return self.fetch(observer)

    def stop(self) -> None:
        with suppress(AbsentError):
            self.api.stop(self.id)
        deadline = time.monotonic() + STOP_SECONDS
        while (details := self.api.job(self.id)) and details["status"] not in _ENDED:
            if time.monotonic() > deadline:
                raise RunError(f"the job {self.id} has not stopped within {STOP_SECONDS} s. Try again.")
            time.sleep(POLL_SECONDS)

    def follow(self, observer: Observer) -> None:
        """Until the job ends. Ctrl-C stops the job."""
        direct = self._folder.in_bucket
        with writing(self._folder), nullcontext() if direct else self._folder.locked():
            try:
                self._follow(observer, self.settle if direct else self.fetch)
            except KeyboardInterrupt:
                observer.note("Stopping the job, and keeping what it has saved.")
                self.stop()
                (self.settle if direct else self.fetch)(observer)
                raise

    def _follow(self, observer: Observer, fetch: Callable[[Observer], JobStatus]) -> None:
        """A local folder gets copies of the job's parts now and then, in case the head is lost."""
        heard, copied = time.monotonic(), 0.0
        while True:
            try:
                found = self.status()
                observer.advance(found.progress)
                is_due = not self._folder.in_bucket and time.monotonic() - copied > COPY_SECONDS
                if found.state != "running" or (
                    is_due and found.progress.done > self._folder.progress().done
                ):
                    found, copied = fetch(observer), time.monotonic()
            except UnreachableError as error:
                heard = max(heard, self.api.delivered_at)
                if not self._folder.in_bucket or self._folder.has_open_job():
                    self._check_patience(heard, error)
                    observer.advance(
                        replace(self._folder.progress(), waiting="Waiting for the head to answer")
                    )
                    time.sleep(POLL_SECONDS)
                    continue
                # The folder itself shows whether the job lives.
                cause = (
                    self._folder.manifest().get("error") or f"{error} The job no longer writes to the run."
                )
                found = JobStatus(self._folder.state(), self._folder.progress(), cause)
                observer.advance(found.progress)
            if found.state == "complete":
                return
            if found.state != "running":
                raise RunError(found.error or f"the job {self.id} was stopped.")
            heard = time.monotonic()
            time.sleep(POLL_SECONDS)

    def _check_patience(self, heard: float, error: UnreachableError) -> None:
        if time.monotonic() - heard > SILENCE_SECONDS:
            if not self._folder.in_bucket:
                self._folder.stop("interrupted", str(error))
            raise RunError(f"{error} If the job still runs, `raysv fetch` will find it.") from None

    def _saved(self, node: str | None) -> tuple[dict[str, Any] | None, Progress]:
        """The job's own manifest and progress, once it has begun."""
        if self._folder.in_bucket:
            manifest: Any = self._folder.manifest()
            has_begun = not self._folder.has_open_job(manifest)
            return (manifest, self._folder.progress()) if has_begun else (None, Progress())
        manifest = self._read(node, MANIFEST) if node else None
        if not (node and isinstance(manifest, dict)) or fault_in(manifest):
            return None, Progress()
        return manifest, Progress.of(self._read(node, PROGRESS))

    def _read(self, node: str, name: str) -> Any:
        content = io.BytesIO()
        try:
            self.api.download(node, f"{head.folder_among_logs(self.id)}/{name}", content)
            return json.loads(content.getvalue())
        except (AbsentError, ValueError):
            return None

    def _copy_parts(self, downloads: Downloads, parts: Path) -> None:
        copied = None
        parts.mkdir(exist_ok=True)
        # A running job merges its parts. Only a listing that holds still shows which of ours are spare.
        for _ in range(3):
            listed = set(filter(_PART.fullmatch, downloads.names("parts/*.parquet")))
            if listed and listed == copied:
                for spare in {path.name for path in parts.glob("*.parquet")} - listed:
                    (parts / spare).unlink()
                return
            new = sorted(name for name in listed if not (parts / name).exists())
            wanted = {f"parts/{name}": (parts / name, name.removesuffix(".parquet")) for name in new}
            downloads.bring("saved units", wanted, skip_absent=True)
            copied = listed

    def _copy_tables(self, downloads: Downloads, folder: Path, tables: dict[str, Any]) -> None:
        """No table gets its name until all have arrived."""
        files = {f"{name}.parquet": table["sha256"] for name, table in tables.items()}
        wanted = {name: (folder / DOWNLOADS / name, digest) for name, digest in files.items()}
        downloads.bring("tables", {name: each for name, each in wanted.items() if not checked_copy(*each)})
        for name, (arrived, _) in wanted.items():
            arrived.replace(folder / name)
        downloads.clear()
        (folder / REPORT).unlink(missing_ok=True)  # a provisional one


def _last_lines(message: str | None) -> str:
    lines = (message or "").strip().splitlines()
    start = max((number + 1 for number, line in enumerate(lines) if "Running entrypoint" in line), default=0)
    return "\n".join(lines[start:][-25:])
