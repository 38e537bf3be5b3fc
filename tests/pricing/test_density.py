import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import raysv
from raysv.pricing.density import one_day_forecast

SVCJ = raysv.model(
    "svcj", mu=0.05, kappa=0.036, theta=0.7, sigma=0.3, rho=-0.6,
    jump_rate=0.05, jump_mean=-4.6, jump_sd=2.7, var_jump_mean=2.1,
)  # fmt: skip


def test_a_constant_variance_gives_a_poisson_mixture_of_normals():
    model = SVCJ.replace(sigma=1e-9, theta=1.5, var_jump_mean=0)
    y, n = np.array([-22.0, -3.0, 0.0, 1.0, 6.0]), np.arange(12)[:, None]
    forecast = one_day_forecast(model, np.full(5, 1.5), y, (0.01,))
    weight, law = stats.poisson.pmf(n, 0.05), stats.norm(0.05 - 4.6 * n, np.sqrt(1.5 + 2.7**2 * n))
    assert_allclose(forecast.pit, (weight * law.cdf(y)).sum(axis=0), atol=1e-9)
    assert_allclose(forecast.log_score, np.log((weight * law.pdf(y)).sum(axis=0)), atol=1e-6)
    quantile = -forecast.var[0.01]
    assert_allclose((weight * law.cdf(quantile)).sum(axis=0), 0.01, atol=1e-9)
    below = law.mean() * law.cdf(quantile) - law.var() * law.pdf(quantile)
    assert_allclose(forecast.es[0.01], -(weight * below).sum(axis=0) / 0.01, atol=1e-6)


def test_the_law_agrees_with_finely_simulated_days():
    m, rng, paths, steps, start = SVCJ, np.random.default_rng(1), 100_000, 40, 0.2
    variance, y = np.full(paths, start), np.full(paths, m.mu)
    for _ in range(steps):
        root, (z, w) = np.sqrt(np.maximum(variance, 0) / steps), rng.standard_normal((2, paths))
        y += root * z
        variance += m.kappa * (m.theta - variance) / steps + m.sigma * root * (m.rho * z + 0.8 * w)
        hit = np.flatnonzero(rng.random(paths) < m.jump_rate / steps)
        y[hit] += rng.normal(m.jump_mean, m.jump_sd, len(hit))
        variance[hit] += rng.exponential(m.var_jump_mean, len(hit))
    at = np.array([-8.0, -1.2, -0.4, 0.05, 0.5, 1.0])
    forecast = one_day_forecast(m, np.full(6, start), at, ())
    share = (y[:, None] < at).mean(axis=0)
    assert (np.abs(forecast.pit - share) < 4 * np.sqrt(share * (1 - share) / paths)).all()
    assert abs(forecast.variance[0] - y.var()) < 4 * ((y - y.mean()) ** 2).std() / np.sqrt(paths)


def test_a_return_beyond_the_resolution_is_reported():
    model = raysv.model("sv", mu=0, kappa=0.03, theta=1, sigma=0.1, rho=-0.5)
    forecast = one_day_forecast(model, np.array([0.1, 0.1]), np.array([-25.0, 0.1]), ())
    assert 0 < forecast.pit[0] < 1e-13 and np.isfinite(forecast.log_score).all()
    assert "resolution" in forecast.warnings[0]
