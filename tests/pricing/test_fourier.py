import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import raysv
from raysv.errors import InputError
from raysv.pricing.chain import arrange
from raysv.pricing.filon import filon_values
from raysv.pricing.fourier import FourierPricer
from tests.pricing.twins import black, hard_model, lewis_calls, log_phi

DIFFUSION = ("v0", "kappa", "theta", "sigma", "rho")
STRIKES = np.array([0.02, 0.3, 0.7, 0.9, 0.99, 1.0, 1.01, 1.1, 1.5, 4.0, 50.0])


def build(name, diffusion, **jumps):
    return raysv.model(name, **dict(zip(DIFFUSION, diffusion, strict=True)), **jumps)


HESTON = build("heston", (0.04, 1.5, 0.04, 0.5, -0.7))
BATES = build(
    "bates", (0.008836, 3.99, 0.014, 0.27, -0.79), jump_rate=0.11, jump_mean=-0.1390833715, jump_sd=0.15
)
DOUBLE_JUMP = build(
    "double_jump", (0.007569, 3.46, 0.008, 0.14, -0.82),
    jump_rate=0.47, jump_mean=-0.0865387664, jump_sd=0.0001, var_jump_mean=0.05, jump_corr=-0.38,
)  # fmt: skip
VARYING = build(
    "double_jump", (0.02, 9.12, 0.0177, 0.368, -0.57),
    jump_rate=0, jump_rate_slope=69.7, jump_mean=-0.0959, jump_sd=0.0271, var_jump_mean=0.0315,
)  # fmt: skip


@pytest.mark.parametrize(
    ("model", "terms", "published"),
    [
        (build("heston", (0.04, 4, 0.25, 1, -0.5)), (100, 1, 0.01, 0.02), 16.070154917029),
        (build("heston", (0.0175, 1.5768, 0.0398, 0.5751, -0.5711)), (100, 10, 0, 0), 22.318945791),
        (build("heston", (0.16, 1, 0.16, 2, -0.8)), (200, 10, 0, 0), 4.952115),
        (build("heston", (0.04, 1.5, 0.04, 0.3, -0.7)), (100, 0.02, 0.05, 0), 1.1775156),
        (BATES, (100, 5, 0.0319, 0), 20.164155),
        (DOUBLE_JUMP, (100, 1, 0.0319, 0), 6.861876),
        (VARYING, (100, 0.25, 0.03, 0), 3.9249633),
    ],
    ids=["Lewis", "Fang-Oosterlee", "Kahl-Jaeckel", "one week", "Broadie-Kaya", "double jump", "varying"],
)
def test_published_prices(model, terms, published):
    assert raysv.price(model, 100, *terms) == pytest.approx(published, abs=1e-6)


def test_hard_cases_agree_with_brute_force():
    rng, compared = np.random.default_rng(2), 0
    for _ in range(80):
        model, years = hard_model(rng)
        slow = model.jump_rate_slope and model.var_jump_mean
        if (twin := lewis_calls(model, STRIKES, years, most=5000 if slow else 100_000)) is not None:
            compared += 1
            assert_allclose(
                raysv.price(model, 1, STRIKES, years), twin, atol=2e-8, err_msg=f"{model} {years}"
            )
    assert compared > 50


@pytest.mark.parametrize("years", [1 / 365, 1.0, 30.0])
def test_perfect_correlation_gives_a_noncentral_chi_square(years):
    # With rho = 1 and kappa = sigma / 2 the log price is linear in the last variance: phi decays as a power.
    v0, kappa, theta, sigma = 0.01, 0.5, 0.02, 1.0
    scale, degrees = sigma**2 * -np.expm1(-kappa * years) / (4 * kappa), 4 * kappa * theta / sigma**2
    centrality, tilt = v0 * np.exp(-kappa * years) / scale, 1 - 2 * scale / sigma
    edge = (sigma * np.log(STRIKES) + v0 + kappa * theta * years) / scale
    exact = stats.ncx2.sf(edge * tilt, degrees, centrality / tilt) - STRIKES * stats.ncx2.sf(
        edge, degrees, centrality
    )
    model = build("heston", (v0, kappa, theta, sigma, 1.0))
    assert_allclose(raysv.price(model, 1, STRIKES, years), exact, atol=2e-8)


