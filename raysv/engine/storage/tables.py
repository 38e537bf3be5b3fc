"""A final table as a Parquet file."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from raysv.engine.storage.files import replacing

TABLE_GROUP_ROWS = 1 << 16


def write_table(path: Path, table: pa.Table | pa.RecordBatchReader) -> int:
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
