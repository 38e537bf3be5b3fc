"""A run's tables, final or provisional, read a row group at a time so that none need fit in memory."""

import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from raysv.errors import InputError, unknown
from raysv.studies.runs.run import Run
from raysv.studies.table_schemas import table_schemas
from raysv.work import describe

if TYPE_CHECKING:
    import pandas as pd

Where = Mapping[str, Collection[Any]]
_GROUP_ROWS = 1 << 16
_HELD_VALUES = 1 << 19  # a table of no more is read once, however many series ask for their rows
_MOST_ERRORS = 1000  # distinct ones that are counted


class Results:
    def __init__(
        self, run: Run, focus: Mapping[str, Sequence[str]] | None = None, skip: Collection[str] = ()
    ) -> None:
        """`focus`: the values of "model" and "series" that figures should show. `skip`: tables that are not
        worth making for an unfinished run."""
        self.run, self.focus = run, focus or {}
        self.state = run.state
        self.manifest = run.manifest
        self.experiment: dict[str, Any] = self.manifest["experiment"]
        self.kind: str = self.experiment["kind"]
        self.declared = table_schemas(self.kind)
        self.complete = self.state == "complete"
        self.trouble = ""  # why an unfinished run has no tables
        self._paths: dict[str, Path] = {}
        self._schemas: dict[str, pa.Schema] = {}
        self._held: dict[str, pa.Table] = {}
        self.sizes: dict[str, int] = {}  # rows, by table
        if self.complete:
            self.sizes = {name: entry["rows"] for name, entry in self.manifest["tables"].items()}
        else:
            self._write_provisional(skip)

    def _write_provisional(self, skip: Collection[str]) -> None:
        scratch = Path(tempfile.mkdtemp(prefix="raysv-"))
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        try:
            for name, table in self.run.provisional_streams():
                if name not in skip:
                    path = self._paths[name] = scratch / f"{len(self._paths)}.parquet"
                    with pq.ParquetWriter(path, table.schema, compression="zstd") as writer:
                        for rows in [table] if isinstance(table, pa.Table) else table:
                            writer.write(rows, _GROUP_ROWS)
        except Exception as error:  # a summary of few units, or a user's own file, may raise anything
            cause = error.cause if isinstance(error, InputError) else describe(error)
            self.trouble = f"No provisional tables can be made: {cause}"
        else:
            self.sizes = {name: pq.read_metadata(path).num_rows for name, path in self._paths.items()}

    @cached_property
    def warning(self) -> str:
        """What must be said before anything else of an unfinished run."""
        if self.complete:
            return ""
        progress = self.run.progress
        if self.run.folder.has_open_job():
            return (
                f"UNFINISHED: this run is a Ray job, and {progress.done:,} of its units have been fetched. "
                "`raysv status` asks the head whether it is alive. All results are provisional."
            )
        state = {"running": "is still running", "failed": "failed"}.get(self.state, "was interrupted")
        return (
            f"UNFINISHED: this run {state}, with {progress.done:,} of {progress.total:,} units saved. "
            "All results are provisional."
        )

    def _path(self, name: str) -> Path:
        if name not in self._paths:
            self._paths[name] = self.run.table_path(name)  # checks the whole file against its hash
        return self._paths[name]

    def schema(self, name: str) -> pa.Schema:
        if name not in self.sizes:
            raise InputError(unknown("table", name, self.sizes), self.run.path)
        if name not in self._schemas:
            self._schemas[name] = pq.read_schema(self._path(name))
        return self._schemas[name]

    def columns(self, name: str) -> list[str]:
        return list(self.schema(name).names) if name in self.sizes else []

    def pieces(
        self,
        name: str,
        columns: Sequence[str] | None = None,
        where: Where | None = None,
        replications: int | None = None,
    ) -> Iterator[pa.Table]:
        """Rows whose columns have the values in `where`, of the replications numbered below `replications`.

        A column that the table lacks is ignored. It is quickest to put the most selective condition first.
        """
        schema = self.schema(name)
        wanted = schema.names if columns is None else [column for column in columns if column in schema.names]
        allowed = {
            column: pa.array(list(values), schema.field(column).type)
            for column, values in (where or {}).items()
            if column in schema.names
        }
        numbered = [] if replications is None else ["replication"]
        needed = list(dict.fromkeys([*wanted, *allowed, *numbered]))
        for group in self._groups(name, needed, allowed, replications):
            if replications is not None:
                group = group.filter(pc.less(group["replication"], replications))
            for column, values in allowed.items():
                group = group.filter(pc.is_in(group[column], values))
            if len(group):
                yield group.select(wanted)

    def _groups(
        self, name: str, columns: list[str], allowed: Mapping[str, pa.Array], replications: int | None
    ) -> Iterator[pa.Table]:
        if "series" in allowed and self.sizes[name] * len(self.schema(name)) <= _HELD_VALUES:
            if name not in self._held:
                with pq.ParquetFile(self._path(name)) as file:
                    self._held[name] = file.read(use_threads=False)
            yield self._held[name].select(columns)
            return
        with pq.ParquetFile(self._path(name)) as file:
            for position in range(file.num_row_groups):
                if _may_match(file.metadata.row_group(position), allowed, replications):
                    yield file.read_row_group(position, columns, use_threads=False)

    def head(self, name: str, rows: int) -> pa.Table:
        with pq.ParquetFile(self._path(name)) as file:
            batches = islice(file.iter_batches(rows, use_threads=False), 1)
            return pa.Table.from_batches(batches, file.schema_arrow)

    def frame(
        self,
        name: str,
        columns: Sequence[str] | None = None,
        where: Where | None = None,
        replications: int | None = None,
    ) -> "pd.DataFrame":
        """The `pieces` together, with any declared column that the run's release did not write.

        A table that the run lacks is an empty frame.
        """
        if name not in self.sizes:
            return pa.table({}).to_pandas()
        pieces = list(self.pieces(name, columns, where, replications))
        table = pa.concat_tables(pieces) if pieces else self.schema(name).empty_table()
        if declared := self.declared.get(name):
            written = self.columns(name)
            for column in declared.arrow():
                if column.name not in written and (columns is None or column.name in columns):
                    value = pa.scalar(declared.defaults.get(column.name), column.type)
                    table = table.append_column(column, pa.repeat(value, len(table)))
        return table.to_pandas(date_as_object=False, use_threads=False)

    def commonest_errors(self, most: int) -> list[tuple[str, int, str]]:
        """Each error with its count and the first unit that it struck."""
        counts: Counter[str] = Counter()
        first: dict[str, str] = {}
        for piece in self.pieces("failures") if "failures" in self.sizes else ():
            for unit, error in zip(piece["unit"].to_pylist(), piece["error"].to_pylist(), strict=True):
                if error in first or len(first) < _MOST_ERRORS:
                    first.setdefault(error, unit)
                    counts[error] += 1
        return [(error, count, first[error]) for error, count in counts.most_common(most)]


def numeric_columns(schema: pa.Schema) -> list[bool]:
    return [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in schema.types]


def _may_match(group: pq.RowGroupMetaData, allowed: Mapping[str, pa.Array], replications: int | None) -> bool:
    """Judged by each column's least and greatest value, which Parquet keeps for every row group."""
    for chunk in map(group.column, range(group.num_columns)):
        name, known = chunk.path_in_schema, chunk.statistics
        if known is None or not known.has_min_max:
            continue
        if name == "replication" and replications is not None and known.min >= replications:
            return False
        values = allowed[name].to_pylist() if name in allowed else [None]
        if not any(value is None or known.min <= value <= known.max for value in values):
            return False
    return True
