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
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from raysv.engine.progress import Progress
from raysv.engine.storage.files import UNFINISHED, draft_of, file_hash, replacing, write_json
from raysv.engine.storage.store import Store
from raysv.errors import InputError

FORMAT_VERSION = 1
MANIFEST, PROGRESS, LOCK, REPORT = "run.json", "progress.json", ".lock", "report.html"
CANCEL = ".cancel"
TABLE_GROUP_ROWS = 1 << 16
_HARMLESS = {LOCK, draft_of(Path(MANIFEST)).name, ".DS_Store", "lost+found"}
_ELSEWHERE = "Choose another folder with --out."


def fingerprint(identity: Mapping[str, Any]) -> str:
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


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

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
            cause = f"has format version {version}, and this raysv reads {FORMAT_VERSION}. Upgrade raysv."
            raise InputError(cause, self.path)
        if version != FORMAT_VERSION or not {"state", "identity", "experiment"} <= manifest.keys():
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

    def store(self, writable: bool = False) -> Store:
        """A reader adds no units, so it takes those of the numerics that wrote the folder."""
        manifest = self.manifest()
        numerics = None if writable else manifest.get("numerics_version")
        return Store(self.path / "parts", fingerprint(manifest["identity"]), writable, numerics)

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

    def check(self, identity: Mapping[str, Any]) -> dict[str, Any] | None:
        """The manifest of an earlier run of this experiment, or None for a new folder. Else refuse."""
        if not (self.path / MANIFEST).exists():
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"is a file, not a folder. {_ELSEWHERE}", self.path)
            if strangers := sorted({path.name for path in self.path.glob("*")} - _HARMLESS):
                raise InputError(
                    f"holds files that are not a run: {_some(strangers)}. {_ELSEWHERE}", self.path
                )
            return None
        earlier = self.manifest()
        there = earlier["identity"]
        if changed := list(differences(there["experiment"], identity["experiment"])):
            raise InputError(f"holds another experiment: {_some(changed, '; ')}. {_ELSEWHERE}", self.path)
        names = {**there["data"], **identity["data"]}
        if changed := [name for name in names if there["data"].get(name) != identity["data"].get(name)]:
            changed = [name for name in changed if name in earlier.get("files", ())] or changed
            cause = f"holds a run on other data: the content of {_some(changed)} has changed. {_ELSEWHERE}"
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

    def begin(self, description: Mapping[str, Any], files: Mapping[str, Path]) -> None:
        """Mark the run as under way, and take away whatever would make it look finished."""
        earlier = self.check(description["identity"]) or {}
        hashes = description["identity"]["data"]
        copies = {name: f"inputs/{hashes[name][:16]}/{path.name}" for name, path in files.items()}
        manifest = {"format_version": FORMAT_VERSION, "state": "running", **description, "files": copies}
        times = {"created": earlier.get("created", _now()), "updated": _now()}
        write_json(self.path / MANIFEST, {**manifest, "tables": {}, **times})
        stale = [self.table_path(name) for name in earlier.get("tables", ())]
        stale += [self.path / REPORT, self.path / CANCEL, *self.path.glob(f".*{UNFINISHED}")]
        for path in [*stale, *self.path.glob(f"parts/.*{UNFINISHED}")]:
            path.unlink(missing_ok=True)
        for name, source in files.items():
            copy = self.path / copies[name]
            if not copy.exists() or file_hash(copy) != hashes[name]:
                copy.parent.mkdir(parents=True, exist_ok=True)
                with replacing(copy) as stream, source.open("rb") as original:
                    shutil.copyfileobj(original, stream)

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
                rows = _write_table(draft, table)
                written[name] = {"rows": rows, "sha256": file_hash(draft)}
            self.update(tables=written)  # so that a resume removes them, after a kill among the next lines
            for name in written:
                draft_of(self.table_path(name)).replace(self.table_path(name))
            self.update(state="complete")
        except BaseException:
            for name in written:
                draft_of(self.table_path(name)).unlink(missing_ok=True)
                self.table_path(name).unlink(missing_ok=True)
            raise


def _write_table(path: Path, table: pa.Table | pa.RecordBatchReader) -> int:
    """Row groups have one size however the rows arrive, so the same rows give the same bytes."""
    reader = table.to_reader() if isinstance(table, pa.Table) else table
    held: list[pa.RecordBatch] = []
    rows = written = 0
    with replacing(path) as stream, pq.ParquetWriter(stream, reader.schema, compression="zstd") as writer:
        for batch in reader:
            held.append(batch)
            rows += batch.num_rows
            while rows - written >= TABLE_GROUP_ROWS:
                waiting = pa.Table.from_batches(held)
                writer.write_table(waiting.slice(0, TABLE_GROUP_ROWS).combine_chunks())
                held = waiting.slice(TABLE_GROUP_ROWS).to_batches()
                written += TABLE_GROUP_ROWS
        if rows > written:
            writer.write_table(pa.Table.from_batches(held).combine_chunks())
    return rows


def _some(items: list[str], separator: str = ", ") -> str:
    return separator.join(items[:3]) + (f" and {len(items) - 3} more" if len(items) > 3 else "")


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
