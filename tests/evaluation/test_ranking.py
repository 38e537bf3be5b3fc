from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from raysv.errors import InputError
from raysv.evaluation.ranking import diebold_mariano, rank_models
from raysv.numerics.random import stream

NOISE = stream(1, "scores").normal(size=(3, 400))
BEST, CLOSE, POOR = NOISE - NOISE.mean(axis=1, keepdims=True) - [[1.0], [1.05], [1.6]]


def ranks(**scores):
    return {row.model: row for row in rank_models(scores, seed=1, draws=200)}


def test_diebold_mariano_agrees_with_a_newey_west_regression():
    from statsmodels.regression.linear_model import OLS

    fit = OLS(BEST - CLOSE, np.ones(400)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    assert diebold_mariano(BEST, CLOSE)[:2] == pytest.approx((fit.tvalues[0], fit.pvalues[0]))


def test_the_set_keeps_a_close_rival_and_drops_a_poor_one():
    best, close, poor = ranks(poor=POOR, best=BEST, close=CLOSE).values()
    assert best == ("best", 1, 400, pytest.approx(-1), 0, 1, 1, True, "")
    assert (close.model, close.rank, close.in_confidence_set) == ("close", 2, True)
    assert (poor.model, poor.rank, poor.in_confidence_set) == ("poor", 3, False)
    assert poor.dm_statistic == diebold_mariano(BEST, POOR).statistic > 4
    # Between two models the range statistic is Diebold and Mariano's, with a bootstrap variance.
    pair = rank_models({"best": BEST, "close": CLOSE}, draws=1000)[1]
    assert pair.mcs_p_value == pytest.approx(pair.dm_p_value, abs=0.1)


def test_the_answer_depends_on_the_seed_and_not_on_the_order():
    scores = {"a": BEST, "b": CLOSE, "c": CLOSE}
    expected = rank_models(pd.DataFrame(scores), seed=1, draws=200)
    for order in permutations(scores.items()):
        assert rank_models(dict(order), seed=1, draws=200) == expected
    assert rank_models(scores, seed=2, draws=200) != expected


def test_no_model_and_one_model():
    assert rank_models({}) == []
    assert ranks(only=BEST)["only"].in_confidence_set


def test_identical_models_share_their_fate_and_change_no_other():
    rows = ranks(a=BEST, b=BEST + 1e-15, c=CLOSE, d=CLOSE)
    assert [row.rank for row in rows.values()] == [1, 1, 3, 3]
    assert rows["a"].mcs_p_value == rows["b"].mcs_p_value == rows["b"].dm_p_value == 1
    assert rows["c"].mcs_p_value == rows["d"].mcs_p_value == ranks(a=BEST, c=CLOSE)["c"].mcs_p_value
    assert rows["d"].note == "same scores as c"


def test_a_model_worse_by_a_constant_is_out():
    worse = ranks(a=BEST, b=BEST - 0.01)["b"]
    assert (worse.dm_statistic, worse.in_confidence_set) == (np.inf, False)


def test_zero_density_comes_last_and_leaves_the_rest_alone():
    rows = ranks(a=np.r_[-np.inf, BEST[1:] + 5], b=BEST, c=CLOSE)
    assert (rows["a"].rank, rows["a"].mean_log_score, rows["a"].in_confidence_set) == (3, -np.inf, False)
    assert "zero density on 1 of 400" in rows["a"].note
    assert rows["c"] == ranks(b=BEST, c=CLOSE)["c"]
    assert not ranks(a=np.full(50, -np.inf))["a"].in_confidence_set


def test_a_huge_loss_does_not_overflow():
    assert np.isfinite(ranks(a=BEST, b=np.r_[-1e200, CLOSE[1:]])["b"][3:7]).all()


def test_missing_days_are_dropped_for_all_and_missing_models_are_not_ranked():
    rows = ranks(a=BEST, b=np.r_[np.full(10, np.nan), CLOSE[10:]], c=np.full(400, np.nan))
    assert rows["a"][:-1] == ranks(a=BEST[10:], b=CLOSE[10:])["a"][:-1]
    assert "10 of 400 days left out" in rows["a"].note
    assert (rows["c"].rank, rows["c"].in_confidence_set) == (None, False)
    assert "not ranked" in ranks(c=np.full(400, np.nan))["c"].note


def test_too_few_days_exclude_no_model():
    for row in ranks(a=BEST[:5], b=POOR[:5]).values():
        assert row.in_confidence_set
        assert "at least 10 days" in row.note


def test_scores_of_unequal_length_are_refused():
    with pytest.raises(InputError, match="same days"):
        ranks(a=BEST, b=POOR[1:])
