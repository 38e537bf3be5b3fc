import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import raysv
from raysv.errors import InputError, RaysvWarning
from raysv.pricing.garch_transform import garch_transform
from tests.pricing.twins import black

HESTON_NANDI = raysv.model(
    "heston_nandi", premium=2.231, omega=1e-7, alpha=3.313e-6, beta=0.9013, gamma=127.6
)
COMPONENT = raysv.model(
    "component_garch", premium=2.092, omega=8.208e-7, rho=0.9896, phi=2.48e-6,
    gamma2=63.24, alpha=1.58e-6, beta=0.6437, gamma1=415.1,
)  # fmt: skip
PERSISTENT = raysv.model(
    "persistent_garch", premium=-6.659, omega=2.448e-7, phi=1.482e-6, gamma2=113.7,
    alpha=7.639e-7, beta=0.7643, gamma1=764.5,
)  # fmt: skip
NGARCH = raysv.model("ngarch", premium=0.0302, omega=2.3e-6, alpha=0.0883, beta=0.8455, gamma=0.7562)
NGARCH0 = raysv.model("ngarch0", premium=0.0704, omega=1.8e-6, alpha=0.1017, beta=0.8884)
STRIKES = np.array([0.85, 0.95, 1.0, 1.05, 1.1])


def state_of(model, variance, long_run):
    return dict(zip(model.state_names, (variance, long_run), strict=False))


def simulated_puts(m, h, q, days, paths=100_000):
    """The papers' physical recursions, driven by shocks under which the forward is a martingale."""
    rng, log_price, h, q = np.random.default_rng(1), np.zeros(paths), np.full(paths, h), np.full(paths, q)
    for _ in range(days):
        root, star = np.sqrt(np.maximum(h, 0)), rng.standard_normal(paths)
        log_price += root * star - root**2 / 2
        z = star - (m.premium if m.name.startswith("ngarch") else (m.premium + 0.5) * root)
        if m.name.startswith("ngarch"):
            h = m.omega + m.beta * h + m.alpha * h * (z - m.gamma) ** 2
        elif m.name == "heston_nandi":
            h = m.omega + m.beta * h + m.alpha * (z - m.gamma * root) ** 2
        else:
            short = m.beta * (h - q) + m.alpha * (z * z - 1 - 2 * m.gamma1 * root * z)
            q = m.omega + m.rho * q + m.phi * (z * z - 1 - 2 * m.gamma2 * root * z)
            h = q + short
    payoff = np.maximum(STRIKES[:, None] - np.exp(log_price), 0)
    return payoff.mean(axis=1), payoff.std(axis=1) / np.sqrt(paths)


def test_published_heston_nandi_prices():
    model = raysv.model("heston_nandi", premium=-0.5, omega=2.3e-6, alpha=2.9e-6, beta=0.85, gamma=184.25)
    assert_allclose(raysv.price(model, 100, [100, 90], 1, 0.05), [8.9920998, 15.8544725], atol=2e-7)


@pytest.mark.parametrize(
    "model", [HESTON_NANDI, COMPONENT, PERSISTENT, NGARCH, NGARCH0], ids=lambda m: m.name
)
def test_prices_agree_with_plain_simulation(model):
    mean, error = simulated_puts(model, 2.5e-4, 1.8e-4, days=30)
    state = state_of(model, 2.5e-4, 1.8e-4)
    ours, our_error = raysv.price(
        model, 1, STRIKES, 30 / 252, kind="put", paths=100_000, return_error=True, **state
    )
    assert (np.abs(ours - mean) < 4 * np.hypot(error, our_error)).all()


def test_the_component_recursion_is_the_papers_garch22_recursion():
    w, b1, b2, a1, a2, c1, c2 = COMPONENT.to_garch22()
    m, u, days = COMPONENT, np.array([0.0, 3.0, 20.0]), 40
    c1, c2, phi = c1 + m.premium + 0.5, c2 + m.premium + 0.5, 0.5 + 1j * u
    a = big1 = big2 = c = 0 * phi
    for _ in range(days):
        cross, spread = big1 * a1 * c1 + c * c2, 1 - 2 * a1 * big1 - 2 * c
        a = a + big1 * w - 0.5 * np.log(spread)
        new = (
            -phi / 2
            + (phi**2 / 2 + 2 * cross * (cross - phi)) / spread
            + big1 * (a1 * c1**2 + b1)
            + c * c2**2
            + big2
        )
        big1, big2, c = new, b2 * big1, a2 * big1
    h0, q0, z = 1.2e-4, 0.9e-4, -0.8
    q1 = m.omega + m.rho * q0 + m.phi * (z * z - 1 - 2 * m.gamma2 * np.sqrt(h0) * z)
    h1 = q1 + m.beta * (h0 - q0) + m.alpha * (z * z - 1 - 2 * m.gamma1 * np.sqrt(h0) * z)
    star = z + (m.premium + 0.5) * np.sqrt(h0)
    rows = garch_transform(m, u, np.full(3, days / 252))
    ours = np.array([1, h1, q1]) @ (rows[0::2] + 1j * rows[1::2])
    assert_allclose(ours, a + big1 * h1 + big2 * h0 + c * (star - c2 * np.sqrt(h0)) ** 2, rtol=1e-9)


