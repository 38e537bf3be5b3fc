import numpy as np
import pytest
from scipy import integrate, stats

from raysv.models.vix.distribution import jump_law

TERMS = [
    (0.1, 0.8, 0.2, 0.5, 0.0),
    (0.0, 0.5, 0.1, 0.4, -0.9),
    (-0.2, 1.0, 0.0, 0.0, 2.5),
    (0, 1, -0.3, 0.2, 0.02),
]


def law_of(terms, days=1, rate=0.85):
    return jump_law(rate, np.full(days, float(terms[0])), *terms[1:])


@pytest.mark.parametrize("terms", TERMS)
def test_the_density_is_the_inverse_transform_of_the_characteristic_function(terms):
    mean, sd, jump_mean, jump_sd, loading = terms
    x, w = np.linspace(-7, 9, 9), np.linspace(-30, 30, 6001)
    jump = np.exp(1j * w * jump_mean - (w * jump_sd) ** 2 / 2) / (1 - 1j * w * loading)
    transform = np.exp(1j * w * mean - (w * sd) ** 2 / 2 + 0.85 * (jump - 1))
    expected = integrate.trapezoid(transform * np.exp(-1j * np.outer(x, w)), w).real / (2 * np.pi)
    np.testing.assert_allclose(np.exp(law_of(terms, 9).logpdf(x)), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("terms", TERMS)
def test_tails_moments_quantiles_and_shortfall_follow_from_the_density(terms):
    law = law_of(terms)

    def moment(power, low, high):
        x = np.linspace(low, high, 4001)
        return integrate.simpson(x**power * np.exp(law_of(terms, len(x)).logpdf(x)), x=x)

    for level in (1e-6, 0.01, 0.4, 0.9):
        [quantile] = law.quantile(level)
        assert law.cdf(quantile)[0] == pytest.approx(level, rel=1e-9)
        assert moment(0, quantile - 40, quantile) == pytest.approx(level, rel=1e-5)
        assert moment(1, quantile - 40, quantile) / level == pytest.approx(law.tail_mean(level)[0], rel=1e-5)
    assert law.sf(6.0)[0] == pytest.approx(moment(0, 6, 6 + 10 + 40 * max(terms[4], 0)), rel=1e-6, abs=0)
    assert moment(2, -50, 120) - moment(1, -50, 120) ** 2 == pytest.approx(law.variance()[0])


def test_without_jumps_it_is_normal_far_into_both_tails():
    x = np.array([-70.0, -30, 0.5, 30])
    law = law_of((0, 1, 0, 0, 0), 4, rate=0.0)
    np.testing.assert_allclose(law.logpdf(x), stats.norm.logpdf(x))
    np.testing.assert_allclose(law.cdf(x), stats.norm.cdf(x), rtol=1e-11)
    np.testing.assert_allclose(law.sf(x), stats.norm.sf(x), rtol=1e-11)


def test_later_days_do_not_reuse_the_quantiles_of_all():
    law = jump_law(0.3, np.arange(3.0), 1.0, 0.0, 1.0, 0.0)
    whole = law.quantile(0.05)
    np.testing.assert_array_equal(law.from_day(1).quantile(0.05), whole[1:])
