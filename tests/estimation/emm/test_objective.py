import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import raysv
from raysv.data.observations import Observations
from raysv.estimation.emm.descent import discontinuous_coordinates, minimise
from raysv.estimation.emm.generator import ScoredSeries, score_generator, with_bounded_influence
from raysv.estimation.emm.objective import PENALTY, EmmObjective, InUnits
from raysv.estimation.methods import problem_for
from raysv.models.snp.orders import Orders
from raysv.work import run_here
from tests.models.multifactor.examples import AFF1V_JJ, LL1V

DATA_LENGTH = 3000


@pytest.fixture(scope="module")
def objective_of():
    data = Observations(LL1V.simulate(DATA_LENGTH, seed=1))
    sample = ScoredSeries(data.values, "")
    generator = run_here(with_bounded_influence(sample, run_here(score_generator(sample, Orders()))))
    return lambda model, length=8000: EmmObjective(
        problem_for(type(model), data, "emm"), generator, {}, length, 24
    )


def test_a_point_has_the_same_residuals_in_any_batch(objective_of):
    objective = objective_of(LL1V)
    x = objective.space.point(LL1V.params)
    np.testing.assert_array_equal(objective.residuals([x])[0], objective.residuals([x + 0.1, x, x - 0.1])[1])


def test_common_random_numbers_make_the_objective_smooth(objective_of):
    objective = objective_of(AFF1V_JJ)
    x = objective.space.point(AFF1V_JJ.params)
    discontinuous = discontinuous_coordinates(objective, x)
    direction = objective.scales(x) * ~discontinuous
    centre, near, far = objective.residuals([x, x + 1e-7 * direction, x + 1e-6 * direction])
    np.testing.assert_allclose(far - centre, 10 * (near - centre), rtol=0.02, atol=1e-7)


def test_the_simulations_noise_is_n_over_its_length_for_each_score():
    model = raysv.model("gbm", mu=0.05, sigma=1.3)
    data = Observations(model.simulate(20_000, seed=2))
    generator = run_here(score_generator(ScoredSeries(data.values, ""), Orders(3, 0, 0, 0, 0, 0)))
    objective = EmmObjective(problem_for(type(model), data, "emm"), generator, {}, 12_800, 24)
    x = objective.space.point(model.params)
    draws = np.array([replace(objective, noise=str(k)).residuals([x])[0] for k in range(100)])
    ratio = draws.var(axis=0, ddof=1).mean() / (generator.n / 12_800)
    assert abs(ratio - 1) < 4 * np.sqrt(2 / draws.size)


def test_a_jump_probability_is_found_to_move_the_simulation_in_stairs(objective_of):
    model = raysv.model("merton", mu=0.03, sigma=0.8, jump_rate=0.1, jump_mean=-0.5, jump_sd=2.0)
    objective = objective_of(model)
    discontinuous = discontinuous_coordinates(objective, objective.space.point(model.params))
    assert np.array(objective.space.names)[discontinuous].tolist() == ["jump_rate"]


@pytest.mark.parametrize(
    ("model", "wild"),
    [
        (LL1V, {"b13": 3000.0}),
        (raysv.model("garch", mu=0, omega=0.02, alpha=0.1, beta=0.85), {"omega": 1e308}),
    ],
    ids=["batch", "single"],
)
def test_an_explosion_gives_a_penalty_that_falls_toward_the_usual_start(objective_of, model, wild):
    objective = objective_of(model)
    x = objective.space.point({**model.params, **wild})
    far, nearer = (objective.residuals([x, x + 0.01 * (objective.anchor - x)]) ** 2).sum(1)
    assert np.inf > far >= nearer >= PENALTY


def test_a_search_comes_back_from_an_explosion(objective_of):
    objective = objective_of(LL1V)
    end = minimise(objective, objective.space.point({**LL1V.params, "b13": 3000.0}), 15, 0.1)
    assert end.residuals @ end.residuals < PENALTY


def test_memory_does_not_grow_with_the_length(objective_of):
    peaks = []
    for length in (75_000, 750_000):
        objective = objective_of(LL1V, length)
        tracemalloc.start()
        objective.residuals([objective.anchor] * 3)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_long_simulation_is_split_into_units_with_the_same_residuals(objective_of):
    objective = objective_of(LL1V, 200_000)
    points = [objective.anchor, objective.space.point({**LL1V.params, "b13": 3000.0})]
    [batch] = next(InUnits(objective, "long")(points))
    assert len(batch.indices) == 3
    np.testing.assert_array_equal(run_here(InUnits(objective, "long")(points)), objective.residuals(points))
