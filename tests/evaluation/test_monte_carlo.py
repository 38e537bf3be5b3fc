import numpy as np
import pytest
from scipy import stats

from raysv.evaluation.monte_carlo import off_target, off_zero, t_interval, wilson_interval


@pytest.mark.parametrize(("hits", "count"), [(0, 20), (7, 50), (50, 50), (48, 1000)])
def test_wilson_intervals_are_scipys(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci(method="wilson")
    assert wilson_interval(hits / count, count) == pytest.approx(expected, abs=1e-12)


def test_correct_rates_are_seldom_flagged_however_many_are_compared():
    trials, rng = 2000, np.random.default_rng(1)
    flagged = [off_target(rng.binomial(200, 0.05, 40) / 200, [200] * 40, 0.05).any() for _ in range(trials)]
    assert np.mean(flagged) < 0.05 + 2 * (0.05 * 0.95 / trials) ** 0.5
    assert off_target([0.05, 0.10, 0.01, np.nan], [1000] * 4, 0.05).tolist() == [False, True, True, False]


def test_means_are_judged_as_scipy_does():
    samples = np.random.default_rng(1).normal(np.linspace(0, 2, 30)[:, None], size=(30, 12))
    summary = (samples.mean(axis=1), stats.sem(samples, axis=1), [12] * 30)
    expected = stats.ttest_1samp(samples, 0.0, axis=1)
    assert np.allclose(t_interval(*summary), expected.confidence_interval())
    assert np.array_equal(off_zero(*summary), expected.pvalue < 0.05 / 30)
    assert off_zero([0.0, 1.0, np.nan], [0.0, 0.0, np.nan], [5, 5, 0]).tolist() == [False, True, False]
