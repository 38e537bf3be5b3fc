"""A study plans each forecaster once, reads its results once, and a new day reaches few of its units."""

import gc

import pytest

from raysv.engine.scheduling.keys import Keys, keys_of
from raysv.engine.storage.recent import Recent
from raysv.errors import EstimationError
from raysv.forecasting.model_ahead import WindowEstimate, with_short_end
from raysv.forecasting.sharing import SharedPlans
from raysv.work import Batch, Outcome, run_here, together


def doubled(value: int, _: int) -> int:
    return 2 * value


def test_plans_that_join_at_different_steps_share_one_pass():
    shared, steps = SharedPlans(), []

    def plan():
        value = 1
        for _ in range(3):
            steps.append(value)
            [[outcome]] = yield [Batch("step", doubled, (value,))]
            value = outcome.value
        return value

    def after(delay):
        for _ in range(delay):
            yield []
        return (yield from shared.once("key", plan))

    assert run_here(together(map(after, (0, 0, 2, 5)))) == [8] * 4
    assert steps == [1, 2, 4]


def test_every_follower_gets_the_error_of_a_shared_plan():
    def plan():
        yield []
        raise EstimationError("no estimate")

    shared = SharedPlans()
    for _ in range(2):
        with pytest.raises(EstimationError, match="no estimate"):
            run_here(shared.once("key", plan))


def test_a_batch_at_the_address_of_a_dead_one_gets_its_own_key():
    keys = Keys()
    for value in range(20):
        batches = [Batch("step", doubled, (value,))]
        assert keys(batches) == keys(batches) == keys_of(batches)
        del batches
    gc.collect()
    assert not keys._known


def test_the_outcomes_that_were_read_longest_ago_are_dropped():
    recent = Recent(most_bytes=250_000)
    for place in "abc":
        recent.keep(place, [Outcome(0, place)], 100_000)
        assert recent.get("a")
    assert recent.get("b") is None
    assert recent.get("c") == [Outcome(0, "c")]


@pytest.mark.parametrize(
    ("every", "edges"), [(21, [125, 147, 168, 189, 200]), (1, [125, 145, 165, 185, 200]), (252, [125, 200])]
)
def test_only_the_growing_stretch_is_cut_and_only_at_refits(every, edges):
    estimates = [WindowEstimate(day, {}) for day in range(0, 200, every)]
    whole = [((1,), range(100)), ((10,), range(125))]
    found = list(with_short_end([*whole, ((10,), range(125, 200))], estimates))
    assert found[:2] == whole
    assert [origins.start for _, origins in found[2:]] + [found[-1][1].stop] == edges