@pytest.mark.parametrize("model", [HESTON_NANDI, COMPONENT], ids=lambda m: m.name)
def test_one_day_is_black_scholes(model):
    strike = np.array([0.97, 1.0, 1.02])
    assert_allclose(
        raysv.price(model, 1, strike, 1 / 252, variance=2e-4), black(1, strike, np.sqrt(2e-4)), atol=1e-9
    )


@pytest.mark.parametrize("days", [2, 21, 504, 7560])
def test_heston_nandi_agrees_with_brute_force(days):
    u = np.arange(0.025, 60 / np.sqrt(days * 2e-5), 0.05)
    rows = garch_transform(HESTON_NANDI, u, np.full(len(u), days / 252))
    phi = np.exp(rows[0] + 1j * rows[1] + 2e-5 * (rows[2] + 1j * rows[3])) / (u * u + 0.25)
    strike = np.array([0.3, *STRIKES, 3.0])
    twin = [1 - np.sqrt(k) * 0.05 / np.pi * (phi * k ** (-1j * u)).real.sum() for k in strike]
    assert_allclose(raysv.price(HESTON_NANDI, 1, strike, days / 252, variance=2e-5), twin, atol=1e-8)


def test_states_and_maturities_broadcast():
    variance, years = np.array([3e-4, 6e-5, 1e-4]), np.array([0.5, 0.02, 0.1])
    table = raysv.price(COMPONENT, 100, 101, years[:, None], variance=variance, long_run=1e-4)
    singly = [
        [raysv.price(COMPONENT, 100, 101, t, variance=h, long_run=1e-4) for h in variance] for t in years
    ]
    assert_allclose(table, singly, atol=1e-6)


def test_a_divergent_integral_is_cut_at_its_smallest_modulus_and_reports_its_error():
    state, years = {"variance": 5e-6, "long_run": 5e-6}, 0.1
    with pytest.warns(RaysvWarning, match="had to be cut"):
        price = raysv.price(COMPONENT, 1, 1, years, **state)
    error = raysv.price(COMPONENT, 1, 1, years, return_error=True, **state)[1]
    u = np.arange(0.025, 2000, 0.05)
    rows = garch_transform(COMPONENT, u, np.full(len(u), years))
    with np.errstate(over="ignore", invalid="ignore"):
        integrand = np.exp(np.array([1, 5e-6, 5e-6]) @ (rows[0::2] + 1j * rows[1::2])) / (u * u + 0.25)
    cut = np.argmax(np.diff(np.abs(integrand)) > 0)
    assert 0 < cut < len(u) - 2
    assert 1e-7 < error < 1e-3
    assert abs(price - (1 - 0.05 / np.pi * integrand[:cut].real.sum())) < error


@given(
    st.sampled_from([HESTON_NANDI, COMPONENT, PERSISTENT, NGARCH]),
    st.integers(1, 120),
    st.floats(3e-6, 1e-3),
    st.floats(3e-6, 3e-4),
)
def test_prices_admit_no_arbitrage(model, days, variance, long_run):
    strike, state = np.linspace(0.5, 1.5, 101), state_of(model, variance, long_run)
    kind = [["call"], ["put"]]
    (call, put), _ = raysv.price(
        model, 1, strike, days / 252, kind=kind, paths=500, return_error=True, **state
    )
    assert_allclose(call - put, 1 - strike, atol=1e-12)
    assert (call >= 0).all() and (put >= 0).all() and (call <= 1).all() and (put <= strike).all()
    assert np.diff(call, 2).min() > -2e-8


def test_the_standard_error_is_the_spread_over_seeds():
    runs = [
        raysv.price(NGARCH, 1, STRIKES[1:4], 0.1, paths=2000, seed=seed, return_error=True)
        for seed in range(200)
    ]
    prices, errors = map(np.array, zip(*runs, strict=True))
    assert_allclose(errors.mean(axis=0), prices.std(axis=0), rtol=4 / np.sqrt(2 * 200))
    assert raysv.price(NGARCH, 1, STRIKES[1:4], 0.1, paths=2000, seed=7).tolist() == prices[7].tolist()


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (PERSISTENT, {}, "no unconditional variance"),
        (HESTON_NANDI, {"variance": 1.2}, "daily decimal variance"),
        (HESTON_NANDI, {"long_run": 1e-4}, "no such state"),
        (NGARCH, {"paths": 1}, "paths"),
        (NGARCH, {"paths": 10**7, "variance": np.linspace(1e-4, 2e-4, 50)}, "over the limit"),
        (NGARCH.replace(alpha=0.9, beta=0.99, gamma=3), {"variance": 1e-4}, "explodes"),
        (raysv.model("gbm", mu=0, sigma=1), {}, "no pricing measure"),
    ],
)
def test_bad_states_are_refused(model, given, message):
    with pytest.raises(InputError, match=message):
        raysv.price(model, 100, 100, 1, **given)
