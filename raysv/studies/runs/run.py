"""`raysv.open_run`: the tables, state and progress of a run folder."""

import html
import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from raysv.engine.progress import Progress
from raysv.engine.storage.files import Place, checked_copy
from raysv.engine.storage.folder import MANIFEST, PREVIOUS, RunFolder
from raysv.errors import InputError, counted, unknown
from raysv.storage.urls import place_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Run:
    """A view of the folder as it is now: another process may still be writing to it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path: Place = place_of(path)  # a Path, unless the run is in object storage
        self.folder = RunFolder(self.path.absolute())
        RunFolder(self.path).manifest()

    @property
    def manifest(self) -> dict[str, Any]:
        """The content of run.json."""
        return self.folder.manifest()

    @property
    def name(self) -> str:
        return str(self.manifest["name"])

    @property
    def experiment(self) -> dict[str, Any]:
        """Every setting, with defaults filled in."""
        return dict(self.manifest["experiment"])

    @property
    def kind(self) -> str:
        return str(self.experiment["kind"])

    @property
    def state(self) -> str:
        """One of "running", "interrupted", "failed" and "complete". A killed driver leaves "interrupted"."""
        return self.folder.state()

    @property
    def progress(self) -> Progress:
        return self.folder.progress()

    @property
    def table_names(self) -> list[str]:
        """None until the run is complete."""
        manifest = self.manifest
        return list(manifest["tables"]) if manifest["state"] == "complete" else []

    def table_path(self, name: str) -> Path:
        """A final table's Parquet file, checked against its hash. That of a run in a bucket is a copy."""
        manifest = self.manifest
        if manifest["state"] != "complete":
            fix = {"running": "Wait for it", "failed": "See `raysv status` for the cause"}
            has_previous = (self.folder.path / PREVIOUS / MANIFEST).is_file()
            earlier = f" The last complete ones are in {self.path / PREVIOUS}." if has_previous else ""
            raise InputError(
                f"the run is not complete ({self._standing()}), so it has no final tables. "
                f"{fix.get(self.state, 'Submit it again to resume')}.{earlier}",
                self.path,
            )
        if name not in manifest["tables"]:
            raise InputError(unknown("table", str(name), manifest["tables"]), self.path)
        place = self.folder.table_path(name)
        if not (path := checked_copy(place, manifest["tables"][name]["sha256"])):
            cause = "is missing, or has changed since the run wrote it. Submit again to write it anew."
            raise InputError(cause, self.path / place.name)
        return path

    def table(self, name: str) -> pa.Table:
        with pq.ParquetFile(self.table_path(name)) as file:
            return file.read()

    def frame(self, name: str) -> "pd.DataFrame":
        return self.table(name).to_pandas(date_as_object=False)

    def plot(self, name: str | None = None) -> "Figure":
        """The report's first figure, or the one of this name, such as "traffic-light", for matplotlib.

        Example:
            >>> run.plot().savefig("first.png")
        """
        return import_module("raysv.report.figures").plot_run(self, name)  # a higher layer

    def provisional_tables(self, skip: tuple[str, ...] = ()) -> dict[str, pa.Table]:
        """Tables from the units saved so far, but for those named in `skip`. They are not final.

        A study of replications uses every saved one. Other studies show the models that are finished.
        Making them runs any Python code that the folder holds, so call this only on a folder that you trust.
        """
        return {name: pa.table(table) for name, table in self._provisional() if name not in skip}

    def provisional_streams(self) -> Iterator[tuple[str, pa.Table | pa.RecordBatchReader]]:
        """The same tables, for a summary or a report. Code that the user has not allowed is refused."""
        from raysv.studies.runs.own_code import check_trusted

        check_trusted(self.folder)
        return self._provisional()

    def _provisional(self) -> Iterator[tuple[str, pa.Table | pa.RecordBatchReader]]:
        from raysv.engine.scheduling.saved import settle
        from raysv.studies.runs.job import saved_study, saved_units

        study, job = saved_study(self.folder)
        units, numerics = saved_units(self.folder, job), self.manifest.get("numerics_version")
        ledger = settle(study.plans(), units, study.accepts_partial_batches, numerics)
        yield from study.tables(ledger.results)
        yield "failures", ledger.failures()
        yield "warnings", ledger.warnings()

    def _standing(self) -> str:
        progress = self.progress
        failed = f", {progress.failed:,} failed" if progress.failed else ""
        if self.folder.has_open_job():
            return f"a Ray job, with {counted(progress.done, 'unit')} fetched so far"
        return f"{self.state}, {progress.done:,} of {progress.total:,} units{failed}"

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __repr__(self) -> str:
        tables = f"; tables: {', '.join(names)}" if (names := self.table_names) else ""
        return f"<Run {str(self.path)!r}: {self.kind}, {self._standing()}{tables}>"

    def _repr_html_(self) -> str:
        sizes = self.manifest["tables"]
        facts = {
            "Run": str(self.path),
            "Kind": self.kind,
            "State": self._standing(),
            "Tables": ", ".join(f"{name} ({sizes[name]['rows']:,} rows)" for name in self.table_names)
            or "none until the run is complete",
        }
        rows = (
            f'<tr><th>{fact}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for fact, text in facts.items()
        )
        return f"<table>{''.join(rows)}</table>"


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run folder, finished or not, on a disk or at `s3://...` or `gs://...`.

    Only a complete run has final tables.

    Example:
        >>> run = raysv.open_run("runs/power-1a2b3c4d")
        >>> run.state, run.table_names
        >>> run.frame("summary")
    """
    return Run(path)
