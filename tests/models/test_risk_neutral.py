import numpy as np
import pytest
from numpy.testing import assert_allclose

import raysv
from raysv.errors import InputError
from raysv.models.registry import all_models
from raysv.pricing.premia import PricingMeasure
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


@pytest.mark.parametrize("name", ["sv", "svj", "svcj", "svj_tv", "svcj_tv"])
def test_no_digits_are_lost_where_a_premium_stops_the_variance_from_reverting(name):
    """A calibration's differences take steps of 1e-7, so noise of 1e-10 would stop it anywhere."""
    kind = all_models()[name]
    measure = PricingMeasure(kind(**{each.name: each.start for each in kind.free_parameters()}))
    jumps = {"jump_mean_q": -3.0, "var_jump_mean_q": 1.0 if name.startswith("svcj") else 0.0}
    u, years = np.array([0.0, 0.3, 1, 3, 10, 30]), 6 / 252
    models = [measure({"eta_v": 0.45 + step, **jumps}) for step in (-1e-9, 0.0, 1e-9)]
    below, at, above = (log_phi(model, u, years) for model in models)
    assert_allclose(at, riccati(models[1], u, years), atol=1e-9)
    assert np.abs(below - 2 * at + above).max() < 1e-13


def test_a_price_jump_without_a_mean_is_refused():
    with pytest.raises(InputError, match="jump_corr"):
        raysv.model(
            "double_jump", v0=0.04, kappa=1, theta=0.04, sigma=0.3, rho=0,
            jump_rate=1, jump_mean=0, jump_sd=0.1, var_jump_mean=0.5, jump_corr=2,
        )  # fmt: skip
