"""Timeouts and `--dry-run`, which both run units in a child process."""

import pickle
from dataclasses import replace

import pytest

from raysv.engine.estimate import START_SECONDS, estimate
from raysv.engine.storage.codec import decode
from raysv.engine.storage.store import Store
from raysv.engine.workers.shard import TIMED_OUT, Lost, RunSettings, pack
from raysv.engine.workers.worker import run_shard
from raysv.work import Batch
from tests.engine import toy


def run(span, timeout, function, *args, **settings):
    payloads = [payload for value in (function, *args) for payload in pack(value)]
    return run_shard(
        span.start, span.stop, 60, pickle.dumps(RunSettings("t", timeout, **settings)), *payloads
    )


def test_a_hang_in_c_is_stopped_and_the_units_before_it_are_kept():
    script = {"hangs": [2], "crashes": [4]}
    first, second, hung = run(range(6), 1.0, toy.unit, "a", script).results
    assert [first, second] == run(range(2), None, toy.unit, "a", script).results
    assert hung == f"{TIMED_OUT} 1 s"
    assert len(run(range(3, 6), 1.0, toy.unit, "a", script).results) == 1
    assert run(range(4, 6), 1.0, toy.unit, "a", script) == Lost("worker")


def test_imports_and_compilation_do_not_count_against_a_timeout(tmp_path):
    (tmp_path / "slow_import.py").write_text("import time; time.sleep(1.5)")
    [result] = run(range(1), 1.0, toy.starts_slowly, str(tmp_path)).results
    assert decode(result) == "done"


def test_a_worker_with_other_versions_computes_nothing(tmp_path):
    lost = run(range(1), None, toy.unit, "a", {"log": str(tmp_path / "log")}, versions={"numpy": "1.0"})
    assert lost.cause == "fatal" and "pip install numpy==1.0" in lost.detail
    assert toy.calls(tmp_path / "log") == []


def two_stages(seconds):
    [outcomes] = yield [Batch("wide", toy.sleeps, (0.02,), range(100_000), "wide")]
    assert sum(1 for _ in zip(range(500), outcomes, strict=False)) == 500
    yield [Batch("long", toy.sleeps, (seconds,), range(2), "long")]


def test_a_dry_run_reaches_later_stages_from_a_few_units(tmp_path):
    found = estimate(replace(toy.job(), plans=lambda: [two_stages(0.5), two_stages(0.5)]), Store(tmp_path))
    assert found.whole and found.tried < 25 and not found.errors
    assert {name: stage.units for name, stage in found.stages.items()} == {"wide": 100_000, "long": 2}
    assert 2001 < found.core_seconds < 20_000
    assert found.wall_seconds(10) == pytest.approx(START_SECONDS + found.core_seconds / 10)
    assert found.wall_seconds(10**9) > START_SECONDS + 0.52


def test_a_dry_run_cuts_a_long_unit_short_and_says_so(tmp_path):
    found = estimate(replace(toy.job(), plans=lambda: [two_stages(3600)]), Store(tmp_path), budget=3)
    assert not found.whole and not found.errors
    assert 2 <= found.stages["long"].seconds <= 6
