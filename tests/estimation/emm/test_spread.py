from types import SimpleNamespace

import pytest

import raysv
from raysv.data.observations import Observations
from raysv.estimation.emm.spread import spread_warnings
from raysv.estimation.methods import problem_for


@pytest.mark.parametrize(("sigma", "words"), [(1.0, None), (0.5, "are 0.5"), (2.05, "are 2.")])
def test_a_model_of_another_size_than_the_data_is_warned_of(sigma, words):
    truth = raysv.model("gbm", mu=0.0, sigma=0.98)
    problem = problem_for(type(truth), Observations(truth.simulate(20_000, seed=1)), "emm")
    found = spread_warnings(SimpleNamespace(problem=problem), {"mu": 0.0, "sigma": sigma}, 0)
    assert not found if words is None else words in found[0]
