from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from raysv.data.observations import Observations
from raysv.models.vix.counts import OMITTED, count_weights
from raysv.models.vix.gamma_normal import gamma_integrals
from tests.models.vix import twin
from tests.models.vix.cases import NAMES, printed, simulated


def series(returns, closes):
    closes = np.array(closes, dtype=float)
    return Observations(np.array(returns, dtype=float), vix=closes[1:], vix_before=closes[:-1])


def assert_matches_twin(model, returns, closes, tolerance=1e-7):
    expected = [twin.log_density(model, *day) for day in zip(returns, closes, closes[1:], strict=False)]
    np.testing.assert_allclose(
        model.loglik_terms(series(returns, closes)), expected, rtol=1e-9, atol=tolerance
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_density_is_the_papers_mixture(name):
    assert_matches_twin(printed(name), [0.3, -2.5, 1.9, 0.1, 1.0], [15, 14.6, 19, 16, 16.4, 13.5])


@pytest.mark.parametrize("name", ["vix_log", "vix_aff"])
def test_a_day_whose_density_underflows_keeps_its_logarithm(name):
    model = printed(name)
    assert model.loglik_terms(series([-50], [12, 80]))[0] < -750
    assert_matches_twin(model, [-50, 0.2], [12, 80, 79])


@pytest.mark.parametrize("name", ["vix_aff_jj0", "vix_aff_jj3"])
@pytest.mark.parametrize("size", [0.0, 1e-9, 3e-7, 2e-6])
def test_small_exponential_jumps_lose_no_digits(name, size):
    changes = {"jump_corr": -100 * size, "jump_rate": 0.9, "eta2": -1.2e-4} if name == "vix_aff_jj0" else {}
    model = printed(name, var_jump_mean=size, **changes)
    assert_matches_twin(model, [0.3, 2.9, -1.0], [25, 25.4, 22.5, 24])


@pytest.mark.parametrize("z", [-300.0, -12.0, -2.01, -1.99, 0.0, 3.0, 25.0])
def test_gamma_integrals_against_quadrature(z):
    out = np.empty(11)
    gamma_integrals(z, 0.7, 10, out)
    end = (max(z, 0) + 60 / max(4, -z)) / 0.7
    for k in (1, 2, 5, 10):

        def integrand(g, k=k):
            return g ** (k - 1) * np.exp(-((0.7 * g) ** 2) / 2 + 0.7 * z * g - max(z, 0) ** 2 / 2)

        expected = integrate.quad(integrand, 0, end, epsabs=0, epsrel=1e-12)[0] / special.gamma(k)
        assert out[k] == pytest.approx(expected, rel=1e-8, abs=0)


@given(first=st.floats(0, 25), second=st.floats(0, 25), shared=st.booleans())
def test_the_counts_left_out_are_within_the_bound(first, second, shared):
    weights = count_weights(first, first if shared else second, shared)
    rows = np.arange(len(weights))
    left_out = stats.poisson.sf(rows[-1], first)
    if not shared:
        last = [np.flatnonzero(row).max(initial=-1) for row in weights]
        left_out += stats.poisson.pmf(rows, first) @ stats.poisson.sf(last, second)
    assert left_out <= OMITTED
    assert weights.sum() == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose(weights.sum(axis=1), stats.poisson.pmf(rows, first), rtol=1e-11, atol=1e-300)


@pytest.mark.parametrize("name", NAMES)
def test_the_joint_density_has_the_returns_law_as_its_margin(name):
    model, closes = printed(name), np.linspace(12, 50, 700)
    there_and_back = np.column_stack([np.full(len(closes), 22.0), closes]).ravel()
    data = series(np.full(len(there_and_back) - 1, -1.5), there_and_back)
    margin = integrate.trapezoid(np.exp(model.loglik_terms(data)[::2]), closes)
    assert margin == pytest.approx(np.exp(model.one_step_law(data).logpdf(data.values)[0]), rel=1e-5)


@pytest.mark.parametrize("name", [name for name in NAMES if "_j" in name])
def test_a_model_equals_the_one_that_it_nests(name):
    rich = printed(name)
    simple = printed(rich.nests[0])
    data = simulated(simple, 200)
    embedded = rich.replace(**{parameter: getattr(simple, parameter) for parameter in rich.params})
    np.testing.assert_allclose(embedded.loglik_terms(data), simple.loglik_terms(data), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["vix_log_jj1", "vix_aff_jj0"])
def test_a_short_gap_is_one_longer_step_and_a_long_one_is_left_out(name):
    model, gap = printed(name), np.nan
    closes = [gap, 20, gap, 22, gap, 21, gap, gap, 19, *[gap] * 5, 18, 18.5, gap]
    returns = np.linspace(-0.8, 0.7, len(closes) - 1)
    data = series(returns, closes)
    expected = [
        twin.log_density(model, returns[1:3].sum(), 20, 22, days=2),
        twin.log_density(model, returns[3:5].sum(), 22, 21, days=2),
        twin.log_density(model, returns[5:8].sum(), 21, 19, days=3),
        twin.log_density(model, returns[14], 18, 18.5),
    ]
    np.testing.assert_allclose(model.loglik_terms(data), expected, atol=1e-7)
    assert "takes 3 gap(s) as one longer step each and leaves out 1" in model.cautions(data)[0]


def test_rate_and_dividend_shift_the_mean():
    model = printed("vix_log_j1")
    data = simulated(model, 50)
    with_carry = replace(data, values=data.values + 3 / 252, rate=np.full(50, 5.0), dividend=np.full(50, 2.0))
    np.testing.assert_allclose(model.loglik_terms(with_carry), model.loglik_terms(data), atol=1e-12)
    np.testing.assert_allclose(
        model.one_step_law(with_carry).mean(), model.one_step_law(data).mean() + 3 / 252
    )


def test_a_close_without_a_state_gives_a_penalty_that_points_back():
    data = series([0.1, -0.2], [10, 9.0, 9.5])
    data = replace(data, dates=np.array(["2017-11-02", "2017-11-03"], dtype="datetime64[D]"))
    models = [printed("vix_aff", theta=theta) for theta in (4e-4, 3e-4, 2e-4, 1e-4)]
    logliks = [model.loglik_terms(data).sum() for model in models]
    assert np.isfinite(logliks).all() and (np.diff(logliks) > 0).all()
    assert "the VIX of 9 on 2017-11-02" in models[2].impossible(data)
    assert models[3].impossible(data) is None
