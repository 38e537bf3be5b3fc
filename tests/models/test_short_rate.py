import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import raysv
from raysv.data.observations import Observations
from raysv.models.core.diffusion import Diffusion, substeps
from raysv.numerics.random import NORMAL_BLOCK, normals, stream

DESIGNS = {
    "vasicek": {"kappa": 0.85837, "alpha": 0.089102, "sigma2": 0.002185},
    "cir": {"kappa": 0.89218, "alpha": 0.090495, "sigma2": 0.032742},
    "ahn_gao": {"kappa": 0.181, "alpha": 15.157, "sigma2": 0.67421},
    "ckls": {"kappa": 0.0972, "alpha": 0.0808, "sigma2": 0.52186, "elasticity": 1.46},
    "nonlinear_drift": {
        "a_inv": 0.0011,
        "a0": -0.0517,
        "a1": 0.877,
        "a2": -4.604,
        "sigma2": 0.6475,
        "elasticity": 1.5,
    },
}


@pytest.fixture(params=DESIGNS)
def model(request):
    return raysv.model(request.param, **DESIGNS[request.param])


def law_from(model, level, dt):
    return model.one_step_law(Observations(np.array([level, level]), kind="levels", dt=dt))


@pytest.mark.parametrize("milstein", [False, True])
def test_compiled_step_matches_the_generic_numpy_one(model, milstein):
    fast = np.geomspace(1e-3, 0.5, 200)
    plain, shocks = fast.copy(), 3 * normals(stream(1), 200)
    model.step(fast, shocks, 0.05, milstein)
    Diffusion.step(model, plain, shocks, 0.05, milstein)
    assert_allclose(fast, plain, rtol=1e-8, atol=1e-10)


def test_compiled_path_matches_plain_milstein_steps():
    model = raysv.model("ckls", **DESIGNS["ckls"])
    x, plain = np.array([0.08]), []
    for shock in normals(stream(1), 5 * NORMAL_BLOCK):
        Diffusion.step(model, x, shock, 1 / 252 / substeps(1 / 252), milstein=True)
        plain.append(x[0])
    assert_allclose(model.paths(0.08, NORMAL_BLOCK, 1, 1 / 252, stream(1))[:, 0], plain[4::5], rtol=1e-9)


def test_one_step_law_is_that_of_finely_stepped_paths(model):
    dt, x = 1 / 52, np.full(40_000, 0.07)
    for shocks in normals(stream(2), (20, len(x))):
        model.step(x, shocks, dt / 20, milstein=True)
    law = law_from(model, 0.07, dt)
    for level in (0.01, 0.25, 0.5, 0.9):
        assert abs(np.mean(x < law.quantile(level)) - level) < 4 * np.sqrt(level * (1 - level) / len(x))


def test_density_distribution_quantile_and_moments_agree(model):
    law = law_from(model, 0.07, 1 / 12)
    x = np.linspace(law.quantile(1e-13)[0], law.quantile(1 - 1e-13)[0], 40_001)
    density = np.exp(law.logpdf(x))
    assert_allclose(
        integrate.cumulative_simpson(density, x=x, initial=0)[::400], law.cdf(x[::400]), atol=1e-8
    )
    assert_allclose(law.cdf(x[::400]) + law.sf(x[::400]), 1)
    mean = integrate.simpson(x * density, x=x)
    assert_allclose(law.variance(), integrate.simpson((x - mean) ** 2 * density, x=x), rtol=1e-6)
    tail = np.linspace(x[0], law.quantile(0.05)[0], 4001)
    assert_allclose(
        law.tail_mean(0.05), integrate.simpson(tail * np.exp(law.logpdf(tail)), x=tail) / 0.05, rtol=1e-5
    )


def test_approximate_law_is_close_to_the_exact_one_where_that_is_known():
    cir, ckls = raysv.model("cir", **DESIGNS["cir"]), raysv.model("ckls", **DESIGNS["cir"], elasticity=0.5)
    data = cir.draw(1000, stream(3), 1 / 252)
    exact, euler = cir.loglik_terms(data), Diffusion.one_step_law(cir, data).logpdf(data.values[1:])
    assert np.abs(ckls.loglik_terms(data) - exact).max() < np.abs(euler - exact).max() / 100


def test_simulated_series_have_uniform_transforms(model):
    data = model.draw(20_000, stream(4), 1 / 252)
    assert stats.kstest(model.one_step_law(data).cdf(data.values[1:]), "uniform").pvalue > 1e-4


def test_the_start_is_stationary(model):
    rng = stream(5)
    starts, ends = np.array([model.draw(11, rng, 0.5).values[[0, -1]] for _ in range(3000)]).T
    assert stats.ks_2samp(starts[:1500], ends[1500:]).pvalue > 1e-4


def test_tabulated_stationary_law_is_the_known_gamma():
    ckls, rng = raysv.model("ckls", **DESIGNS["cir"], elasticity=0.5), stream(6)
    scale = ckls.sigma2 / (2 * ckls.kappa)
    draws = [ckls.stationary_draw(rng) for _ in range(50)]
    assert_allclose(draws, stats.gamma.ppf(stream(6).random(50), ckls.alpha / scale, scale=scale), rtol=1e-4)


@pytest.mark.parametrize(("name", "more"), [("cir", {}), ("ckls", {"elasticity": 0.4})])
def test_levels_stay_positive_where_zero_can_be_reached(name, more):
    levels = raysv.model(name, kappa=0.2, alpha=0.01, sigma2=0.05, **more).simulate(20_000, seed=1)
    assert 0 < levels.min() < 1e-5


def test_maximum_likelihood_recovers_the_parameters(model):
    fit = raysv.fit(model.name, model.simulate(20_000, seed=7, dt="1/52"), dt=1 / 52)
    assert fit.converged
    for name, true in model.params.items():
        assert abs(fit.params[name] - true) < 4 * fit.std_errors[name]


def test_vasicek_closed_form_is_the_maximum_even_without_mean_reversion():
    growing = 0.05 * 1.002 ** np.arange(500) + np.cumsum(1e-4 * normals(stream(8), 500))
    data = Observations(growing, kind="levels")
    vasicek = raysv.model("vasicek", **DESIGNS["vasicek"])
    best = vasicek.replace(**vasicek.closed_form_estimate(data))
    assert best.kappa < 0
    for name, value in best.params.items():
        for factor in (0.999, 1.001):
            assert (
                best.replace(**{name: value * factor}).loglik_terms(data).sum()
                < best.loglik_terms(data).sum()
            )


def test_models_are_immutable_validated_and_picklable(model):
    assert pickle.loads(pickle.dumps(model)) == model
    with pytest.raises(AttributeError, match="immutable"):
        model.sigma2 = 1.0
    with pytest.raises(raysv.InputError, match=r"sigma2: -1 is out of range"):
        model.replace(sigma2=-1)
    with pytest.raises(raysv.InputError, match="Did you mean 'sigma2'"):
        model.replace(sigma=1)


def test_a_drift_that_pushes_away_has_no_stationary_start():
    with pytest.raises(raysv.InputError, match="no stationary distribution"):
        raysv.model("nonlinear_drift", a_inv=0, a0=0.1, a1=1, a2=0, sigma2=0.01, elasticity=0.5).simulate(10)
