"""One Parquet file of saved units: a row for each, sorted by its batch's fingerprint and its index.

A part is named after its own SHA-256, which is how damage is noticed. Its metadata holds a stamp, by
which a store tells its own parts from those of another format.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from raysv.engine.storage.codec import WARNED
from raysv.engine.storage.files import Place, on_disk, replacing

SCHEMA = pa.schema(
    [("key", pa.string()), ("index", pa.int64()), ("value", pa.large_binary()), ("error", pa.string())]
)
GROUP_BYTES = 1 << 18


class DamagedPartError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Part:
    path: Place
    size: int  # bytes in memory
    rows: int
    group_rows: int
    content: bytes | None = None  # held by a reader when a running driver may merge the file away
    warned: bool = False  # whether any of its units raised a warning

    @classmethod
    def write(cls, folder: Place, table: pa.Table, stamp: Mapping[str, str], durable: bool) -> Self:
        group_rows = max(1, table.num_rows * GROUP_BYTES // table.nbytes)
        warned = bool(pc.any(pc.starts_with(table["value"], WARNED)).as_py())
        sink = pa.BufferOutputStream()
        pq.write_table(
            table.replace_schema_metadata({**stamp, "size": str(table.nbytes), "warned": str(int(warned))}),
            sink,
            row_group_size=group_rows,
            use_dictionary=["key"],
            write_statistics=False,
        )
        content = sink.getvalue()
        path = folder / _name(content)
        with replacing(path, durable, later=True) as stream:
            stream.write(content)
        return cls(path, table.nbytes, table.num_rows, group_rows, warned=warned)

    @classmethod
    def opened(cls, path: Place, stamp: Mapping[str, str]) -> Self | None:
        """From its footer alone, and so not verified. None for a part with another stamp."""
        try:
            footer = pq.read_metadata(pa.OSFile(str(on_disk(path))))
            found = {name.decode(): text.decode() for name, text in (footer.metadata or {}).items()}
            if not stamp.items() <= found.items():
                return None
            rows, warned = footer.row_group(0).num_rows, found.get("warned") == "1"
            return cls(path, int(found["size"]), footer.num_rows, rows, warned=warned)
        except (OSError, ValueError, LookupError, pa.ArrowException) as error:
            if getattr(error, "errno", None) or isinstance(error, FileNotFoundError | MemoryError):
                raise  # the machine is at fault, and a part that is called damaged gets deleted
            raise DamagedPartError from None

    def verified(self, hold_under: int) -> Self:
        content = on_disk(self.path).read_bytes()
        if self.path.name != _name(content):
            raise DamagedPartError
        return replace(self, content=content if self.size < hold_under else None)

    def read_index(self) -> pa.Table:
        """The rows without their values."""
        with self._open() as file:
            return file.read(["key", "index", "error"], use_threads=False)

    def read(self) -> pa.Table:
        with self._open() as file:
            return file.read(use_threads=False).replace_schema_metadata()

    def read_group(self, group: int) -> pa.Table:
        with self._open() as file:
            return file.read_row_group(group, ["value", "error"], use_threads=False)

    def _open(self) -> pq.ParquetFile:
        if self.content:
            return pq.ParquetFile(pa.BufferReader(self.content))
        return pq.ParquetFile(pa.OSFile(str(on_disk(self.path))))


def _name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.parquet"


def runs_in(table: pa.Table) -> Iterator[tuple[str, range, int]]:
    """Each stretch of consecutive units in sorted rows: its key, its indices and its first row."""
    if not table.num_rows:
        return
    keys = table["key"].combine_chunks().dictionary_encode()
    names, codes, index = keys.dictionary.to_pylist(), keys.indices.to_numpy(), table["index"].to_numpy()
    breaks = (np.flatnonzero((np.diff(codes) != 0) | (np.diff(index) != 1)) + 1).tolist()
    for row, end in zip([0, *breaks], [*breaks, len(index)], strict=True):
        yield names[codes[row]], range(int(index[row]), int(index[row]) + end - row), row
