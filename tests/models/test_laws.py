"""One-step laws against integrals of their own densities, and the independent-return models."""

import numpy as np
import pytest
from scipy import integrate, stats

import raysv
from raysv.data.observations import Observations
from raysv.models.core.distributions import Normal, StudentT
from raysv.numerics.random import stream

MERTON = raysv.model("merton", mu=0.07, sigma=0.6, jump_rate=0.1, jump_mean=-1.0, jump_sd=1.5)
ONE_DAY = Observations(np.zeros(1))
LAWS = {
    "normal": Normal(0.1, np.array([1.3])),
    "student": StudentT(0.1, np.array([1.3]), 4.5),
    "mixture": MERTON.one_step_law(ONE_DAY),
}


def integral(law, function, lower=-np.inf, upper=np.inf):
    def weighted(x):
        return function(x) * np.exp(law.logpdf(np.array([x]))[0])

    return integrate.quad(weighted, lower, upper, epsabs=0, epsrel=1e-10)[0]


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_moments_and_risks_follow_from_the_density(law):
    mean = integral(law, lambda x: x)
    assert law.variance()[0] == pytest.approx(integral(law, lambda x: (x - mean) ** 2), rel=1e-7)
    for level in (1e-4, 0.01, 0.3):
        [quantile] = law.quantile(level)
        assert integral(law, np.ones_like, upper=quantile) == pytest.approx(level, rel=1e-7)
        assert law.cdf(np.array([quantile]))[0] == pytest.approx(level, rel=1e-9)
        assert law.tail_mean(level)[0] == pytest.approx(integral(law, lambda x: x, upper=quantile) / level)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_both_far_tails_keep_their_precision(law):
    far = np.array([25.0])
    assert law.sf(far)[0] == pytest.approx(integral(law, np.ones_like, lower=25), rel=1e-6, abs=0)
    assert law.cdf(-far)[0] == pytest.approx(integral(law, np.ones_like, upper=-25), rel=1e-6, abs=0)


@pytest.mark.parametrize("rate", [0.0, 0.1, 1.0])
def test_merton_simulates_its_own_law(rate):
    model = MERTON.replace(jump_rate=rate)
    for y in (model.simulate(5000, seed=1), model.continue_paths(ONE_DAY, 5, 1000, stream(1)).ravel()):
        assert stats.kstest(model.one_step_law(Observations(y)).cdf(y), "uniform").pvalue > 1e-3
