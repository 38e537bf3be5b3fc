"""Models written as a `LatentFactor`, against the bundled models that they repeat."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import raysv
from raysv import LatentFactor, Parameter, normal_return, student_return
from raysv.data.observations import Observations
from raysv.filtering.likelihood import loglik_terms
from raysv.models.core.factor import _draw

VALUES = {"mu": 0.03, "kappa": 0.04, "theta": 0.8, "sigma": 0.2, "rho": -0.6}
JUMPS = {"jump_rate": 0.05, "jump_mean": -2.0, "jump_sd": 3.0}


class Logarithmic(LatentFactor):
    parameters = tuple(map(Parameter, VALUES))

    def stationary(self):
        return self.theta, self.sigma / np.sqrt(self.kappa * (2 - self.kappa))

    def return_given(self, x):
        return normal_return(self.mu, np.exp(x))

    def next_state(self, x, y):
        leverage = self.sigma * self.rho * (y - self.mu) * np.exp(-x / 2)
        return x + self.kappa * (self.theta - x) + leverage, self.sigma * np.sqrt(1 - self.rho**2)


class Root(LatentFactor):
    parameters = Logarithmic.parameters
    positive = True

    def stationary(self):
        return self.theta, self.sigma * np.sqrt(self.theta / (self.kappa * (2 - self.kappa)))

    def return_given(self, x):
        return normal_return(self.mu, x)

    def next_state(self, x, y):
        leverage = self.sigma * self.rho * (y - self.mu)
        return x + self.kappa * (self.theta - x) + leverage, self.sigma * np.sqrt(x * (1 - self.rho**2))


class Jumping(Root):
    def return_given(self, x):
        return normal_return(self.mu, x, **JUMPS)


@pytest.mark.parametrize(("own", "bundled"), [(Logarithmic, "lsv"), (Root, "sv")])
def test_the_default_grid_gives_the_bundled_likelihood_and_the_filters_agree(own, bundled):
    model, twin = own(**VALUES), raysv.model(bundled, **VALUES)
    y = twin.simulate(1000, seed=1)
    terms = loglik_terms(model, Observations(y))
    assert terms.sum() == pytest.approx(loglik_terms(twin, Observations(y)).sum(), abs=0.05)
    grid = raysv.forecast(model, y[:100], var_levels=()).pit
    for method in ("particle", "auxiliary"):
        pit = raysv.forecast(model, y[:100], method, var_levels=(), particles=5000).pit
        assert np.abs(pit - grid).mean() < 0.5 / 5000**0.5


def test_simulated_returns_have_uniform_and_independent_pits():
    model = Jumping(**VALUES | {"sigma": 0.1})
    pit = raysv.forecast(model, model.simulate(4000, seed=2), var_levels=()).pit
    assert stats.kstest(pit, "uniform").pvalue > 1e-3 and raysv.hong_li(pit, lags=1).q[0] < 4


def test_a_student_return_is_scipys():
    law, plain = student_return(0.1, np.array([4.0]), 5.0), stats.t(5, 0.1, np.sqrt(4 * 3 / 5))
    y = np.array([-3.0, 2.0])
    log_density, tail = law.evaluate(y)
    np.testing.assert_allclose(log_density[:, 0], plain.logpdf(y))
    np.testing.assert_allclose(tail[:, 0], [plain.cdf(-3), plain.sf(2)])
    np.testing.assert_allclose(law.shortfall(y)[:, 0], [integrate.quad(plain.cdf, -np.inf, x)[0] for x in y])
    draws = _draw(student_return(0.1, np.full(20_000, 4.0), 5.0), np.random.default_rng(1))
    assert stats.kstest(draws, plain.cdf).pvalue > 1e-3


def test_the_manuals_model_recovers_its_parameters():
    manual = (Path(__file__).parents[2] / "docs/extending.md").read_text()
    namespace = {"__name__": "manual"}
    exec(re.search(r'title="sv_t.py"\n(.*?)```', manual, re.DOTALL)[1], namespace)
    truth = namespace["SvT"](mu=0.03, phi=0.97, level=-0.3, sigma=0.2, nu=7.0)
    fit = raysv.fit(type(truth), truth.simulate(5000, seed=3), starts=1)
    assert fit.converged and (abs(fit.params - list(truth.params.values())) < 4 * fit.std_errors).all()
