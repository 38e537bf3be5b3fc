import numpy as np
import pytest
from scipy import stats

from raysv.errors import InputError
from raysv.models.core.priors import (
    Beta,
    Gamma,
    InverseGamma,
    Normal,
    OnProduct,
    OnSquare,
    Uniform,
    read_prior,
)
from raysv.numerics.random import stream

KNOWN = {"kappa": 0.25}


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (Normal(1, 5), stats.norm(1, 5)),
        (Uniform(-1, 3), stats.uniform(-1, 4)),
        (Beta(1.5, 20, 0, 2), stats.beta(1.5, 20, scale=2)),
        (Gamma(20, 10), stats.gamma(20, scale=0.1)),
        (InverseGamma(2.5, 0.1), stats.invgamma(2.5, scale=0.1)),
        (OnSquare(Gamma(0.5, 0.5)), stats.halfnorm()),
        (OnProduct("kappa", Normal(0, 1)), stats.norm(0, 4)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_density_and_draws_match_scipy(prior, law):
    rng = stream(1)
    draws = np.array([prior.draw(rng, KNOWN) for _ in range(2000)])
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3
    assert np.ptp([prior.log_density(value, KNOWN) for value in draws] - law.logpdf(draws)) < 1e-9


def test_a_table_becomes_a_prior():
    entry = {"law": "inverse_gamma", "shape": 2.5, "scale": 1, "square": True}
    assert read_prior(entry) == OnSquare(InverseGamma(2.5, 1.0))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("normal", "should be a table"),
        ({"law": "nromal"}, "Did you mean 'normal'"),
        ({"law": "normal", "mean": 0}, "needs sd"),
        ({"law": "normal", "mean": 0, "std": 1}, "Did you mean 'sd'"),
        ({"law": "normal", "mean": 0, "sd": 0}, "sd: should be above 0"),
        ({"law": "normal", "mean": float("nan"), "sd": 1}, "mean: should be a finite number"),
        ({"law": "uniform", "lower": 1, "upper": 0}, "should be above lower"),
    ],
)
def test_a_bad_table_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        read_prior(entry)