@pytest.mark.parametrize("variance", [0.04, 1e-8])
@pytest.mark.parametrize("years", [1 / 365, 2.0])
def test_jumps_without_stochastic_variance_give_mertons_series(variance, years):
    model = build("bates", (variance, 0, 0, 0, 0), jump_rate=1.5, jump_mean=-0.2, jump_sd=0.1)
    n, mean_jump = np.arange(40)[:, None], np.exp(-0.2 + 0.005)
    forward = np.exp(-1.5 * (mean_jump - 1) * years) * mean_jump**n
    terms = stats.poisson.pmf(n, 1.5 * years) * black(forward, STRIKES, np.sqrt(variance * years + n * 0.01))
    assert_allclose(raysv.price(model, 1, STRIKES, years), terms.sum(axis=0), atol=2e-8)


@pytest.mark.parametrize("sigma", [0.0, 1e-12, 1e-8])
def test_a_vanishing_volatility_of_variance_gives_black_scholes(sigma):
    total = 0.09 * 3 + (0.01 - 0.09) * -np.expm1(-2 * 3) / 2
    prices = raysv.price(build("heston", (0.01, 2, 0.09, sigma, -0.9)), 1, STRIKES, 3)
    assert_allclose(prices, black(1, STRIKES, np.sqrt(total)), atol=1e-8)


def test_no_variance_at_all_gives_the_intrinsic_value():
    prices = raysv.price(raysv.model("black_scholes", v0=0), 1, STRIKES, 1)
    assert_allclose(prices, np.maximum(1 - STRIKES, 0), atol=1e-8)


def test_filons_rule_agrees_with_the_trapezoidal_rule():
    values, errors = filon_values(lambda u: log_phi(BATES, u, 0.5), np.log(STRIKES), 2000.0, 1e-9)
    assert_allclose(values + np.maximum(1 - STRIKES, 0), raysv.price(BATES, 1, STRIKES, 0.5), atol=5e-9)
    assert errors.max() < 1e-7


@given(st.integers(0, 2**32), st.floats(-0.02, 0.1), st.floats(0, 0.05))
def test_prices_admit_no_arbitrage(seed, rate, dividend):
    model, years = hard_model(np.random.default_rng(seed))
    strike = 100 * np.geomspace(0.05, 20, 41)
    call, put = raysv.price(model, 100, strike, years, rate, dividend, [["call"], ["put"]])
    share, bond = 100 * np.exp(-dividend * years), strike * np.exp(-rate * years)
    assert (call >= 0).all() and (put >= 0).all()
    assert_allclose(call - put, share - bond, atol=1e-10)
    assert (call <= share + 1e-10).all() and (put <= bond + 1e-10).all()
    weight = np.diff(strike)[1:] / (strike[2:] - strike[:-2])
    assert (weight * call[:-2] + (1 - weight) * call[2:] - call[1:-1]).min() > -1e-6
    assert np.diff(call).max() < 1e-6


@pytest.mark.parametrize("model", [HESTON, BATES, DOUBLE_JUMP, VARYING], ids=lambda model: model.name)
def test_the_transform_agrees_with_simulated_paths(model):
    m, rng, paths, steps, years = model, np.random.default_rng(3), 30_000, 100, 0.25
    dt, variance, log_price = years / steps, np.full(paths, m.v0), np.zeros(paths)
    compensator = np.exp(m.jump_mean + m.jump_sd**2 / 2) / (1 - m.jump_corr * m.var_jump_mean) - 1
    for _ in range(steps):
        v, (z, w) = np.maximum(variance, 0), rng.standard_normal((2, paths))
        intensity = m.jump_rate + m.jump_rate_slope * v
        log_price += np.sqrt(v * dt) * z - (v / 2 + intensity * compensator) * dt
        variance += m.kappa * (m.theta - v) * dt + m.sigma * np.sqrt(v * dt) * (
            m.rho * z + np.sqrt(1 - m.rho**2) * w
        )
        hit = np.flatnonzero(rng.random(paths) < intensity * dt)
        size = rng.exponential(m.var_jump_mean, len(hit))
        variance[hit] += size
        log_price[hit] += rng.normal(m.jump_mean + m.jump_corr * size, m.jump_sd)
    strike = np.array([0.9, 1.0, 1.05])
    payoff = np.maximum(strike[:, None] - np.exp(log_price), 0)
    gap = payoff.mean(axis=1) - raysv.price(m, 1, strike, years, kind="put")
    assert (np.abs(gap) < 4 * payoff.std(axis=1) / np.sqrt(paths)).all()


