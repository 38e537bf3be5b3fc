"""Term structures, impulse responses, the GARCH(2,2) mapping and the moments of the affine models."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.garch.component import ComponentGarch, PersistentGarch
from tests.models.garch import plain
from tests.models.garch.plain import VALUES, example

TABLE_2 = {
    "premium": 2.092, "omega": 8.208e-7, "rho": 0.9896, "phi": 2.48e-6, "gamma2": 63.24,
    "alpha": 1.58e-6, "beta": 0.6437, "gamma1": 415.1,
}  # fmt: skip


@pytest.mark.parametrize("shock", [-2.0, 1.5])
@pytest.mark.parametrize("name", VALUES)
def test_impulse_response_is_the_slope_of_the_term_structure(name, shock):
    model = example(name)
    h = 1.3 / model.percent**2
    up, down = (
        model.term_structure(30, *plain.step(model, np.sign(shock) * np.sqrt(shock**2 + nudge), h, h))
        for nudge in (1e-4, -1e-4)
    )
    np.testing.assert_allclose(model.impulse_response(30, shock, h), (up - down) / 2e-4, atol=1e-9 * h)


@pytest.mark.parametrize("name", sorted(set(VALUES) - {"ewma", "persistent_garch"}))
def test_expected_variance_ends_at_the_unconditional_one(name):
    model = example(name)
    far = model.expected_variance(2000, 3 / model.percent**2)[-1]
    assert far == pytest.approx(model.unconditional_variance, rel=1e-8)


@pytest.mark.parametrize("name", ["heston_nandi", "component_garch"])
def test_leverage_and_variance_of_variance_match_quadrature(name):
    model, h = example(name), 1.4e-4
    shocks, weights = np.polynomial.hermite_e.hermegauss(8)
    following = [plain.step(model, z, h, 0.8 * h)[0] for z in shocks]
    covariance = np.cov(np.sqrt(h) * shocks, following, aweights=weights, ddof=0)
    assert model.leverage(h) == pytest.approx(covariance[0, 1], rel=1e-9, abs=0)
    assert model.variance_of_variance(h) == pytest.approx(covariance[1, 1], rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["heston_nandi", "component_garch"])
def test_squared_autocorrelation_matches_simulation(name):
    model, lags, batches = example(name, premium=0.0), np.array([1, 5, 40]), 40
    squares = (model.simulate(2_000_000, seed=4) ** 2).reshape(batches, -1)
    squares -= squares.mean()
    found = np.array([(squares[:, lag:] * squares[:, :-lag]).mean(axis=1) for lag in lags]) / squares.var()
    errors = found.std(axis=1, ddof=1) / np.sqrt(batches)
    assert np.all(np.abs(found.mean(axis=1) - model.squared_autocorrelation(40)[lags - 1]) < 4 * errors)


def test_a_random_walk_has_no_autocorrelations():
    with pytest.raises(InputError, match="no unconditional variance"):
        example("persistent_garch").squared_autocorrelation(5)


@pytest.mark.parametrize("name", ["component_garch", "persistent_garch"])
def test_garch22_form_gives_the_same_variances(name):
    model = example(name)
    data = Observations(model.simulate(300, seed=2))
    mean, h, _ = model.filtered(data)
    root = np.sqrt(h[:-1])
    z = (data.values / 100 - mean[:-1]) / root
    w, b1, b2, a1, a2, c1, c2 = form = model.to_garch22()
    news = a1 * (z - c1 * root)[1:] ** 2 + a2 * (z - c2 * root)[:-1] ** 2
    np.testing.assert_allclose(w + b1 * h[1:-1] + b2 * h[:-2] + news, h[2:], rtol=1e-10)
    np.testing.assert_allclose(type(model).from_garch22(form, model.premium).vector, model.vector, rtol=1e-7)


@given(st.floats(0.9, 0.999), st.floats(0.05, 0.85), st.floats(1e-7, 1e-5), st.floats(10, 600))
def test_garch22_mapping_inverts(rho, beta, alpha, gamma1):
    model = example("component_garch", rho=rho, beta=beta, alpha=alpha, gamma1=gamma1)
    back = ComponentGarch.from_garch22(model.to_garch22(), model.premium)
    np.testing.assert_allclose(back.vector, model.vector, rtol=1e-8)


def test_a_garch22_without_a_component_form_is_refused():
    with pytest.raises(InputError, match="real roots"):
        ComponentGarch.from_garch22((1e-6, 0.5, -0.5, 1e-6, -1e-7, 0, 0))
    with pytest.raises(InputError, match="not 1"):
        PersistentGarch.from_garch22(example("component_garch").to_garch22())


def test_heston_nandi_is_a_component_model():
    nested = example("heston_nandi")
    data = Observations(nested.simulate(200, seed=1))
    larger = ComponentGarch(**ComponentGarch.embed(nested), gamma1=0.0)
    np.testing.assert_allclose(larger.loglik_terms(data), nested.loglik_terms(data), atol=1e-11)


def test_properties_are_those_that_the_paper_prints():
    model = ComponentGarch(**TABLE_2)
    table = model.describe(Observations(example("garch").simulate(100)))["properties"]
    found = dict(zip(table["property"], table["value"], strict=True))
    printed = {"persistence": 0.9963, "annual_volatility": 14.13, "sd_of_variance": 1.557e-5}
    for name, value in {**printed, "leverage_per_variance": -1.626e-3}.items():
        assert found[name] == pytest.approx(value, rel=3e-3)  # rho is printed to four digits


@pytest.mark.parametrize("name", VALUES)
def test_tables_are_complete_and_in_percent(name):
    model = example(name)
    data = Observations(example("garch").simulate(300, seed=5))
    tables = model.describe(data)
    for table in tables.values():
        assert len({len(column) for column in table.values()}) == 1
        assert all(np.isfinite(c).all() for key, c in table.items() if key not in ("state", "property"))
    structure = tables["term_structure"]
    assert structure["variance"][0] == pytest.approx(model.one_step_law(data.with_next_day()).variance()[-1])
    assert structure["relative"][
        (structure["state"] == "high") & (structure["horizon"] == 1)
    ] == pytest.approx(2)
    if "phi" in model.params:
        paths = tables["components"]
        np.testing.assert_allclose(
            paths["long_run"] + paths["short_run"], model.one_step_law(data).variance()
        )
