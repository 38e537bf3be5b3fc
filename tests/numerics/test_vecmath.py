import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from raysv.numerics import vecmath


def over(function, x):
    @numba.njit(error_model="numpy")
    def loop(x):
        out = np.empty_like(x)
        for i in range(len(x)):
            out[i] = function(x[i])
        return out

    return loop(np.asarray(x, float))


def test_exp_over_its_range_and_at_its_edges():
    x = np.concatenate([np.linspace(-708, 709, 20_001), np.linspace(-1, 1, 2001)])
    edges = [-np.inf, -1e300, -709, 710, 1e300, np.inf, np.nan]
    values = over(vecmath.exp, [*x, *edges])
    assert_allclose(values[: len(x)], np.exp(x), rtol=4.5e-16)
    assert_array_equal(values[len(x) :], [0, 0, 0, np.inf, np.inf, np.inf, np.nan])


def test_log_over_its_range_and_at_its_edges():
    x = np.concatenate([np.geomspace(1e-307, 1e308, 20_001), np.linspace(0.5, 2, 3001), [1 - 1e-15]])
    values = over(vecmath.log, [*x, 0, -1, np.inf, np.nan])
    assert_allclose(values[: len(x)], np.log(x), rtol=7e-16)
    assert_array_equal(values[len(x) :], [-np.inf, np.nan, np.inf, np.nan])


def test_normal_cdf_keeps_relative_precision_in_the_tail():
    z = np.linspace(-37, 9, 20_001)
    values = over(vecmath.normal_cdf, [*z, -np.inf, -1e6, np.inf, np.nan])
    assert_allclose(values[: len(z)], special.ndtr(z), rtol=1e-12)
    assert_array_equal(values[len(z) :], [0, 0, 1, np.nan])


def test_sine_and_cosine():
    degrees = np.arange(-1000, 1000, 0.703125)  # exact in binary once divided by 180
    pairs = np.array([vecmath.sincos_pi(x) for x in degrees / 180])
    assert_allclose(pairs, np.column_stack([special.sindg(degrees), special.cosdg(degrees)]), atol=2e-15)


@pytest.mark.parametrize("n", [0, 1, 15, 16, 17, 1000])
def test_sums(n):
    x, y = np.random.default_rng(n).normal(size=(2, n))
    assert vecmath.total(x) == pytest.approx(x.sum(), abs=1e-12)
    assert vecmath.dot(x, y) == pytest.approx(x @ y, abs=1e-12)
