"""A final table as a Parquet file."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from raysv.engine.storage.files import replacing

TABLE_GROUP_ROWS = 1 << 16
TABLE_GROUP_VALUES = 1 << 21  # for a table whose schema says that its rows are wide


def write_table(path: Path, table: pa.Table | pa.RecordBatchReader) -> int:
    """Row groups have one size however the rows arrive, so the same rows give the same bytes."""
    reader = table.to_reader() if isinstance(table, pa.Table) else table
    width = int((reader.schema.metadata or {}).get(b"values_a_row", 1))
    size = max(1, min(TABLE_GROUP_ROWS, TABLE_GROUP_VALUES // width))
    held: list[pa.RecordBatch] = []
    rows = written = 0
    with replacing(path) as stream, pq.ParquetWriter(stream, reader.schema, compression="zstd") as writer:
        for batch in reader:
            held.append(batch)
            rows += batch.num_rows
            while rows - written >= size:
                waiting = pa.Table.from_batches(held)
                writer.write_table(waiting.slice(0, size).combine_chunks())
                held = waiting.slice(size).to_batches()
                written += size
        if rows > written:
            writer.write_table(pa.Table.from_batches(held).combine_chunks())
    return rows
