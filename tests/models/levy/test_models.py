import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.filtering.chain import forward_pass
from raysv.filtering.likelihood import loglik_terms
from raysv.filtering.smoother import smoothed_states, state_paths
from raysv.numerics.normal_stable import NormalPlusStable
from raysv.numerics.random import stream
from tests.models.levy import twin
from tests.models.levy.cases import NAMES, papers_returns, printed

pytestmark = pytest.mark.filterwarnings("ignore:The particles")
CRASH = np.array([0.4, -1.1, 1.6, -3.0, -2.4, -5.3, -22.9, 5.2, 8.7, -4.0, 0.0, -8.6, 2.4, 0.04, 4.8])


@pytest.mark.parametrize("name", NAMES)
def test_the_grid_agrees_with_a_dense_filter_through_a_crash(name):
    model = printed(name, kappa=0.03)
    h = model.theta + model.stationary_sd * np.linspace(-6, 12, 200)
    exact = twin.loglik_terms(model, CRASH, h)
    for fineness, error in ((1.0, 0.05), (4.0, 1e-3)):
        np.testing.assert_allclose(
            forward_pass(model, Observations(CRASH), fineness).terms, exact, atol=error
        )


@pytest.mark.parametrize("name", NAMES)
def test_simulated_returns_have_uniform_transforms(name):
    model = printed(name, kappa=0.03)
    pit = raysv.forecast(model, model.simulate(8000, seed=1), var_levels=()).pit.to_numpy()
    for level in (0.003, 0.05, 0.3, 0.5, 0.9, 0.997):
        assert abs(np.mean(pit < level) - level) < 4 * math.sqrt(level * (1 - level) / len(pit))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("method", ["auxiliary", "particle"])
def test_particles_agree_with_the_grid(name, method):
    model = printed(name, kappa=0.03)
    y = np.append(model.simulate(25, seed=2), [-4.0, 1.0, -2.0, 0.5])
    grid = raysv.forecast(model, y, var_levels=())
    runs = [
        raysv.forecast(model, y, method=method, seed=seed, particles=2000, var_levels=())
        for seed in range(12)
    ]
    for column in ("log_score", "pit", "volatility", "jump_size"):
        sums = [run[column].sum() for run in runs]
        assert abs(np.mean(sums) - grid[column].sum()) < 4.5 * stats.sem(sums) + 0.01, column


@pytest.mark.parametrize("name", NAMES)
def test_shocks_drawn_given_the_data_are_standard_normal_under_the_model(name):
    model, rng = printed(name, kappa=0.03), stream(1, name)
    if name == "levy_pj":
        model = model.replace(jump_rate=0.1, jump_mean=-0.01, jump_sd=0.02)
    y = model.simulate(8000, rng)
    path = state_paths(model, Observations(y), 1, rng)[:, 0]
    shocks = model.draw_shocks(path[:-1], path[1:], y, rng)
    eps, e = shocks["return"], shocks["volatility"]
    for values in (eps, e, eps**2 - 1, e**2 - 1, eps**4 - 3, eps * e - model.rho):
        assert abs(values.mean()) < 4 * stats.sem(values)


@pytest.mark.parametrize("name", ["levy_diffpjsv", "levy_diffsjsv"])
def test_smoothed_jumps_are_the_mean_of_drawn_ones(name):
    model, data, rng = printed(name), Observations(CRASH), stream(2, name)
    paths = state_paths(model, data, 1000, rng)
    h, y = paths[:-1].ravel(), np.repeat(CRASH, 1000)
    eps = model.draw_shocks(h, paths[1:].ravel(), y, rng)["return"]
    jumps = (y - 100 * model.mu - model.diffusion_sd(h) * eps).reshape(len(CRASH), -1)
    smoothed = smoothed_states(model, data)["jump_size"]
    assert (np.abs(jumps.mean(axis=1) - smoothed) < 4 * stats.sem(jumps, axis=1) + 0.02).all()


