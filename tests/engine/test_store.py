import random
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysv.engine.storage.codec import decode, encode, result_builder
from raysv.engine.storage.spans import Spans
from raysv.engine.storage.store import Store
from raysv.errors import Notice

spans = st.builds(range, st.integers(0, 30), st.integers(0, 30))


@given(st.lists(spans, max_size=8), spans)
def test_spans_agree_with_a_set(added, asked):
    fast, slow = Spans(), set()
    for span in added:
        fast.add(span)
        slow.update(span)
    assert [index for span in fast for index in span] == sorted(slow)
    assert len(fast) == len(slow)
    assert [index for gap in fast.gaps(asked) for index in gap] == sorted(set(asked) - slow)
    assert all(fast.gaps(asked))
    assert fast.count(asked) == len(slow & set(asked))


def test_plain_data_comes_back_exactly():
    arrays = [
        np.array([np.nan, -0.0, 5e-324]),
        np.arange(6, dtype=np.int32).reshape(2, 3).T,
        np.empty((0, 3)),
        np.array(2.5 + 1j),
        np.array(["2001-01-01"], "datetime64[D]"),
    ]
    scalars = [None, True, np.bool_(False), np.int64(3), np.float32(0.5), float("inf"), "é"]
    back = decode(encode({"arrays": arrays, "scalars": scalars}))
    assert back["scalars"] == scalars
    for ours, theirs in zip(arrays, back["arrays"], strict=True):
        assert (ours.dtype, ours.shape, ours.tobytes()) == (theirs.dtype, theirs.shape, theirs.tobytes())
        assert theirs.flags.writeable


@pytest.mark.parametrize("value", [object(), np.array([None]), {1, 2}, [Path()]])
def test_objects_are_not_stored(value):
    with pytest.raises(TypeError, match="a unit returns"):
        encode(value)


def fill(folder, starts, key="k", width=5):
    store = Store(folder, "write")
    for start in starts:
        store.add(key, start, [encode([index]) for index in range(start, start + width)])
        store.save()
    return store


def numbers(store, key="k", span=range(10**9)):
    outcomes = list(store.outcomes(key, span))
    assert all(outcome.value[0] == outcome.number for outcome in outcomes)
    return [outcome.number for outcome in outcomes]


def test_outcomes_come_in_order_from_few_files(tmp_path):
    store, starts = Store(tmp_path, "write"), list(range(0, 1500, 5))
    random.Random(0).shuffle(starts)
    for start in starts:
        for key in ("../k", "other"):
            store.add(key, start, [encode([index, bytes(2000)]) for index in range(start, start + 5)])
        store.save()
        store.compact()
        assert len(list(tmp_path.iterdir())) < 25
    for each in (store, Store(tmp_path)):
        assert numbers(each, "../k") == list(range(1500))
        assert numbers(each, "other", range(7, 1400, 13)) == list(range(7, 1400, 13))


def test_a_pass_survives_a_merge_under_it(tmp_path):
    store = fill(tmp_path, range(0, 50, 5))
    reader, pass_ = Store(tmp_path), store.outcomes("k", range(50))
    assert next(pass_).number == 0
    store.compact(fully=True)
    assert len(list(tmp_path.iterdir())) == 1
    assert [outcome.number for outcome in pass_] == list(range(1, 50))
    assert numbers(reader) == list(range(50))


def test_a_crash_in_a_merge_neither_loses_nor_repeats_a_unit(tmp_path):
    store = fill(tmp_path / "parts", range(0, 40, 5))
    shutil.copytree(tmp_path / "parts", tmp_path / "before")
    store.compact(fully=True)
    shutil.copytree(tmp_path / "before", tmp_path / "parts", dirs_exist_ok=True)
    store = Store(tmp_path / "parts", "write")
    assert numbers(store) == list(range(40))
    store.compact(fully=True)
    assert pq.read_table(tmp_path / "parts").num_rows == 40


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b"", lambda b: b[:60] + b"?" + b[61:]])
def test_a_damaged_part_is_noticed(tmp_path, damage):
    fill(tmp_path, [0])
    [part] = tmp_path.iterdir()
    fill(tmp_path, [5])
    part.write_bytes(damage(part.read_bytes()))
    assert Store(tmp_path).missing("k", range(10)) == [range(5)]
    assert part.exists(), "a reader changes nothing"
    assert Store(tmp_path, "write").damaged == 1
    assert not part.exists()


def test_units_of_another_run_are_copied_without_its_failures(tmp_path):
    other = fill(tmp_path / "other", [0, 5])
    other.add("k", 10, ["ValueError: no"])
    other.save()
    store = fill(tmp_path / "own", [3]).reuse([lambda: Store(tmp_path / "other", "lend")])
    store.borrow("k", range(1, 20))
    assert numbers(store) == list(range(1, 10))
    store.save()
    shutil.rmtree(tmp_path / "other")
    assert numbers(store) == numbers(Store(tmp_path / "own")) == list(range(1, 10))


def test_a_damaged_part_of_another_run_is_neither_used_nor_removed(tmp_path):
    fill(tmp_path / "other", [0])
    [part] = (tmp_path / "other").iterdir()
    part.write_bytes(part.read_bytes().replace(encode([3]), encode([4])))
    store = Store(tmp_path / "own", "write").reuse([lambda: Store(tmp_path / "other", "lend")])
    store.borrow("k", range(5))
    assert numbers(store) == [] and part.exists()


class Inner(NamedTuple):
    x: float
    warnings: tuple[str, ...] = ()


class Outer(NamedTuple):
    parts: list[Inner]
    by_name: dict[str, Inner | None]


def test_a_result_comes_back_as_the_type_that_its_function_returns():
    def unit(index) -> Outer:
        return Outer([Inner(1.0, (Notice("a_code", "A text."),))], {"a": Inner(2.0), "b": None})

    back = result_builder(unit)(decode(encode(unit(0))))
    assert back == unit(0) and type(back.by_name["a"]) is Inner
    assert back.parts[0].warnings[0].code == "a_code"
