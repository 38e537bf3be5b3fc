"""The run folder: its manifest, its lock, its copies of the inputs and its final tables."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock, Timeout

from raysv.engine.progress import Progress
from raysv.engine.storage.files import UNFINISHED, copy_file, draft_of, file_hash, write_json
from raysv.engine.storage.tables import write_table
from raysv.errors import InputError

FORMAT_VERSION = 2
MANIFEST, PROGRESS, LOCK, REPORT = "run.json", "progress.json", ".lock", "report.html"
CANCEL, PREVIOUS = ".cancel", "previous"
_HARMLESS = {LOCK, draft_of(Path(MANIFEST)).name, ".DS_Store", "lost+found"}
_ELSEWHERE = "Choose another folder with --out."
_OR_UPDATE = "Add --update to go on in this folder with what can be reused, or choose another with --out."


def identity_hash(identity: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def differences(there: Any, here: Any, place: str = "") -> Iterator[str]:
    """Where two identities differ, with keys spelt as in the experiment."""
    if isinstance(there, dict) and isinstance(here, dict):
        for key in {**there, **here}:
            yield from differences(there.get(key), here.get(key), f"{place}.{key}".lstrip("."))
    elif isinstance(there, list) and isinstance(here, list) and any(isinstance(x, dict) for x in here):
        if len(there) != len(here):
            yield f"{place} has {len(there)} entries there and {len(here)} here"
        else:
            for position, pair in enumerate(zip(there, here, strict=True), 1):
                yield from differences(*pair, f"{place}[{position}]")
    elif there != here:
        old, new = ("the default" if value is None else f"{value!r:.60}" for value in (there, here))
        yield f"{place} is {old} there and {new} here"


def has_results(manifest: Mapping[str, Any]) -> bool:
    """Whether the tables that a manifest lists are those of a finished run."""
    return manifest.get("state") == "complete" or bool(manifest.get("restoring"))


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.parts = path, path / "parts"

    def manifest(self) -> dict[str, Any]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            cause = f"is not a run folder: it has no {MANIFEST}. Give the folder that `raysv submit` printed."
            raise InputError(cause, self.path) from None
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}).", self.path / MANIFEST) from None
        except (ValueError, RecursionError):
            manifest = None
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            cause = (
                f"has format version {version}, and this raysv reads up to {FORMAT_VERSION}. Upgrade raysv."
            )
            raise InputError(cause, self.path)
        if version not in (1, FORMAT_VERSION) or not {"state", "identity", "experiment"} <= manifest.keys():
            cause = f"its {MANIFEST} is damaged, or is not raysv's. Restore it, or use another folder."
            raise InputError(cause, self.path)
        return dict(manifest)

    def update(self, **changes: Any) -> None:
        write_json(self.path / MANIFEST, {**self.manifest(), **changes, "updated": _now()})

    def progress(self) -> Progress:
        try:
            return Progress.of(json.loads((self.path / PROGRESS).read_bytes()))
        except (OSError, ValueError):
            return Progress()

    def write_progress(self, progress: Progress) -> None:
        write_json(self.path / PROGRESS, asdict(progress), durable=False)

    def state(self) -> str:
        manifest = self.manifest()
        if manifest["state"] != "running" or "job" in manifest or self._has_driver():
            return str(manifest["state"])
        return self.manifest()["state"].replace("running", "interrupted")  # it may have finished just now

    def _has_driver(self) -> bool:
        """The system drops the lock with its process, however that ends."""
        try:
            with FileLock(self.path / LOCK, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:
            return False

    def check(self, identity: Mapping[str, Any], update: bool = False) -> dict[str, Any] | None:
        """The manifest of an earlier run, or None for a new folder. Another experiment needs `update`."""
        if not (self.path / MANIFEST).exists():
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
        # A short wait, since `state` in another process holds the lock for an instant.
        lock = FileLock(self.path / LOCK, timeout=0.5)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            cause = "another driver is running in this folder. Follow it with `raysv status`, or stop it."
            raise InputError(cause, self.path) from None
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}). {_ELSEWHERE}", self.path) from None
        try:
            yield
        finally:
            lock.release()

    def intact_tables(self) -> bool:
        """Whether every table of a complete run is as the run wrote it."""
        return all(
            (path := self.table_path(name)).is_file() and file_hash(path) == table["sha256"]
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
        unwanted = [
            self.path / CANCEL,
            *self.path.glob(f".*{UNFINISHED}"),
            *self.parts.glob(f".*{UNFINISHED}"),
        ]
        if not restores:
            unwanted += [self.path / REPORT, *map(self.table_path, stale)]
        for path in unwanted:
            path.unlink(missing_ok=True)
        for path in set(self.path.glob("inputs/*/*")) - {self.path / copy for copy in copies.values()}:
            with suppress(OSError):
                path.unlink()
                path.parent.rmdir()
        if stale and not restores:
            self.update(tables={})

    def _copy_input(self, source: Path, copy: Path, digest: str) -> None:
        if not copy.exists() or file_hash(copy) != digest:
            copy_file(source, copy)
            if file_hash(copy) != digest:
                raise InputError("changed while it was being read. Submit again.", source)

    def _keep_previous(self, manifest: Mapping[str, Any]) -> None:
        """`previous/` becomes a run folder without parts. The originals stay until it is whole."""
        previous = self.path / PREVIOUS
        (previous / MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(previous, ignore_errors=True)
        previous.mkdir(exist_ok=True)
        paths = [*map(self.table_path, manifest["tables"]), self.path / REPORT, self.path / PROGRESS]
        for path in [*paths, *self.path.glob("inputs/*/*")]:
            name = path.relative_to(self.path)
            if path.is_file() and (path in paths or name.as_posix() in manifest.get("files", {}).values()):
                copy_file(path, previous / name, link=True)
        write_json(
            previous / MANIFEST,
            {key: value for key, value in manifest.items() if key != "job"} | {"state": "complete"},
        )

    def stop(self, state: str, error: str | None = None) -> None:
        # On a full disk the manifest stays at "running", which reads as interrupted once the lock is free.
        with suppress(OSError, InputError):
            self.update(state=state, error=error)

    def ask_to_stop(self) -> None:
        (self.path / CANCEL).touch()

    def asked_to_stop(self) -> bool:
        return (self.path / CANCEL).exists()

    def table_path(self, name: str) -> Path:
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
                draft_of(self.table_path(name)).replace(self.table_path(name))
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
