import numpy as np
import pytest

import raysv
from raysv.models.risk_neutral.paths import log_returns
from tests.pricing.test_greeks import MODELS


def plain_returns(m, n, dt, steps, rng):
    h, variance, moves = dt / steps, m.v0, np.zeros((n, steps))
    compensator = np.exp(m.jump_mean + m.jump_sd**2 / 2) / (1 - m.jump_corr * m.var_jump_mean) - 1
    arrival, integrated = rng.standard_exponential(), 0.0
    for at in np.ndindex(n, steps):
        level, (own, other) = max(variance, 0), rng.standard_normal(2)
        intensity = m.jump_rate + m.jump_rate_slope * level
        moves[at] = np.sqrt(level * h) * own - (level / 2 + compensator * intensity) * h
        shock = m.rho * own + np.sqrt(1 - m.rho**2) * other
        variance += m.kappa * (m.theta - level) * h + m.sigma * np.sqrt(level * h) * shock
        integrated += intensity * h
        while arrival < integrated:
            variance += (size := m.var_jump_mean * rng.standard_exponential())
            moves[at] += m.jump_mean + m.jump_corr * size + m.jump_sd * rng.standard_normal()
            arrival += rng.standard_exponential()
    return moves.sum(axis=1)


def test_the_kernel_equals_its_plain_twin():
    model = MODELS[3].replace(jump_rate=30.0, jump_corr=-0.5)
    found = log_returns(model.vector, 40, 0.01, 5, np.random.default_rng(1))
    np.testing.assert_allclose(found, plain_returns(model, 40, 0.01, 5, np.random.default_rng(1)), atol=1e-12)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[3]], ids=["heston", "double_jump"])
def test_simulated_payoffs_average_to_the_prices_within_four_standard_errors(model):
    rng, strike = np.random.default_rng(2), np.array([1e-6, 0.9, 1.0, 1.08])
    ends = np.exp([model.simulate(3, rng, dt="1/12").sum() / 100 for _ in range(10_000)])
    payoffs = np.maximum(ends[:, None] - strike, 0)
    errors = payoffs.mean(axis=0) - raysv.price(model, 1.0, strike, 0.25)
    assert np.all(np.abs(errors) < 4 * payoffs.std(axis=0) / 100)
