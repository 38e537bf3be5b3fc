import numpy as np
import pytest

import raysv
from raysv.estimation.emm.expansion import expand
from raysv.estimation.emm.generator import HELD_BACK, ScoredSeries, score_generator, weights
from raysv.models.snp.orders import Orders
from raysv.numerics.random import stream
from raysv.work import run_here

GARCH_T = raysv.model("garch_t", mu=0.03, omega=0.03, alpha=0.1, beta=0.87, nu=5)


def test_the_scores_have_mean_zero_and_whiten_to_the_identity():
    y = GARCH_T.simulate(2000, seed=1)
    generator = run_here(score_generator(ScoredSeries(y, ""), Orders(kz=4)))
    scores = generator.density.scores(y)[HELD_BACK - 2 :] @ generator.whitener.T
    assert np.abs(scores.mean(0)).max() < 1e-3 / np.sqrt(len(scores))
    np.testing.assert_allclose(scores.T @ scores / len(scores), np.eye(12), atol=1e-8)
    np.testing.assert_allclose(generator.whitener @ generator.root, np.eye(12), atol=1e-8)


def test_the_generator_does_not_depend_on_the_units_of_the_data():
    y, orders = GARCH_T.simulate(1000, seed=2), Orders(kz=0, kx=0, lp=0)
    percent, decimal = (run_here(score_generator(ScoredSeries(each, ""), orders)) for each in (y, y / 100))
    np.testing.assert_allclose(percent.density.theta, decimal.density.theta, atol=1e-5)


def test_collinear_scores_are_dropped():
    scores = stream(1).standard_normal((500, 3))
    _, _, whitener, condition = weights(np.column_stack([scores, scores[:, 0] - 2 * scores[:, 1]]))
    assert whitener.shape == (3, 4)
    assert condition > 1e12


def test_bic_finds_the_clustering_and_the_fat_tails():
    chosen, path = run_here(expand(ScoredSeries(GARCH_T.simulate(2000, seed=3), "")))
    lu, _, lg, _, kz, kx = chosen.density.orders
    assert (lu, lg, kx) == (0, 1, 0) and kz >= 4
    assert list(dict.fromkeys(path["stage"])) == ["mean", "arch", "garch", "hermite", "state", "second lags"]
    assert path["chosen"].index(True) == np.argmin(path["bic"])


def test_the_dow_jones_fit_is_as_good_as_an_independent_one(data_dir):
    y = raysv.read_returns(data_dir / "djia.csv", start="1953-01-05", end="1999-07-16").to_numpy()
    assert run_here(score_generator(ScoredSeries(y, ""), Orders())).objective == pytest.approx(
        1.2537, abs=5e-4
    )
