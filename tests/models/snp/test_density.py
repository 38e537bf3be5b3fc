import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import special

from raysv.models.snp.density import Density
from raysv.models.snp.orders import Orders

ORDERS = [
    Orders(),
    Orders(0, 0, 0, 0, 0, 0),
    Orders(2, 3, 0, 0, 4, 0),
    Orders(1, 2, 2, 2, 5, 2),
    Orders(3, 1, 1, 1, 1, 1),
]
Y = 0.1 + 1.2 * np.random.default_rng(1).standard_t(6, 150)


def some_density(orders, **settings):
    rng = np.random.default_rng(2)
    typical = {"t0": 0.3, "ta": 0.1 / max(orders.lr, 1), "tg": 0.6 / max(orders.lg, 1)}
    theta = [typical.get(name[:2], 0) + 0.02 * rng.normal() for name in orders.names]
    return Density(orders, np.array(theta), first_scale=0.9, centre=0.1, spread=1.5, **settings)


def plain_logpdf(density, y):
    lu, lr, lg, lp, kz, kx = orders = density.orders
    p, x = dict(zip(orders.names, density.theta, strict=True)), (y - density.centre) / density.spread
    scale = [density.first_scale] * orders.presample
    size = [math.sqrt(2 / math.pi) * density.first_scale] * orders.presample
    terms = [lags for k in range(kx) for lags in combinations_with_replacement(range(1, lp + 1), k + 1)]
    squashed, out = x / np.sqrt(1 + (x / density.reach) ** 2), []
    for t in range(orders.presample, len(x)):
        residual = x[t] - p["b0"] - sum(p[f"b{k}"] * x[t - k] for k in range(1, lu + 1))
        news = sum(p[f"ta{k}"] * size[t - k] for k in range(1, lr + 1))
        scale.append(p["t0"] + news + sum(p[f"tg{k}"] * scale[t - k] for k in range(1, lg + 1)))
        size.append(math.sqrt(residual**2 + 1e-4))
        c = np.array([1.0] + [p[f"a0{j}"] for j in range(1, kz + 1)])
        for i, lags in enumerate(terms, 1):
            for j in range(min(kz, 2) + 1):
                c[j] += p[f"a{i}{j}"] * math.prod(squashed[t - k] for k in lags)
        z = residual / scale[t]
        polynomial = sum(
            c[j] * special.eval_hermitenorm(j, z) / math.factorial(j) ** 0.5 for j in range(kz + 1)
        )
        shape = (polynomial**2 + 1e-3) / (c @ c + 1e-3)
        out.append(math.log(shape / scale[t] / math.sqrt(2 * math.pi)) - z * z / 2)
    return np.array(out)


def test_the_papers_generators_have_16_and_13_scores():
    assert (len(Orders().names), len(Orders().homogeneous.names)) == (16, 13)


@pytest.mark.parametrize("reach", [math.inf, 2.0])
@pytest.mark.parametrize("orders", ORDERS, ids=lambda orders: orders.label)
def test_the_log_density_equals_its_plain_twin(orders, reach):
    density = some_density(orders, reach=reach)
    np.testing.assert_allclose(density.logpdf(Y), plain_logpdf(density, Y), rtol=1e-10)


@pytest.mark.parametrize("orders", ORDERS, ids=lambda orders: orders.label)
def test_scores_are_the_differences_of_the_log_density(orders):
    density = some_density(orders)
    differences = [
        (
            replace(density, theta=density.theta + h).logpdf(Y)
            - replace(density, theta=density.theta - h).logpdf(Y)
        )
        / 2e-7
        for h in 1e-7 * np.eye(len(density.theta))
    ]
    np.testing.assert_allclose(density.scores(Y), np.transpose(differences), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("orders", ORDERS, ids=lambda orders: orders.label)
def test_the_backward_recursion_sums_the_daily_scores(orders):
    density, paths = some_density(orders), np.array([Y, -Y[::-1]])
    expected = sum(density.scores(path)[20 - orders.presample :].sum(0) for path in paths)
    np.testing.assert_allclose(density.score_sum(paths, 20), expected, rtol=1e-10)


def test_blur_lowers_the_spike_at_a_root_and_keeps_the_mean_score():
    density = Density(Orders(0, 0, 0, 0, 2, 0), np.array([0.0, 1.0, 0.0, -0.4]))  # roots at z = +-2.13
    z = np.linspace(-7, 7, 20_001)
    weights = np.exp(-0.5 * z[2:] ** 2) / np.exp(-0.5 * z[2:] ** 2).sum()
    exact, blurred = density.scores(z), replace(density, blur=0.1).scores(z)
    assert np.abs(blurred).max() < 0.7 * np.abs(exact).max()
    assert (np.abs(weights @ (blurred - exact)) < 0.02 * np.sqrt(weights @ exact**2)).all()
