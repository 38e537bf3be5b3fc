import numpy as np
import pytest

from raysv.models.snp.bounded import bounded_path_sums, bounded_scores
from tests.models.snp.test_density import ORDERS, some_density

PATHS = 0.1 + 1.2 * np.random.default_rng(3).standard_t(6, (2, 700))
SKIP = 20


def some_bound(scores, rows):
    """One that shrinks half of the days."""
    bound = np.triu(np.random.default_rng(4).standard_normal((rows, scores.shape[1])))
    return bound / np.median(np.linalg.norm(scores @ bound.T, axis=1))


@pytest.mark.parametrize("dropped", [0, 1])
@pytest.mark.parametrize("orders", ORDERS, ids=lambda orders: orders.label)
def test_the_sums_equal_their_plain_twin(orders, dropped):
    density = some_density(orders, blur=0.3)
    scores = [density.scores(path)[SKIP - orders.presample :] for path in PATHS]
    bound = some_bound(scores[0], len(density.theta) - dropped)
    plain = [sum(day / max(np.linalg.norm(bound @ day), 1) for day in path) for path in scores]
    np.testing.assert_allclose(bounded_path_sums(density, PATHS, SKIP, bound), plain, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(bounded_scores(scores[0], bound).sum(0), plain[0], rtol=1e-9, atol=1e-9)


def test_a_path_that_explodes_has_no_sums_and_spoils_no_other():
    density, paths = some_density(ORDERS[0]), PATHS.copy()
    bound = some_bound(density.scores(paths[0]), 16)
    paths[0, 300] = 1e200
    sums = bounded_path_sums(density, paths, SKIP, bound)
    assert np.isnan(sums[0]).all()
    np.testing.assert_array_equal(sums[1], bounded_path_sums(density, PATHS, SKIP, bound)[1])
