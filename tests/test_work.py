import pytest

from raysv.errors import InputError
from raysv.work import Batch, run_here, together


def invert(calls, index):
    calls.append(index)
    return 1 / index


def rounds(calls, count):
    total = 0
    for index in range(1, count + 1):
        [[outcome]] = yield [Batch("invert", invert, (calls,), range(index, index + 1))]
        total += outcome.value
    return total


def test_plans_of_unequal_length_advance_together_and_share_their_units():
    calls = []
    assert run_here(together([rounds(calls, 2), rounds(calls, 0), rounds(calls, 1)])) == [1.5, 0, 1]
    assert calls == [1, 2]


def outcomes_of(function, *args):
    [outcomes] = yield [Batch("unit", function, args, range(2))]
    return list(outcomes)


def test_an_error_is_recorded_and_later_units_still_run():
    failed, succeeded = run_here(outcomes_of(invert, []))
    assert (failed.error, succeeded.value) == ("ZeroDivisionError: division by zero", 1)


def test_bad_input_is_raised():
    def refuse(index):
        raise InputError("no")

    with pytest.raises(InputError):
        run_here(outcomes_of(refuse))
