import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from raysv.errors import InputError
from raysv.evaluation.residuals import berkowitz, jarque_bera, ljung_box, normal_residuals
from raysv.numerics.random import stream

Z = 0.05 + stream(1, "residuals").standard_t(30, size=500)


def test_far_tails_keep_their_precision():
    z = np.array([-30.0, -9.0, 0.0, 1.0, 9.0, 30.0])
    np.testing.assert_allclose(normal_residuals(ndtr(z), ndtr(-z)), z, rtol=1e-12)


@pytest.mark.parametrize("others", [Z, np.array([0.0, -30.0])])
def test_a_tail_that_underflows_stays_the_most_extreme(others):
    z = np.r_[-50, 50, others]
    assert normal_residuals(ndtr(z), ndtr(-z))[:2] == pytest.approx([-37.5, 37.5], abs=0.1)
    assert normal_residuals(ndtr(z))[:2] == pytest.approx([-37.5, 8.3], abs=0.1)


@pytest.mark.parametrize("paths", [1, 30, 500, 999_983])
def test_a_simulated_0_or_1_counts_as_half_a_path(paths):
    pit = np.r_[0, paths, stream(1, paths).integers(paths + 1, size=100)] / paths
    edge = ndtri(0.5 / (paths + 1))
    assert normal_residuals(pit, 1 - pit)[:2] == pytest.approx([edge, -edge])


def test_jarque_bera_agrees_with_scipy():
    assert jarque_bera(Z)[:2] == pytest.approx(tuple(stats.jarque_bera(Z)))


def test_ljung_box_agrees_with_statsmodels():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    for series in (Z, Z**2):
        assert ljung_box(series, 10)[:2] == pytest.approx(tuple(acorr_ljungbox(series, [10]).iloc[0]))


def test_berkowitz_is_the_ratio_of_the_two_likelihoods():
    errors = Z[1:] - np.polyval(np.polyfit(Z[:-1], Z[1:], 1), Z[:-1])
    ratio = 2 * (stats.norm.logpdf(errors, scale=errors.std()) - stats.norm.logpdf(Z[1:])).sum()
    assert berkowitz(Z)[:2] == pytest.approx((ratio, stats.chi2.sf(ratio, 3)))


@pytest.mark.parametrize("value", [0.0, 0.1])
@pytest.mark.parametrize("test", [berkowitz, jarque_bera, lambda z: ljung_box(z, 5)])
def test_a_constant_is_refused(test, value):
    with pytest.raises(InputError, match="constant"):
        test(np.full(50, value))