def test_risk_takes_in_the_power_law_and_the_variance_is_infinite():
    model = printed("levy_sj", kappa=1.0, sigma=1e-3, rho=0.0, stable_alpha=1.3)
    row = raysv.forecast(model, CRASH[:3]).iloc[-1]
    law = NormalPlusStable(1.3, model.stable_beta, 100 * math.exp(model.theta / 2), 100 * model.stable_scale)
    edge = -row.var_01 - 100 * model.mu
    beyond = integrate.quad(lambda t: -edge * math.exp(t) * law.cdf(edge * math.exp(t)), 0, 33, epsrel=1e-6)[
        0
    ]
    assert law.cdf(edge) == pytest.approx(0.01, rel=1e-4)
    assert row.es_01 == pytest.approx(row.var_01 + beyond / 0.01, rel=1e-3)
    assert row.variance == math.inf


def test_the_variance_is_finite_at_alpha_two():
    model = printed("levy_sj", kappa=1.0, sigma=1e-3, stable_alpha=2.0)
    expected = 1e4 * (math.exp(model.theta) + 2 * model.stable_scale**2)
    assert raysv.forecast(model, CRASH[:3]).variance.iloc[-1] == pytest.approx(expected, rel=2e-3)
    assert model.finite_variance and not printed("levy_sj").finite_variance


@pytest.mark.parametrize("name", ["levy_pj", "levy_sj", "levy_diffsjsv"])
def test_without_jumps_the_model_is_log_sv(name):
    nested = raysv.model("lsv", mu=0.03, kappa=0.02, theta=-0.3, sigma=0.15, rho=-0.6)
    model, data = printed(name), Observations(nested.simulate(500, seed=1))
    model = model.replace(**{key: value for key, value in model.embed(nested).items() if key in model.params})
    assert loglik_terms(model, data).sum() == pytest.approx(loglik_terms(nested, data).sum(), abs=2e-3)


def test_an_intensity_above_one_a_day_is_a_probability_below_one():
    h = np.array([-6.0, 0.0, 3.0])
    np.testing.assert_allclose(printed("levy_pjsv").given(h[None]).table[1, 0], special.expit(h))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("levy_sj", "stable_alpha", 1.0),
        ("levy_sj", "stable_beta", 1.2),
        ("levy_pj", "jump_rate", 1.5),
        ("levy_sjsv", "rho", -0.5),
    ],
)
def test_values_outside_the_model_are_refused_by_name(name, key, value):
    with pytest.raises(InputError, match=key):
        printed(name, **{key: value})


# From independent particle filters with 15,000 particles: the decimal log-likelihood, then the sd and
# skewness of the residuals and coverage at 1%, 5% and 10%. With stable jumps the first is a rough floor.
RECOMPUTED = {
    "levy_pj": (22679, 0.996, -0.05, 0.0119, 0.0526, 0.1007),
    "levy_pjsv": (22234, 0.881, None, 0.0082, 0.0371, 0.0735),
    "levy_diffpjsv": (22682, 0.994, -0.06, 0.0123, 0.0518, 0.1006),
    "levy_sj": (22693, 0.994, -0.03, 0.0104, 0.0498, 0.0994),
    "levy_sjsv": (22391, 0.895, -0.13, 0.0097, 0.0388, 0.0777),
    "levy_diffsjsv": (22700, 0.999, 0.01, 0.0100, 0.0517, 0.1006),
}


@pytest.mark.parametrize("name", NAMES)
def test_the_papers_data_at_table_three(name, data_dir):
    loglik, sd, skewness, *coverage = RECOMPUTED[name]
    forecast = raysv.forecast(printed(name), papers_returns(data_dir), var_levels=())
    gain, z = (forecast.log_score + math.log(100)).sum() - loglik, special.ndtri(forecast.pit)
    assert -2 < gain < (15 if "sj" in name else 2)
    assert z.std() == pytest.approx(sd, abs=0.005)
    assert skewness is None or stats.skew(z) == pytest.approx(skewness, abs=0.02)
    assert [np.mean(forecast.pit < level) for level in (0.01, 0.05, 0.1)] == pytest.approx(
        coverage, abs=0.0015
    )


@pytest.mark.parametrize("name", ["levy_pjsv", "levy_sjsv"])
def test_a_clock_that_hardly_reverts_keeps_a_fine_lattice(name):
    data = Observations(np.append(np.tile([0.5, -0.4], 20), CRASH))
    model = printed(name, kappa=1e-5, sigma=0.2)
    assert forward_pass(model, data).lattice.step < 1.25 * model.sigma