def test_a_seeded_sweep_agrees_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    from benchmarks.quantlib_peer import QuantLibMarket

    rng, market = np.random.default_rng(4), QuantLibMarket(ql)
    for case in range(40):
        diffusion = rng.uniform([0.01, 0.2, 0.01, 0.1, -0.95], [0.3, 6, 0.3, 1.5, 0.5])
        jumps = {
            "jump_rate": rng.uniform(0, 2),
            "jump_mean": rng.uniform(-0.3, 0.1),
            "jump_sd": rng.uniform(0.02, 0.3),
        }
        model = build("bates", diffusion, **jumps) if case % 2 else build("heston", diffusion)
        days = int(np.exp(rng.uniform(np.log(7), np.log(3650))))
        strike = 100 * np.exp(np.linspace(-0.5, 0.5, 5) * np.sqrt(days / 365))
        theirs = market.prices(market.options(strike, [days]), market.exact_engine(model))
        assert_allclose(
            market.our_prices(model, strike, [days]), theirs, atol=1e-6, err_msg=f"{model} {days}"
        )


def test_a_kept_transform_serves_states_far_from_the_first():
    k = np.log(STRIKES)
    pricer = FourierPricer(BATES, arrange(k, np.full(len(k), 0.1), np.zeros(len(k), np.int64)))
    for v0 in (0.04, 0.041, 1e-4, 2.0):
        fresh = raysv.price(BATES.replace(v0=v0), 1, STRIKES, 0.1) - np.maximum(1 - STRIKES, 0)
        assert_allclose(pricer.time_values(np.array([[v0]])).value, fresh, atol=1e-8)


def test_terms_broadcast_in_any_order():
    strike, years = np.array([110, 90, 100]), np.array([2.0, 0.0, 0.5, 2.0])
    table = raysv.price(HESTON, 100, strike[:, None], years, 0.03, kind="put")
    singly = [[raysv.price(HESTON, 100, k, t, 0.03, kind="put") for t in years] for k in strike]
    assert_allclose(table, singly, atol=1e-12)
    assert table[:, 1].tolist() == [10, 0, 0]
    assert isinstance(singly[0][0], float)
    assert raysv.price(HESTON, 100, [], 1).shape == (0,)


def test_many_maturities_are_priced_in_parts():
    years = np.random.default_rng(5).uniform(0.01, 3, 1000)
    prices = raysv.price(HESTON, 100, [[90], [105]], years)
    assert_allclose(prices[:, ::97], raysv.price(HESTON, 100, [[90], [105]], years[::97]), atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spot": -1}, "spot: -1 is out of range"),
        ({"strike": [90, np.nan]}, "strike: nan"),
        ({"strike": "100"}, "strike: should be a number"),
        ({"maturity": 365}, "maturity: 365 is out of range. Give years"),
        ({"rate": 3}, "such as 0.03"),
        ({"kind": "cal"}, "Did you mean 'call'"),
        ({"strike": [1, 2], "maturity": [1, 2, 3]}, "do not broadcast"),
        ({"variance": 1e-4}, "parameter v0"),
        ({"model": "heston"}, "give a model"),
    ],
)
def test_bad_terms_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        raysv.price(**{"model": HESTON, "spot": 100, "strike": 100, "maturity": 1, **change})
