import numpy as np
import pytest

from raysv.errors import InputError
from raysv.evaluation.hong_li import HongLi, hong_li
from raysv.evaluation.hong_li_null import HongLiNull, plan_null, simulate_null
from raysv.numerics.random import stream
from raysv.work import run_here, together


def test_simulated_p_values_have_the_size_that_normal_ones_lack():
    null = simulate_null(500, lags=5, seed=1, draws=2000)
    results = [hong_li(z, 5) for z in stream(2, "size").random((2000, 500))]
    rates = (np.array([null.p_values(result) for result in results]) <= 0.05).mean(axis=0)
    standard_error = np.sqrt(2 * 0.05 * 0.95 / 2000)  # the null is simulated too
    assert np.abs(rates - 0.05).max() < 4 * standard_error
    assert np.mean([result.w(5) > 1.645 for result in results]) > 0.05 + 10 * standard_error


def test_p_values_count_the_statistic_among_the_draws():
    null = HongLiNull(50, np.array([[0.0, 0.0], [1.0, 5.0], [2.0, -1.0]]))
    q, w = null.p_values(HongLi(np.array([1.0, 9.0]), 50, 0.1))
    assert q.tolist() == [3 / 4, 1 / 4]
    assert w.tolist() == [3 / 4, 1 / 4]


def test_draws_depend_on_the_seed_and_length_alone():
    null = simulate_null(60, lags=4, seed=1, draws=250)
    assert len(np.unique(null.q[:, 0])) == 250
    assert np.array_equal(simulate_null(60, lags=2, seed=1, draws=120).q, null.q[:120, :2])
    assert not np.array_equal(simulate_null(60, lags=4, seed=2, draws=250).q, null.q)


def test_plans_share_units_and_fit_their_lags_to_the_sample():
    assert next(plan_null(60, 4, 1)) == next(plan_null(60, 4, 1))
    short, too_short = run_here(together([plan_null(12, 20, 1, draws=10), plan_null(9, 20, 1)]))
    assert short.q.shape == (10, 10)
    assert too_short is None


def test_a_null_for_another_sample_is_refused():
    null = simulate_null(60, lags=2, draws=10)
    for n, lags in [(61, 2), (60, 3)]:
        with pytest.raises(InputError, match="for 60 observations and 2 lags"):
            null.p_values(hong_li(stream(1).random(n), lags))
