from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import InputError, RaysvWarning
from raysv.estimation.methods import estimate, problem_for
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.estimable import GuidesSearch
from raysv.models.core.parameter import Parameter
from raysv.models.core.priors import Normal
from raysv.work import run_here
from tests.filtering.sv_cases import case

Y = case("lsv").simulate(600, seed=1)


class Funnel(Likelihood):
    """Whatever the data, `level` is N(0, 1), and `spread` given it is N(level^2 / 2, exp(level))."""

    parameters = (
        Parameter("level", start=0.5, prior=Normal(0, 1)),
        Parameter("spread", start=0.5, prior=Normal(0, 1e4)),
    )

    def loglik_terms(self, data):
        z = (self.spread - self.level**2 / 2) * np.exp(-self.level / 2)
        return np.array([-0.5 * z * z - self.level / 2])


class TwoModes(Likelihood, GuidesSearch):
    """The data know only the square of `root`, and the prior favours the positive one by a factor e."""

    parameters = (Parameter("root", start=1.0, prior=Normal(1, 2)),)

    @classmethod
    def other_starts(cls, data):
        return [{"root": -1.0}]

    def loglik_terms(self, data):
        return -0.5 * (data.values - data.values.mean() + 4 - self.root**2) ** 2


class WithoutPriors(Funnel):
    parameters = (Parameter("level"), Parameter("spread"))


def assert_mean(fit, name, expected):
    assert abs(fit.params[name] - expected) < 4 * fit.columns["mc_se"][name], name


@pytest.mark.filterwarnings("ignore:.*the posterior is the prior", "ignore:.*The prior matters")
def test_a_bent_funnel_is_sampled_exactly():
    fit = raysv.fit(Funnel, Y, method="mcmc", draws=2000)
    assert fit.converged
    assert_mean(fit, "level", 0.0)
    assert_mean(fit, "spread", 0.5)
    assert stats.kstest(fit.draws["level"][:, ::8].ravel(), "norm").pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:.*The prior matters")
def test_two_modes_get_their_shares():
    assert_mean(raysv.fit(TwoModes, Y, method="mcmc"), "root", 2 * (np.e - 1) / (np.e + 1))


def test_posterior_means_match_quadrature():
    fixed = {"mu": 0.041, "theta": -0.3, "rho": -0.5}
    fit = raysv.fit("lsv", Y[:250], method="mcmc", fixed=fixed)
    kappa, sigma = np.meshgrid(np.geomspace(2e-4, 1.2, 40), np.geomspace(0.03, 0.9, 30))
    models = [case("lsv", **fixed, kappa=k, sigma=s) for k, s in zip(kappa.flat, sigma.flat, strict=True)]
    logliks = [
        raysv.filtering.likelihood.loglik_terms(model, Observations(Y[:250])).sum() for model in models
    ]
    prior = (
        stats.beta.pdf(1 - kappa / 2, 20, 1.5)
        * kappa
        * stats.invgamma.pdf(sigma**2, 2.5, scale=0.025)
        * sigma**2
    )
    weights = prior * np.exp(np.reshape(logliks, kappa.shape) - max(logliks))
    assert_mean(fit, "kappa", np.average(kappa, weights=weights))
    assert_mean(fit, "sigma", np.average(sigma, weights=weights))
    assert set(fit.draws) == {"kappa", "sigma"}


def test_the_truth_is_recovered_and_a_warm_refit_is_cheaper():
    truth = case("lsv")
    y = truth.simulate(1020, seed=2)
    problem = problem_for(type(truth), Observations(y[:1000]), "mcmc", options={"draws": 100, "ess": 100})
    cold = run_here(estimate(problem))
    for name, value in truth.params.items():
        assert abs(cold.params[name] - value) < 4 * cold.std_errors[name]
    warm = run_here(estimate(replace(problem, data=Observations(y[20:]), previous=cold)))
    assert warm.statistics["warmup"] < cold.statistics["warmup"]
    assert warm.statistics["acceptance"] > 0.6


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_draws_are_reproducible_and_arviz_reads_them():
    import arviz
    import pandas as pd

    with pytest.warns(RaysvWarning) as caught:
        fit, again, other = (raysv.fit(Funnel, Y, "mcmc", seed, chains=3, draws=40) for seed in (0, 0, 1))
    assert any("effective sample size is below 400" in str(each.message) for each in caught)
    assert not fit.converged
    np.testing.assert_array_equal(fit.draws["level"], again.draws["level"])
    assert not np.isin(fit.draws["level"], other.draws["level"]).any()
    dataset = pd.DataFrame(fit.tables["draws"]).set_index(["chain", "draw"]).to_xarray()
    assert float(arviz.ess(dataset)["level"]) == pytest.approx(fit.columns["ess"]["level"])


@pytest.mark.filterwarnings("ignore:.*the posterior is the prior", "ignore:.*The prior matters")
def test_a_users_prior_replaces_the_default():
    priors = {"level": {"law": "uniform", "lower": 1, "upper": 2}}
    assert_mean(raysv.fit(Funnel, Y, method="mcmc", priors=priors), "level", 1.5)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        (WithoutPriors, {}, "declares no priors"),
        ("lsv", {"drawz": 5}, "options.drawz: unknown key 'drawz'. Did you mean 'draws'"),
        ("lsv", {"chains": 0}, "options.chains"),
        ("lsv", {"draws": 900_000}, "over the limit"),
        ("lsv", {"grid": {"rho": [0.0]}}, "grid: a grid is for a profile"),
        ("lsv", {"priors": {"kapa": Normal(0, 1)}}, "Did you mean 'kappa'"),
        (
            "lsv",
            {"priors": {"rho": {"law": "uniform", "lower": 2, "upper": 3}}},
            "options.priors.rho: .* no weight",
        ),
        ("lsv", {"priors": {"mu": Normal(0, 1)}, "fixed": {"mu": 0}}, "mu is fixed"),
    ],
)
def test_bad_settings_are_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        raysv.fit(name, Y, method="mcmc", **settings)


class Located(Likelihood):
    """The likelihood of `centre` is N(0, 1), whatever the data."""

    parameters = (Parameter("centre", start=0.5, prior=Normal(0, 100)),)

    def loglik_terms(self, data):
        return np.full(len(data), -0.5 * self.centre**2 / len(data))


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize(("shift", "warns"), [(0.0, False), (0.3, False), (0.7, True), (-0.7, True)])
def test_a_prior_that_moves_the_posterior_by_half_a_deviation_is_named(shift, warns):
    # 4,000 draws measure the shift to 0.03, so each case is six errors from the threshold.
    priors = {"centre": {"law": "normal", "mean": shift * 2**0.5, "sd": 1}}
    fit = raysv.fit(Located, Y, method="mcmc", priors=priors, draws=1000)
    assert ("prior_matters" in [warning.code for warning in fit.warnings]) == warns
