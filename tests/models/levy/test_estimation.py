import math

import numpy as np
import pytest
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.filtering.likelihood import loglik_terms
from raysv.models.levy.parameters import clock
from raysv.models.levy.stable import SplitReparameterisation
from raysv.models.registry import model_class
from raysv.numerics.random import stream
from tests.estimation.mcmc.joint import largest_drift
from tests.models.levy.cases import NAMES, printed

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")

# Jumps are frequent and the clock is quick, so that a few thousand days tell every parameter.
TRUTHS = {
    "levy_pj": {"jump_rate": 0.03, "jump_mean": -0.02, "jump_sd": 0.04},
    "levy_pjsv": {"theta": -2.0, "diffusion_scale": 0.006},
    "levy_diffpjsv": {"theta": -3.5, "diffusion_scale": 0.05},
    "levy_sj": {"theta": -9.0, "rho": -0.5, "stable_alpha": 1.5},
    "levy_sjsv": {"theta": -9.0, "diffusion_scale": 0.004, "stable_alpha": 1.7},
    "levy_diffsjsv": {"rho": -0.5, "stable_alpha": 1.5, "stable_beta": 0.4, "stable_scale": 1.2},
}


@pytest.mark.parametrize("name", NAMES)
def test_maximum_likelihood_recovers_the_parameters(name):
    truth = printed(name, kappa=0.05, sigma=0.3, **TRUTHS[name])
    y = truth.simulate(3000, seed=1)
    fit = raysv.fit(name, y, errors="outer_product")
    assert fit.converged
    # The likelihood is far from quadratic in a jump's shape, so only the ratio test judges all parameters.
    ratio = 2 * (fit.loglik - loglik_terms(truth, Observations(y)).sum())
    assert 0 < ratio < stats.chi2.isf(1e-3, len(truth.params))
    for key in ("mu", "kappa", "theta", "sigma"):
        assert abs(fit.params[key] - truth.params[key]) < 4 * fit.std_errors[key]


def normal(mean, sd):
    return {"law": "normal", "mean": mean, "sd": sd}


@pytest.mark.parametrize("name", NAMES)
def test_the_sampler_is_calibrated(name):
    """The paper's priors, but for those too vague to simulate returns from."""
    model = model_class(name)
    priors = {
        "mu": normal(0, 0.003),
        "kappa": normal(0.4, 0.1),
        "theta": normal(-3 if "pjsv" in name else -9, 0.7),
    }
    if "sj" in name:
        priors["stable_alpha"] = {"law": "uniform", "lower": 1.4, "upper": 1.99}
    else:
        priors["jump_mean"] = normal(0, 0.05)
    assert largest_drift(model, priors, days=12, replications=40 if "sj" in name else 80, steps=4) < 4


def test_the_prior_of_sigma_and_rho_is_the_papers():
    """omega ~ IG(3, 1 / 20) and phi ~ N(0, omega / 2), and the map to them has Jacobian 2 sigma^2."""
    priors = {parameter.name: parameter.prior for parameter in clock("")}
    gaps = []
    for sigma, rho in [(0.1, -0.7), (0.3, 0.2), (0.15, 0.9)]:
        omega = sigma**2 * (1 - rho**2)
        paper = stats.invgamma.logpdf(omega, 3, scale=0.05) + stats.norm.logpdf(
            sigma * rho, 0, (omega / 2) ** 0.5
        )
        ours = priors["rho"].log_density(rho, {}) + priors["sigma"].log_density(sigma, {"rho": rho})
        gaps.append(paper + 2 * math.log(sigma) - ours)
    assert np.ptp(gaps) < 1e-9
    rng = stream(1, "prior")
    rho = np.array([priors["rho"].draw(rng, {}) for _ in range(2000)])
    omega = np.array([priors["sigma"].draw(rng, {"rho": each}) for each in rho]) ** 2 * (1 - rho**2)
    assert stats.kstest(omega, stats.invgamma(3, scale=0.05).cdf).pvalue > 1e-3
    assert stats.kstest(rho / np.sqrt(1 - rho**2), stats.norm(0, 0.5**0.5).cdf).pvalue > 1e-3


def test_the_chart_inverts():
    values, reparameterisation = dict(printed("levy_diffsjsv").params), SplitReparameterisation()
    assert reparameterisation.parameters(values | reparameterisation.coordinates(values)) == pytest.approx(
        values
    )
