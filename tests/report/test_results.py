import tracemalloc

import numpy as np
import pyarrow as pa
import pytest

from raysv.errors import InputError
from raysv.report.kinds.lookup import charts_of
from raysv.report.results import Results
from tests.report import runs

POOLS = []  # a pool must outlive whatever it allocated


def test_selecting_rows_agrees_with_pandas_across_row_groups(tmp_path):
    n = 200_000
    columns = {
        "name": np.repeat(["b", "é", "a", "d"], n // 4),
        "replication": np.tile(np.arange(n // 2), 2),
        "lag": pa.array(np.arange(n) % 3, mask=np.arange(n) % 3 == 0),
    }
    run = runs.holding(tmp_path, {"kind": "custom"}, rows=columns)
    found = Results(run).frame("rows", ["replication"], {"name": ["é", "a"], "lag": [None, 2]}, 60_000)
    expected = run.frame("rows").query("name in ('é', 'a') and lag != 1 and replication < 60_000")
    assert found["replication"].tolist() == expected["replication"].tolist() != []


def test_a_changed_table_is_refused(tmp_path):
    run = runs.holding(tmp_path, {"kind": "custom"}, rows={"x": [1]})
    (tmp_path / "rows.parquet").write_bytes(b"other")
    with pytest.raises(InputError, match="has changed"):
        Results(run).frame("rows")


def test_memory_does_not_grow_with_replications(tmp_path):
    def peak(count):
        draws = {"dgp": "null", "n": 1000, "pit": "exact", "statistic": "Q", "lag": 1}
        table = pa.table({name: pa.repeat(value, count) for name, value in draws.items()})
        table = table.append_column("var_level", pa.nulls(count, pa.float64()))
        table = table.append_column("replication", [np.arange(count)]).append_column(
            "p_value", [np.zeros(count)]
        )
        run = runs.power_run(tmp_path / str(count), {"null": 0.05}, count, replications=table)
        usual = pa.default_memory_pool()
        POOLS.append(pa.proxy_memory_pool(usual))
        pa.set_memory_pool(POOLS[-1])
        tracemalloc.start()
        try:
            assert list(charts_of(Results(run)))[-1].panels
            return POOLS[-1].max_memory() + tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
            pa.set_memory_pool(usual)

    peak(10)  # imports
    assert peak(1_000_000) < 1.5 * peak(100_000)
