import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import raysv

RETURNS = raysv.model("garch_t", mu=0.03, omega=0.05, alpha=0.1, beta=0.85, nu=6).simulate(1500, seed=3)


def quiet_fit(*args, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return raysv.fit(*args, **keys)


def with_zeros(share):
    return np.where(np.random.default_rng(1).random(len(RETURNS)) < share, 0.0, RETURNS)


@pytest.mark.parametrize("errors", ["hessian", "outer_product", "sandwich"])
@pytest.mark.parametrize("name", ["garch_t", "merton"])
def test_the_covariance_has_the_standard_errors_on_its_diagonal(name, errors):
    fit = quiet_fit(name, RETURNS, errors=errors)
    assert list(fit.covariance.index) == list(fit.covariance.columns) == list(fit.params.index)
    assert_allclose(np.sqrt(np.diag(fit.covariance)), fit.std_errors, rtol=1e-7)


def test_the_covariance_is_that_of_arch():
    from arch import arch_model

    theirs = arch_model(RETURNS, dist="t").fit(disp="off", cov_type="classic").param_cov.to_numpy()
    scale = np.sqrt(np.outer(np.diag(theirs), np.diag(theirs)))
    assert_allclose(quiet_fit("garch_t", RETURNS).covariance / scale, theirs / scale, atol=0.01)


def test_a_fixed_parameter_has_no_covariance():
    covariance = quiet_fit("garch_t", RETURNS, fixed={"nu": 6}).covariance
    assert covariance["nu"].isna().all() and covariance.drop(index="nu", columns="nu").notna().all(axis=None)
    assert quiet_fit("garch_t", RETURNS, errors="none").covariance.isna().all(axis=None)


@pytest.mark.parametrize("name", ["garch_t", "gjr_t", "egarch_t", "merton"])
def test_a_fit_to_a_stock_that_rarely_trades_is_degenerate(name):
    fit = quiet_fit(name, with_zeros(0.55))
    assert fit.degenerate and fit.warnings[0].code == "degenerate"


@pytest.mark.parametrize("share", [0.0, 0.08])
def test_a_few_zeros_do_no_harm(share):
    assert not quiet_fit("garch_t", with_zeros(share)).degenerate
