"""The run folder: its manifest, its lock, its copies of the inputs and its final tables."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from raysv.engine.progress import Progress
from raysv.engine.storage.files import (
    UNFINISHED,
    Place,
    checked_copy,
    copy_file,
    draft_of,
    file_hash,
    publish,
    read_json,
    remove_tree,
    replacing,
    write_json,
)
from raysv.engine.storage.manifest import differences, fault_in, has_results
from raysv.engine.storage.tables import write_table
from raysv.errors import InputError
from raysv.storage.errors import HeldError, RefusedError, StorageError
from raysv.storage.locks import LEASE_SUFFIX, holding, is_held
from raysv.storage.objects import ObjectPath

FORMAT_VERSION = 2
MANIFEST, PROGRESS, LOCK, REPORT = "run.json", "progress.json", ".lock", "report.html"
CANCEL, PREVIOUS = ".cancel", "previous"
_HARMLESS = {LOCK, LOCK + LEASE_SUFFIX, draft_of(Path(MANIFEST)).name, ".DS_Store", "lost+found"}
_ELSEWHERE = "Choose another folder with --out."
_OR_UPDATE = "Add --update to go on in this folder with what can be reused, or choose another with --out."


class RunFolder:
    def __init__(self, path: Place) -> None:
        self.path: Place = path
        self.parts: Place = path / "parts"
        self.in_bucket = isinstance(path, ObjectPath)
        self.confirm_lock = lambda: None  # raises once a lease on a disk has been lost

    def manifest(self) -> dict[str, Any]:
        try:
            manifest = read_json(self.path / MANIFEST)
        except (FileNotFoundError, NotADirectoryError):
            cause = f"is not a run folder: it has no {MANIFEST}. Give the folder that `raysv submit` printed."
            raise InputError(cause, self.path) from None
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}).", self.path / MANIFEST) from None
        except RefusedError as error:
            raise InputError(str(error), str(self.path)) from None
        except (ValueError, RecursionError):
            manifest = None
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            cause = (
                f"has format version {version}, and this raysv reads up to {FORMAT_VERSION}. Upgrade raysv."
            )
            raise InputError(cause, self.path)
        if fault := fault_in(manifest) if version in (1, FORMAT_VERSION) else "format_version":
            cause = f"its {MANIFEST} is damaged at {fault!r}, or is not raysv's. Restore it, or use another."
            raise InputError(cause, self.path)
        return dict(manifest)

    def update(self, **changes: Any) -> None:
        self.confirm_lock()
        write_json(self.path / MANIFEST, {**self.manifest(), **changes, "updated": _now()})

    def progress(self) -> Progress:
        try:
            return Progress.of(read_json(self.path / PROGRESS))
        except (OSError, ValueError, RecursionError):
            return Progress()

    def write_progress(self, progress: Progress) -> None:
        self.confirm_lock()
        write_json(self.path / PROGRESS, asdict(progress), durable=False)

    def state(self) -> str:
        manifest = self.manifest()
        if manifest["state"] != "running" or self.has_open_job(manifest) or is_held(self.path / LOCK):
            return str(manifest["state"])
        return self.manifest()["state"].replace("running", "interrupted")  # it may have finished just now

    def has_open_job(self, manifest: Mapping[str, Any] | None = None) -> bool:
        """Whether a Ray job's head may know more of the run than the folder does."""
        return not (manifest or self.manifest()).get("job", {"fetched": True}).get("fetched")

    def check(self, identity: Mapping[str, Any], update: bool = False) -> dict[str, Any] | None:
        """The manifest of an earlier run, or None for a new folder. Another experiment needs `update`."""
        try:
            is_run = (self.path / MANIFEST).exists()
        except RefusedError as error:
            raise InputError(str(error), self.path) from None
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). {_ELSEWHERE}", self.path) from None
        if not is_run:
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"is a file, not a folder. {_ELSEWHERE}", self.path)
            if strangers := sorted({path.name for path in self.path.glob("*")} - _HARMLESS):
                raise InputError(
                    f"holds files that are not a run: {_some(strangers)}. {_ELSEWHERE}", self.path
                )
            return None
        earlier = self.manifest()
        if update:
            return earlier
        there = earlier["identity"]
        if changed := list(differences(there["experiment"], identity["experiment"])):
            raise InputError(f"holds another experiment: {_some(changed, '; ')}. {_OR_UPDATE}", self.path)
        names = {**there["data"], **identity["data"]}
        if changed := [name for name in names if there["data"].get(name) != identity["data"].get(name)]:
            changed = [name for name in changed if name in earlier.get("files", ())] or changed
            cause = f"holds a run on other data: the content of {_some(changed)} has changed. {_OR_UPDATE}"
            raise InputError(cause, self.path)
        return earlier

    @contextmanager
    def locked(self) -> Iterator[None]:
        """After a driver that held a lease has died, this waits for the lease to expire."""
        with ExitStack() as held:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                self._refuse_links()
                confirm = held.enter_context(holding(self.path / LOCK))
            except HeldError:
                cause = "another driver is running in this folder. Follow it with `raysv status`, or stop it."
                raise InputError(cause, self.path) from None
            except RefusedError as error:
                raise InputError(str(error), self.path) from None
            except OSError as error:
                raise InputError(f"cannot be written ({error.strerror}). {_ELSEWHERE}", self.path) from None
            if isinstance(self.path, ObjectPath):
                held.enter_context(self.path.guarded(confirm))
            else:
                held.callback(setattr, self, "confirm_lock", self.confirm_lock)
                self.confirm_lock = confirm
            yield

    def _refuse_links(self) -> None:
        """Through a link in someone else's folder, a driver would write, delete or copy files outside it."""
        if isinstance(self.path, Path):
            root = self.path.resolve()
            own = (
                "parts",
                PREVIOUS,
                "inputs",
                "inputs/*",
                ".downloads",
                REPORT,
                PROGRESS,
                "*.parquet",
                f"{LOCK}*",
                f"{LOCK}*/*",
            )
            for path in (path for pattern in own for path in self.path.glob(pattern)):
                if path.is_symlink() and not Path(os.path.realpath(path)).is_relative_to(root):
                    cause = "is a link that leads out of the run folder. Replace it by what it points to."
                    raise InputError(cause, path)

    def intact_tables(self) -> bool:
        """Whether every table of a complete run is as the run wrote it."""
        return all(
            checked_copy(self.table_path(name), table["sha256"], fresh=True)
            for name, table in self.manifest()["tables"].items()
        )

    def begin(
        self, description: Mapping[str, Any], files: Mapping[str, Path], restores: bool = False
    ) -> None:
        """Mark the run as under way. The results of a complete run go to `previous/` first.

        A submission that only `restores` damaged tables leaves the others, and `previous/`, in place.
        """
        earlier = self.check(description["identity"], update=True) or {}
        hashes = description["identity"]["data"]
        copies = {name: f"inputs/{hashes[name][:16]}/{path.name}" for name, path in files.items()}
        manifest = {"format_version": FORMAT_VERSION, "state": "running", **description, "files": copies}
        manifest |= {"tables": {}, "created": earlier.get("created", _now()), "updated": _now()}
        if not earlier:  # a folder with files and no manifest would be taken for someone else's
            write_json(self.path / MANIFEST, manifest)
        for name, source in files.items():
            self._copy_input(source, self.path / copies[name], hashes[name])
        if has_results(earlier) and not restores:
            self._keep_previous(earlier)
        # Until the files are gone the manifest lists them, so that a later submission can remove them.
        stale = earlier.get("tables", {})
        write_json(self.path / MANIFEST, manifest | {"tables": stale, "restoring": restores})
        unwanted: list[Place] = [
            self.path / CANCEL,
            *self.path.glob(f".*{UNFINISHED}"),
            *self.parts.glob(f".*{UNFINISHED}"),
        ]
        if not restores:
            unwanted += [self.path / REPORT, *map(self.table_path, stale)]
        for path in unwanted:
            path.unlink(missing_ok=True)
        inputs: set[Place] = {*self.path.glob("inputs/*/*")}
        for path in inputs - {self.path / copy for copy in copies.values()}:
            with suppress(OSError):
                path.unlink()
                if isinstance(path, Path):
                    path.parent.rmdir()
        if stale and not restores:
            self.update(tables={})

    def _copy_input(self, source: Path, copy: Place, digest: str) -> None:
        if not checked_copy(copy, digest, fresh=True):
            copy_file(source, copy)
            if not checked_copy(copy, digest):
                raise InputError("changed while it was being read. Submit again.", source)

    def _keep_previous(self, manifest: Mapping[str, Any]) -> None:
        """`previous/` becomes a run folder without parts. The originals stay until it is whole."""
        previous = self.path / PREVIOUS
        (previous / MANIFEST).unlink(missing_ok=True)
        remove_tree(previous)
        previous.mkdir(exist_ok=True)
        tables = [self.table_path(name).name for name in manifest["tables"]]
        for name in dict.fromkeys([*tables, REPORT, PROGRESS, *manifest["files"].values()]):
            if (self.path / name).is_file():
                copy_file(self.path / name, previous / name, link=True)
        write_json(
            previous / MANIFEST,
            {key: value for key, value in manifest.items() if key != "job"} | {"state": "complete"},
        )

    def stop(self, state: str, error: str | None = None) -> None:
        # On a full disk the manifest stays at "running", which reads as interrupted once the lock is free.
        with suppress(OSError, InputError, StorageError):
            self.update(state=state, error=error)

    def ask_to_stop(self) -> None:
        with replacing(self.path / CANCEL, durable=False):
            pass

    def asked_to_stop(self) -> bool:
        request = self.path / CANCEL
        return request.exists() if isinstance(request, Path) else request.existed_lately()

    def table_path(self, name: str) -> Place:
        return self.path / f"{Path(name).name}.parquet"

    def finish(self, tables: Iterable[tuple[str, pa.Table | pa.RecordBatchReader]]) -> None:
        """No table gets its name until all are written."""
        written = {}
        try:
            for name, table in tables:
                draft = draft_of(self.table_path(name))
                rows = write_table(draft, table)
                written[name] = {"rows": rows, "sha256": file_hash(draft)}
            self.update(tables=written)  # so that a resume removes them, after a kill among the next lines
            for name in written:
                publish(self.table_path(name), later=True)
            (self.path / REPORT).unlink(missing_ok=True)  # a provisional one
            self.update(state="complete", restoring=False)
        except BaseException:
            for name in written:
                draft_of(self.table_path(name)).unlink(missing_ok=True)
            raise


def _some(items: list[str], separator: str = ", ") -> str:
    return separator.join(items[:3]) + (f" and {len(items) - 3} more" if len(items) > 3 else "")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
