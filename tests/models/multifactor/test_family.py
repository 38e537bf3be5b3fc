import numpy as np
import pytest
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.multifactor import euler
from raysv.models.registry import model_class
from raysv.numerics.random import stream
from tests.models.multifactor.examples import AFF1V, AFF1V_JJ, AFF2V, LL2VI

TABLE_1_DF = {"aff1v": 9, "aff2v": 5, "aff1v_j0": 7, "aff1v_j": 6, "aff1v_jj": 4}
TABLE_1_DF |= {"ll1v": 9, "ll1vf": 8, "ll2v": 6, "ll2vi": 5, "ll2vf": 4}


@pytest.mark.parametrize("name", TABLE_1_DF)
def test_restrictions_leave_the_papers_degrees_of_freedom(name):
    assert 16 - len(model_class(name).free_parameters()) == TABLE_1_DF[name]


@pytest.mark.parametrize("name", [*TABLE_1_DF, "cev1v"])
def test_starts_follow_the_scale_of_the_data(name):
    kind, data = model_class(name), Observations(2.5 * stream(1).standard_normal(1000))
    starts = [kind.start_values(data), *(kind.random_start(data, stream(2, k)) for k in range(3))]
    paths = kind.draw_batch([kind(**start) for start in starts], 200, 24, stream(3))
    np.testing.assert_allclose(paths.std(axis=(1, 2)), 2.5, rtol=0.3)


def test_the_volatility_function_is_that_of_the_simulation():
    table = LL2VI.describe(None)["volatility_function"]
    u = table["volatility_index"]
    assert table["volatility"] == pytest.approx([euler.spliced_exp(each) for each in u], rel=1e-8)
    assert table["volatility"][table["volatility"] == np.exp(u)].max() == pytest.approx(1.5)
    assert "volatility_function" not in AFF1V.describe(None)


def test_leverage_has_the_values_of_section_3_2_2():
    u3, u4 = AFF2V.factor_means()
    assert AFF2V.leverage(u3, u4) == pytest.approx(-0.3971, abs=1e-4)
    assert AFF2V.leverage(u3 / 10, 10 * u4) == pytest.approx(-0.3175, abs=1e-4)
    assert LL2VI.describe(None)["leverage"]["leverage"][0] == pytest.approx(-0.3006, abs=1e-4)
    np.testing.assert_allclose(AFF1V.describe(None)["leverage"]["leverage"], AFF1V.psi13)


def test_impossible_values_are_refused():
    with pytest.raises(InputError, match="less than 1"):
        AFF2V.replace(psi13=-0.5)
    with pytest.raises(InputError, match="explodes"):
        raysv.model("ll1v", a10=0, a12=0, a22=-1, a33=-1, b10=800, b13=1, psi13=0).simulate(10)


@pytest.mark.filterwarnings("ignore:.*collapsed")
@pytest.mark.parametrize("model", [AFF1V_JJ, LL2VI], ids=lambda m: m.name)
def test_the_particle_filter_is_calibrated_on_the_models_own_returns(model):
    y = model.simulate(2500, seed=1)
    days = raysv.forecast(model, y, particles=300, var_levels=())
    assert stats.kstest(days.pit, "uniform").pvalue > 0.001
    size = stats.norm.ppf(days.pit) ** 2
    assert abs(size.mean() - 1) < 4 * stats.sem(size)
    assert abs(np.corrcoef(size[1:], size[:-1])[0, 1]) < 4 / np.sqrt(len(y))
    assert days.log_score.mean() > stats.norm.logpdf(y, y.mean(), y.std()).mean()


@pytest.mark.parametrize("model", [AFF1V_JJ.replace(jump_rate=200.0), AFF2V, LL2VI], ids=lambda m: m.name)
def test_particles_follow_the_law_of_the_paths(model):
    from_particles = model.returns_from(model.first_states(6400, stream(4)), 30, stream(5))
    from_paths = np.vstack([model.draw_batch([model], 30, 24, stream(6, group))[0] for group in range(100)]).T
    assert stats.ks_2samp(from_particles.sum(0), from_paths.sum(0)).pvalue > 0.001
    assert stats.ks_2samp(from_particles.std(0), from_paths.std(0)).pvalue > 0.001
