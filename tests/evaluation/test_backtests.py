import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from raysv.errors import InputError
from raysv.evaluation.backtests import (
    basel_zone,
    conditional_coverage,
    dynamic_quantile,
    expected_shortfall,
    independence,
    kupiec,
    traffic_light,
    violations,
)
from raysv.numerics.random import stream

HITS = stream(1, "hits").random(800) < np.repeat([0.02, 0.2], 400)


def test_kupiec_is_the_binomial_likelihood_ratio():
    ratio = 2 * np.diff(stats.binom.logpmf(HITS.sum(), 800, [0.09, HITS.mean()]))[0]
    assert kupiec(HITS, 0.09)[:2] == pytest.approx((ratio, stats.chi2.sf(ratio, 1)))


def test_christoffersen_is_the_likelihood_ratio_of_the_transition_table():
    table = stats.contingency.crosstab(HITS[:-1], HITS[1:]).count
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert independence(HITS)[:2] == pytest.approx(expected[:2])
    joint = expected.statistic + kupiec(HITS, 0.1).statistic
    assert conditional_coverage(HITS, 0.1)[:2] == pytest.approx((joint, stats.chi2.sf(joint, 2)))


@pytest.mark.parametrize("scale", [1e-12, 1, 1e200])
def test_dq_is_the_least_squares_formula_at_any_scale(scale):
    variance = stream(1, "variance").exponential(size=800)
    excess = HITS - 0.05
    x = np.column_stack([np.ones(800), *(np.roll(excess, lag) for lag in range(1, 6)), variance])[5:]
    b = np.linalg.lstsq(x, excess[5:])[0]
    expected = b @ x.T @ x @ b / (0.05 * 0.95)
    result = dynamic_quantile(HITS, 0.05, scale * variance)
    assert result[:2] == pytest.approx((expected, stats.chi2.sf(expected, 7)), rel=1e-9, abs=0)


def test_dq_drops_a_constant_regressor():
    assert dynamic_quantile(HITS, 0.05, np.full(800, 0.7)) == dynamic_quantile(HITS, 0.05)


def test_no_violations_is_a_valid_sample():
    none = np.zeros(250, bool)
    assert kupiec(none, 0.01).statistic == pytest.approx(-500 * np.log(0.99))
    assert independence(none)[:2] == (0, 1)
    dq = 245 * 0.01 / 0.99
    assert dynamic_quantile(none, 0.01)[:2] == pytest.approx((dq, stats.chi2.sf(dq, 1)))
    assert traffic_light(none, 0.01) == (0, 1, "green: 0 in 250 days")
    assert expected_shortfall(np.full(250, 0.5), 0.01).statistic == pytest.approx(0.625 / (1 / 3 - 0.0025))


@given(st.lists(st.booleans(), min_size=13, max_size=40), st.floats(0.001, 0.5))
def test_any_pattern_of_hits_gives_a_finite_verdict(hits, level):
    for test in (kupiec, conditional_coverage, dynamic_quantile, traffic_light):
        statistic, p_value, _ = test(hits, level)
        assert 0 <= statistic < np.inf
        assert 0 <= p_value <= 1


def test_zones_are_those_of_the_basel_table():
    assert [basel_zone(count) for count in range(12)] == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert basel_zone(0, n=3) == "green"


def test_the_traffic_light_also_reports_the_last_250_days():
    result = traffic_light(np.arange(1000) >= 990, 0.01)
    assert result.note == "green: 10 in 1000 days; red: 10 in the last 250"
    assert result.p_value == pytest.approx(stats.binom.sf(9, 1000, 0.01))


def test_the_es_test_sees_deep_losses_that_come_at_the_right_rate():
    pit = (np.arange(2000) + 0.5) / 2000
    deep = np.where(pit < 0.05, pit / 10, pit)
    assert kupiec(violations(deep, 0.05), 0.05).p_value == pytest.approx(1)
    assert expected_shortfall(pit, 0.05).p_value == pytest.approx(1)
    assert expected_shortfall(deep, 0.05).p_value < 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kupiec([0.3, 0.7], 0.01), "true or false"),
        (lambda: kupiec(HITS, 5), "probability of a violation, not 5"),
        (lambda: kupiec([], 0.01), "at least 1 observation"),
        (lambda: dynamic_quantile(HITS, 0.01, [1.0, 2.0]), "one for each day"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
