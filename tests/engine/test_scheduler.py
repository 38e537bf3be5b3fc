"""The engine's logic, with a pool in this process. Other files repeat its promises on a real Ray."""

import errno
import json
import time
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from raysv.engine.errors import RunError
from raysv.engine.ray.pool import FIRST_DEMAND, MAX_DEMAND, spare_demand
from raysv.engine.scheduling.names import TaskNames
from raysv.engine.scheduling.scheduler import MAX_CRASHES, Pacing
from raysv.engine.storage import tables as tables_module
from raysv.engine.storage.folder import RunFolder
from raysv.engine.workers.shard import TIMED_OUT, Finished, Lost
from raysv.errors import InputError
from raysv.work import Batch
from tests.engine import toy
from tests.engine.here import STALLS, Listener, PoolHere, execute_here, interrupt_after
from tests.engine.processes import table_bytes


def failures(folder):
    return dict(zip(*pq.read_table(folder / "failures.parquet").to_pydict().values(), strict=True))


def job_of(*plans, **changes):
    def tables(results):
        yield "results", pa.table({"result": results})

    return replace(toy.job(), plans=lambda: [plan() for plan in plans], tables=tables, **changes)


def results(folder):
    return pq.read_table(folder / "results.parquet")["result"].to_pylist()


def plus(number, index):
    return number + index


def total(holder, index):
    holder["data"][0] = 1.0
    return float(holder["data"].sum())


def test_tables_do_not_depend_on_cpus_shard_size_order_or_interruption(tmp_path):
    job = toy.job(300, raises=[250, 7, 31])
    execute_here(job, tmp_path / "plain", PoolHere(cpus=1), shard_units=1)
    for seed, (cpus, size) in enumerate([(2, 7), (50, 3), (5, 1000)]):
        folder = tmp_path / str(seed)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                execute_here(job, folder, PoolHere(cpus, seed=seed, mishap=interrupt_after(4)), shard_units=5)
            assert RunFolder(folder).state() == "interrupted"
            assert not list(folder.glob("*.parquet"))
        saved = RunFolder(folder).progress().done
        pool = execute_here(job, folder, PoolHere(cpus, seed=seed), shard_units=size)
        assert table_bytes(folder) == table_bytes(tmp_path / "plain")
        assert saved > 0 and pool.units == 600 - saved
        assert pool.most_in_flight <= 2 * cpus
    assert list(failures(folder)) == ["a/7", "a/31", "a/250", "bb/7", "bb/31", "bb/250"]


def test_more_replications_compute_only_the_new_ones_and_fewer_compute_none(tmp_path):
    execute_here(toy.job(20, raises=[3, 25]), tmp_path)
    first = table_bytes(tmp_path)
    assert execute_here(toy.job(30, raises=[3, 25]), tmp_path).units == 20
    assert len(failures(tmp_path)) == 4
    assert execute_here(toy.job(20, raises=[3, 25]), tmp_path).units == 0
    assert table_bytes(tmp_path) == first


def test_an_extended_run_stops_looking_finished(tmp_path):
    execute_here(toy.job(20), tmp_path)
    (tmp_path / "report.html").touch()
    with pytest.raises(KeyboardInterrupt):
        execute_here(toy.job(30), tmp_path, PoolHere(mishap=interrupt_after(1)))
    assert {path.name for path in tmp_path.iterdir()} <= {
        "run.json",
        "progress.json",
        "parts",
        ".lock",
        "previous",
    }
    assert RunFolder(tmp_path).manifest()["tables"] == {}


def test_a_plan_does_not_wait_for_another(tmp_path):
    order = []

    def stuck():
        yield [Batch("stuck", plus, (-1,))]
        order.append("stuck")
        return 0

    def staged():
        value = 0
        for stage in range(3):
            [[outcome]] = yield [Batch(f"stage {stage}", plus, (value,), range(1, 2))]
            value = outcome.value
        order.append("staged")
        pool.flying.update(pool.stalled)
        return value

    pool = PoolHere(mishap=lambda shard: STALLS if "stuck" in shard.name and not order else None)
    execute_here(job_of(stuck, staged), tmp_path, pool)
    assert order == ["staged", "stuck"]
    assert results(tmp_path) == [0, 3]


def test_units_that_plans_share_are_computed_once(tmp_path):
    def asking(indices):
        def plan():
            yield []
            outcomes, none = yield [Batch("k", plus, (100,), indices), Batch("k", plus, (100,), range(0))]
            assert list(outcomes) == list(outcomes) and not list(none)
            return [outcome.value for outcome in outcomes]

        return plan

    ranges = [range(10), range(5, 15), range(0, 20, 4)]
    assert execute_here(job_of(*map(asking, ranges)), tmp_path).units == 16
    assert results(tmp_path) == [[100 + index for index in each] for each in ranges]
    assert RunFolder(tmp_path).progress().total == 16


