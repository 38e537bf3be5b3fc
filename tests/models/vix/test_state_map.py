import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import raysv
from raysv.models.vix.state_map import invert
from tests.models.vix.cases import NAMES, printed
from tests.models.vix.twin import daily_variance


def simulated_variance(m, start, rng, paths=40_000):
    """Equation (2) of the paper: the average over risk-neutral Euler paths, with its standard error."""
    state, total = np.full(paths, start), np.zeros(paths)
    rate = m.jump_rate if m.shared else m.var_jump_rate
    for _ in range(22):
        variance = state if m.affine else np.exp(state)
        jump = m.jump_mean + m.jump_sd * rng.standard_normal(paths)
        jump += m.affine * m.jump_corr * rng.exponential(size=paths)
        total += (variance + m.jump_rate * (jump**2 + m.eta2) * (variance if m.scaled else 1.0)) / 22
        count = rng.poisson(rate, paths)
        if m.affine:
            shock = m.sigma * np.sqrt(np.maximum(state, 0)) * rng.standard_normal(paths)
            shock += m.var_jump_mean * rng.standard_gamma(count)
        else:
            shock = rng.normal(count * m.var_jump_mean, np.sqrt(m.sigma**2 + count * m.var_jump_sd**2))
        state = state + m.kappa * (m.theta - state) + m.eta0 + m.eta1 * state - rate * m.var_jump_mean + shock
    return total.mean(), total.std() / np.sqrt(paths)


@pytest.mark.parametrize("name", NAMES)
def test_the_closed_form_is_the_papers_simulation(name):
    model = printed(name)
    start = 2e-4 if model.affine else np.log(2e-4)
    mean, error = simulated_variance(model, start, np.random.default_rng(1))
    assert abs(daily_variance(model.vix(start)) - mean) < 4 * error
    assert error < 0.01 * mean


@pytest.mark.parametrize("name", NAMES)
def test_the_inverse_and_its_jacobian(name):
    model, vix = printed(name), np.geomspace(10, 90, 50)
    states, slopes = invert(model.dynamics, daily_variance(vix), False)
    np.testing.assert_allclose(model.vix(states), vix, rtol=1e-13)
    rise = daily_variance(vix * (1 + 1e-6)) - daily_variance(vix * (1 - 1e-6))
    difference = (model.state(vix * (1 + 1e-6)) - model.state(vix * (1 - 1e-6))) / rise
    np.testing.assert_allclose(slopes, difference, rtol=1e-7)


@given(kappa=st.floats(1e-5, 0.99), sigma=st.floats(0.01, 1), highest=st.floats(10, 500))
def test_interpolation_is_used_only_where_it_is_exact(kappa, sigma, highest):
    model = printed("vix_log_jj0", kappa=kappa, sigma=sigma)
    variances = daily_variance(np.geomspace(7, highest, 40))
    exact, quick = invert(model.dynamics, variances, False), invert(model.dynamics, variances, True)
    np.testing.assert_allclose(quick[0], exact[0], rtol=0, atol=1e-10)
    np.testing.assert_allclose(quick[1], exact[1], rtol=1e-10)
    np.testing.assert_allclose(daily_variance(model.vix(exact[0])), variances, rtol=1e-11)


def test_a_vix_below_the_floor_is_named():
    with pytest.raises(raysv.InputError, match=r"the VIX of 5: .* stays above 7\.1"):
        printed("vix_aff").state([20, 5])


def test_a_map_that_falls_with_variance_is_refused():
    with pytest.raises(raysv.InputError, match="Give eta2 above"):
        printed("vix_aff_jj1", eta2=-30.0)
