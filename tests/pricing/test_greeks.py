import pydoc

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import raysv
from raysv import InputError
from raysv.models.core.option_capabilities import CharacteristicFunction
from tests.pricing.twins import hard_model

DIFFUSION = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
JUMPS = {"jump_rate": 0.4, "jump_mean": -0.1, "jump_sd": 0.12}
MODELS = [
    raysv.model("heston", **DIFFUSION),
    raysv.model("bates", **DIFFUSION, **JUMPS, jump_rate_slope=8.0),
    raysv.model("double_jump", **DIFFUSION, **JUMPS, var_jump_mean=0.05, jump_corr=-0.5),
    raysv.model("double_jump", **DIFFUSION, **JUMPS, var_jump_mean=0.05, jump_rate_slope=8.0),
]
SPOT, RATE, DIVIDEND = 100.0, 0.03, 0.01


def plain_call(model, spot, strike, years, rate):
    """Lewis's integral on fixed nodes, so that its differences are smooth."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ends = np.append([0, 0.25, 0.5, 1, 2], np.arange(4, 3000, 4))
    half = np.diff(ends)[:, None] / 2
    u = (ends[:-1, None] + half * (1 + nodes)).ravel()
    rows = model.log_transform(u, np.full(len(u), years))
    phi = np.exp(rows[0] + 1j * rows[1] + model.v0 * (rows[2] + 1j * rows[3]))
    k = np.log(strike / spot) - (rate - DIVIDEND) * years
    integral = (np.exp(-1j * np.outer(k, u)) * phi).real @ ((half * weights).ravel() / (u * u + 0.25))
    return spot * np.exp(-DIVIDEND * years) * (1 - np.exp(k / 2) * integral / np.pi)


def differences(function, at, step):
    """The first and second derivatives, each with an error of order step^6."""
    values = np.array([function(at + each * step) for each in range(-3, 4)])
    first, second = np.array([[-1, 9, -45, 0, 45, -9, 1], [2, -27, 270, -490, 270, -27, 2]]) @ values
    return first / (60 * step), second / (180 * step * step)


@pytest.mark.parametrize("years", [0.1, 1.5])
@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_greeks_equal_converged_differences_of_a_plain_integral(model, years):
    strike = np.array([70.0, 92.0, 100.0, 107.0, 130.0])
    found = raysv.greeks(model, SPOT, strike, years, RATE, DIVIDEND)
    delta, gamma = differences(lambda s: plain_call(model, s, strike, years, RATE), SPOT, 0.1)
    wanted = {
        "price": plain_call(model, SPOT, strike, years, RATE),
        "delta": delta,
        "gamma": gamma,
        "vega": differences(
            lambda s: plain_call(model.replace(v0=s * s), SPOT, strike, years, RATE), 0.2, 0.005
        )[0],
        "theta": -differences(lambda t: plain_call(model, SPOT, strike, t, RATE), years, 0.02 * years)[0],
        "rho": differences(lambda r: plain_call(model, SPOT, strike, years, r), RATE, 0.002)[0],
    }
    pd.testing.assert_frame_equal(found, pd.DataFrame(wanted), rtol=0, atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_constant_variance_gives_the_greeks_of_black_and_scholes(sign):
    strike, years = (each.ravel() for each in np.meshgrid([30.0, 95.0, 100.0, 400.0], [2.0, 1 / 365, 0.3]))
    kind = "call" if sign > 0 else "put"
    found = raysv.greeks(raysv.model("black_scholes", v0=0.09), SPOT, strike, years, RATE, DIVIDEND, kind)
    spread, carried = 0.3 * np.sqrt(years), SPOT * np.exp(-DIVIDEND * years)
    d1 = np.log(carried / strike) / spread + RATE * years / spread + spread / 2
    held = sign * carried * stats.norm.cdf(sign * d1)
    owed = sign * strike * np.exp(-RATE * years) * stats.norm.cdf(sign * (d1 - spread))
    density = carried * stats.norm.pdf(d1)
    theta = DIVIDEND * held - RATE * owed - density * spread / (2 * years)
    wanted = [
        held - owed,
        held / SPOT,
        density / (spread * SPOT**2),
        density * np.sqrt(years),
        theta,
        years * owed,
    ]
    np.testing.assert_allclose(found.to_numpy().T, wanted, rtol=0, atol=1e-6)


def test_hard_models_have_their_prices_and_deltas_or_are_refused():
    """Most of these need Filon's rule."""
    rng, strike, answered = np.random.default_rng(5), np.array([80.0, 99.0, 125.0]), 0
    for _ in range(25):
        model, years = hard_model(rng)
        try:
            found = raysv.greeks(model, SPOT, strike, years)
        except InputError as error:
            assert "smooth density" in str(error)
            continue
        answered += 1
        np.testing.assert_allclose(found.price, raysv.price(model, SPOT, strike, years), rtol=0, atol=1e-5)
        # A convex price has its slope between those of the chords on either side.
        below, at, above = (raysv.price(model, SPOT + step, strike, years) for step in (-0.2, 0, 0.2))
        assert np.all((at - below) / 0.2 - 1e-4 <= found.delta) and np.all(
            found.delta <= (above - at) / 0.2 + 1e-4
        )
    assert answered >= 20