def test_an_array_inside_many_arguments_is_shipped_once(tmp_path):
    data = np.ones(10_000)

    def plan():
        batches = [Batch(str(n), total, ({"name": n, "data": data},), range(3)) for n in range(20)]
        return [outcome.value for outcomes in (yield batches) for outcome in outcomes]

    pool = execute_here(job_of(plan), tmp_path)
    assert [len(payload) for payload in pool.objects.values()] == [data.nbytes]
    assert results(tmp_path) == [[10_000.0] * 60]


def nap(index):
    time.sleep(0.03 if index >= 200 else 0)


def test_shards_follow_the_cost_and_hand_back_what_turns_out_dear(tmp_path):
    def plan():
        return [len(list(each)) for each in (yield [Batch("cheap", plus, (0,), range(50_000))])]

    assert len(execute_here(job_of(plan), tmp_path / "cheap").shards) < 60

    def misleading():
        return [len(list(each)) for each in (yield [Batch("turns dear", nap, (), range(215))])]

    pool = execute_here(job_of(misleading), tmp_path / "dear", PoolHere(cpus=1), shard_seconds=0.05)
    assert results(tmp_path / "dear") == [[215]]
    assert pool.units > 215


def test_a_study_whose_units_all_fail_stops_early_and_keeps_no_failure(tmp_path):
    pool = PoolHere()
    with pytest.raises(RunError, match=r"(?s)all \d+ units.*Traceback.*toy\.py.*ValueError: no good"):
        execute_here(toy.job(100_000, bad_cells=["a", "bb"]), tmp_path, pool)
    assert pool.units < 50
    assert RunFolder(tmp_path).state() == "failed"
    execute_here(toy.job(50), tmp_path)
    assert failures(tmp_path) == {}


def test_a_small_study_that_wholly_fails_is_not_complete(tmp_path):
    with pytest.raises(RunError, match="all 4 units"):
        execute_here(toy.job(2, raises=[0, 1]), tmp_path)


@pytest.mark.parametrize(
    ("script", "failed"),
    [
        ({"cells": list("abcdefghijklmnopqrst"), "bad_cells": list("abcdefghijklmnopqrs")}, 1900),
        ({"cells": ["a"], "raises": list(range(80))}, 80),
    ],
)
def test_one_sound_cell_or_stretch_keeps_a_study_going(tmp_path, script, failed):
    execute_here(toy.job(100, **script), tmp_path)
    assert len(failures(tmp_path)) == RunFolder(tmp_path).progress().failed == failed


@pytest.mark.parametrize(("cause", "error"), [("worker", "WorkerCrashed"), ("memory", "OutOfMemory")])
def test_a_unit_that_takes_its_worker_along_is_isolated(tmp_path, cause, error):
    pool = PoolHere(mishap=lambda shard: Lost(cause) if 333 in shard.span else None)
    execute_here(toy.job(1000, cells=["a"]), tmp_path, pool)
    [(unit, text)] = failures(tmp_path).items()
    assert unit == "a/333" and text.startswith(error)
    assert pq.read_table(tmp_path / "values.parquet").num_rows == 999
    assert sum(shard.span == range(333, 334) for shard in pool.shards) == MAX_CRASHES


def test_lost_nodes_fail_no_unit(tmp_path):
    pool = PoolHere(mishap=lambda shard: Lost("node") if pool.random.random() < 0.3 else None)
    execute_here(toy.job(500), tmp_path / "lossy", pool, shard_units=4)
    execute_here(toy.job(500), tmp_path / "calm")
    assert table_bytes(tmp_path / "lossy") == table_bytes(tmp_path / "calm")


def test_trouble_in_ray_stops_a_run_only_when_it_lasts(tmp_path):
    pool = PoolHere(mishap=lambda shard: Lost("ray", "no agent") if pool.random.random() < 0.5 else None)
    execute_here(toy.job(), tmp_path / "passing", pool, shard_units=1)
    assert failures(tmp_path / "passing") == {}
    with pytest.raises(RunError, match="no agent"):
        execute_here(
            toy.job(),
            tmp_path / "lasting",
            PoolHere(mishap=lambda _: Lost("ray", "no agent")),
            trouble_seconds=0.1,
        )


def test_failed_units_run_again_only_when_asked(tmp_path):
    execute_here(toy.job(raises=[3]), tmp_path)
    assert execute_here(toy.job(), tmp_path).units == 0
    assert execute_here(replace(toy.job(), retry_failed=True), tmp_path).units == 2
    assert failures(tmp_path) == {}


def test_a_straggler_is_copied_until_a_copy_misses_the_slow_node(tmp_path):
    seen = []

    def mishap(shard):
        if 30 in shard.span:
            seen.append(shard.node)
            return STALLS if len(seen) < 3 else None

    pool = PoolHere(cpus=4, nodes=2, mishap=mishap)
    execute_here(toy.job(60, cells=["a"]), tmp_path, pool, shard_units=2, straggler_seconds=0.01)
    assert seen[0] is None and set(seen[1:]) == {"node 0", "node 1"}
    assert not pool.stalled, "the losers are cancelled"
    assert pq.read_table(tmp_path / "values.parquet")["index"].to_pylist() == list(range(60))


