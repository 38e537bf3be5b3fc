import numpy as np
import pytest
from numpy.testing import assert_allclose

import raysv
from raysv.errors import InputError
from tests.pricing.twins import hard_model, log_phi, riccati


def test_the_transform_solves_its_riccati_equations():
    rng = np.random.default_rng(1)
    u = np.array([0.0, 0.3, 1, 3, 10, 30])
    for _ in range(60):
        model, years = hard_model(rng)
        years = min(years, 10.0)
        ours, twin = np.exp(log_phi(model, u, years)), np.exp(riccati(model, u, years))
        assert np.abs((ours - twin) / (u * u + 0.25)).max() < 1e-8, (model, years)


def test_the_phase_never_jumps_at_a_branch_cut():
    model = raysv.model(
        "double_jump", v0=0.04, kappa=0.5, theta=0.04, sigma=2.0, rho=0.99,
        jump_rate=1.0, jump_mean=-0.05, jump_sd=0.001, var_jump_mean=0.5, jump_corr=-1.0,
    )  # fmt: skip
    u = np.linspace(0, 40, 41)
    assert_allclose(log_phi(model, u, 5.0), riccati(model, u, 5.0), atol=1e-8)


def test_a_price_jump_without_a_mean_is_refused():
    with pytest.raises(InputError, match="jump_corr"):
        raysv.model(
            "double_jump", v0=0.04, kappa=1, theta=0.04, sigma=0.3, rho=0,
            jump_rate=1, jump_mean=0, jump_sd=0.1, var_jump_mean=0.5, jump_corr=2,
        )  # fmt: skip