def test_filons_rule_gives_the_same_greeks(monkeypatch):
    from raysv.pricing import sensitivities

    terms = (SPOT, [80.0, 100.0, 115.0], 0.5, RATE, DIVIDEND)
    usual, rule = raysv.greeks(MODELS[2], *terms), sensitivities._rule
    monkeypatch.setattr(sensitivities, "_rule", lambda *args: rule(*args) * [[1], [1], [1e4], [1]])
    pd.testing.assert_frame_equal(raysv.greeks(MODELS[2], *terms), usual, rtol=0, atol=1e-6)


def test_a_transform_without_its_own_slope_gets_differences():
    u, years = np.array([0.0, 3.0, 40.0]), np.full(3, 0.7)
    for model in MODELS[:3]:
        rows = model.log_transform(u, years)
        plain = CharacteristicFunction.log_transform_slope(model, u, years, rows)
        np.testing.assert_allclose(model.log_transform_slope(u, years, rows), plain, rtol=1e-6, atol=1e-8)


def test_rows_follow_the_contracts_as_given():
    chain = pd.DataFrame({"strike": [110.0, 90.0, 100.0], "years": [1.0, 0.2, 1.0]}, index=list("xyz"))
    kinds = ["put", "call", "call"]
    found = raysv.greeks(MODELS[0], SPOT, chain.strike, chain.years, kind=kinds)
    for (name, row), kind in zip(chain.iterrows(), kinds, strict=True):
        alone = raysv.greeks(MODELS[0], SPOT, row.strike, row.years, kind=kind)
        np.testing.assert_allclose(found.loc[name], alone.iloc[0], rtol=1e-12)
    assert raysv.greeks(MODELS[0], SPOT, [], 1.0).shape == (0, 6)


@pytest.mark.parametrize("model", MODELS[:3], ids=range(3))
def test_the_density_has_mass_one_and_gives_the_forward_and_a_price(model):
    prices = np.geomspace(2, 500, 4001)
    density = raysv.risk_neutral_density(model, SPOT, prices, 0.5, RATE, DIVIDEND)
    payoffs = [np.ones(len(prices)), prices, np.maximum(prices - 95, 0) * np.exp(-RATE * 0.5)]
    wanted = [1, SPOT * np.exp(0.01), raysv.price(model, SPOT, 95, 0.5, RATE, DIVIDEND)]
    np.testing.assert_allclose(integrate.simpson(density * payoffs, x=prices), wanted, rtol=2e-5)


@pytest.mark.parametrize(
    ("model", "years", "message"),
    [
        (MODELS[0], 0.0, "maturity: an expired option"),
        (raysv.model("black_scholes", v0=0.0), 1.0, "smooth density"),
        (raysv.model("ngarch", premium=0.0, omega=2e-6, alpha=0.08, beta=0.8, gamma=0.7), 1.0, "whole days"),
        ("heston", 1.0, "give a model"),
    ],
)
def test_what_has_no_greeks_is_refused(model, years, message):
    with pytest.raises(InputError, match=message):
        raysv.greeks(model, SPOT, 100, years)


def test_a_model_of_returns_prices_with_its_premia():
    daily = {"kappa": 0.02, "theta": 1.0, "sigma": 0.15, "rho": -0.6, "jump_rate": 0.01, "jump_sd": 3.0}
    svj, premia = raysv.model("svj", mu=0.04, jump_mean=-2.0, **daily), {"eta_v": 0.005, "jump_mean_q": -6.0}
    annual = {"kappa": 0.015 * 252, "theta": 0.0252 * 0.02 / 0.015, "sigma": 0.378, "rho": -0.6}
    bates = raysv.model("bates", v0=0.0504, **annual, jump_rate=2.52, jump_mean=-0.06, jump_sd=0.03)
    terms = (SPOT, np.array([90.0, 105.0]), 0.5, RATE)
    found = raysv.price(svj, *terms, variance=[[2e-4], [1e-4]], premia=premia)
    np.testing.assert_allclose(found[0], raysv.price(bates, *terms), atol=1e-6)
    np.testing.assert_allclose(found[1], raysv.price(svj, *terms, premia=premia), atol=1e-6)
    pd.testing.assert_frame_equal(
        raysv.greeks(svj, *terms, variance=2e-4, premia=premia), raysv.greeks(bates, *terms)
    )
    for keys, message in [
        ({}, "only with its risk premia"),
        ({"premia": {"eta": 0.1}}, "Did you mean 'eta_v'"),
        ({"premia": {}, "variance": 1.5}, "daily decimal"),
    ]:
        with pytest.raises(InputError, match=message):
            raysv.price(svj, *terms, **keys)


def test_help_opens_with_the_equations_and_completion_with_what_a_user_needs():
    heston = MODELS[0]
    assert pydoc.render_doc(heston).index("dV = kappa (theta - V)") < 600
    assert {"kappa", "params", "replace", "simulate"} <= set(dir(heston))
    assert not {"log_envelope", "violation", "jump_rate"} & set(dir(heston))