def test_task_names_hold_their_shard_and_stay_few():
    names, batch = TaskNames("study"), Batch("k\x1b", plus, (), range(5, 100_005), "stage")
    given = [names.of(batch, range(start, start + 7)) for start in range(5, 99_995, 7)]
    assert given[1] == r"'study stage k\x1b [12:19]'" and given[-1].endswith("[90005:100005]'")
    assert len(set(given)) < 520
    assert len({names.of(replace(batch, name=str(n)), range(5, 6)) for n in range(5000)}) < 520


def test_shards_lengthen_on_a_large_cluster():
    assert [Pacing().seconds_on(cpus) for cpus in (0, 800, 2000, 100_000)] == [2, 2, 5, 10]


def test_demand_follows_the_work_that_is_left():
    demand = [spare_demand(seconds) for seconds in (0.1, 60, 3600, 360_000, 1e9)]
    assert demand == [1, 12, FIRST_DEMAND, 1200, MAX_DEMAND]


def test_another_timeout_retries_what_timed_out_and_what_was_built_on_it(tmp_path):
    def plan():
        [first] = yield [Batch("first", plus, (1,), range(3))]
        [[second]] = yield [Batch("second", plus, (sum(outcome.value or 0 for outcome in first),))]
        return second.value

    def answer(shard):
        hung = "first" in shard.name and shard.span.start == 2
        return Finished([f"{TIMED_OUT} 1 s"], 1.0, TIMED_OUT) if hung else None

    execute_here(job_of(plan), tmp_path, PoolHere(mishap=answer), shard_units=1)
    RunFolder(tmp_path).update(timeout=1.0)
    assert results(tmp_path) == [3]
    assert execute_here(job_of(plan, timeout=1.0), tmp_path).units == 0
    assert execute_here(job_of(plan), tmp_path).units == 2
    assert results(tmp_path) == [6] and failures(tmp_path) == {}


def test_a_damaged_part_is_reported_and_computed_again(tmp_path):
    execute_here(toy.job(), tmp_path)
    before, [part] = table_bytes(tmp_path), (tmp_path / "parts").iterdir()
    part.write_bytes(part.read_bytes()[::-1])
    (tmp_path / "values.parquet").unlink()
    assert execute_here(toy.job(), tmp_path, observer=(listener := Listener())).units == 80
    assert "damaged" in listener.warnings[0]
    assert table_bytes(tmp_path) == before


def test_a_disk_that_fills_under_the_tables_leaves_none(tmp_path):
    def tables(results):
        yield "first", pa.table({"x": [1]})
        raise OSError(errno.ENOSPC, "full")

    with pytest.raises(RunError, match="No space left"):
        execute_here(replace(toy.job(), tables=tables), tmp_path)
    assert not [path for path in tmp_path.iterdir() if "parquet" in path.name]
    assert execute_here(toy.job(), tmp_path).units == 0


def test_a_table_has_the_same_bytes_however_it_streams(tmp_path, monkeypatch):
    monkeypatch.setattr(tables_module, "TABLE_GROUP_ROWS", 1000)
    table = pa.table({"x": np.arange(3500.0), "label": ["a", "b", None, "c", "d"] * 700})
    for chunk in (7, 1000, 5000):
        job = replace(toy.job(1), tables=lambda _, chunk=chunk: [("t", table.to_reader(chunk))])
        execute_here(job, tmp_path / str(chunk))
        assert table_bytes(tmp_path / str(chunk)) == table_bytes(tmp_path / "7")
    assert pq.read_table(tmp_path / "7" / "t.parquet") == table


def test_folders_of_others_are_refused_untouched(tmp_path):
    execute_here(toy.job(), tmp_path / "run")
    before = table_bytes(tmp_path / "run")
    with pytest.raises(InputError, match="another experiment: seed is 1 there and 2 here"):
        execute_here(toy.job(seed=2), tmp_path / "run")
    other_data = replace(toy.job(), identity={**toy.job().identity, "data": {"spx.csv": "0"}})
    with pytest.raises(InputError, match=r"other data.*spx\.csv"):
        execute_here(other_data, tmp_path / "run")
    with RunFolder(tmp_path / "run").locked(), pytest.raises(InputError, match="another driver"):
        execute_here(toy.job(), tmp_path / "run")
    assert table_bytes(tmp_path / "run") == before and RunFolder(tmp_path / "run").state() == "complete"

    for name, content, cause in [
        ("thesis.tex", "", r"thesis\.tex"),
        ("run.json", "[1]", "not raysv's"),
        ("run.json", json.dumps({"format_version": 3}), "Upgrade"),
    ]:
        (folder := tmp_path / str(len(content))).mkdir()
        (folder / name).write_text(content)
        with pytest.raises(InputError, match=cause):
            execute_here(toy.job(), folder)
        assert [path.name for path in folder.iterdir()] == [name]
    with pytest.raises(InputError, match="is a file"):
        execute_here(toy.job(), folder / name)
