import numpy as np
import pytest
from scipy import integrate, stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.models.snp.distribution import Hermite
from raysv.numerics.random import stream

MODEL = raysv.model(
    "snp", b0=0.05, b1=0.1, t0=0.05, ta1=0.1, tg1=0.87, a01=-0.03, a02=-0.05, a04=0.07, a10=-0.15, a11=0.05
)
SHAPES = {"normal": [1.0], "with real roots": [1, -0.07, -0.26, 0.01, 0.12, -0.04, -0.06, 0.01, 0.057]}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_closed_forms_equal_integrals_of_a_density_that_integrates_to_one(shape):
    def law(days):
        return Hermite(np.full(days, 0.2), np.full(days, 1.5), np.tile(SHAPES[shape], (days, 1)))

    x = np.linspace(-18, 18, 18_001)
    density = np.exp(law(len(x)).logpdf(x))
    below, first, second = (integrate.cumulative_simpson(density * x**k, x=x, initial=0) for k in range(3))
    assert below[-1] == pytest.approx(1, abs=1e-10)
    np.testing.assert_allclose(law(len(x)).cdf(x), below, atol=1e-9)
    np.testing.assert_allclose(law(len(x)).sf(x), 1 - below, atol=1e-9)
    assert law(1).variance() == pytest.approx(second[-1] - first[-1] ** 2)
    for level in (1e-9, 0.01, 0.5, 0.999):
        assert law(1).cdf(law(1).quantile(level)) == pytest.approx(level, rel=1e-8)
    assert law(1).tail_mean(0.01) == pytest.approx(
        np.interp(law(1).quantile(0.01), x, first) / 0.01, rel=1e-5
    )


def test_the_transform_of_a_simulation_gives_back_its_uniforms():
    y = MODEL.simulate(2000, seed=1)
    uniforms = stream(1, "simulate").uniform(1e-16, 1, 3000)[1000:]
    np.testing.assert_allclose(raysv.forecast(MODEL, y).pit[300:], uniforms[300:], atol=1e-8)


def test_paths_go_on_from_the_end_of_the_data():
    data = Observations(np.append(MODEL.simulate(300, seed=2), -6.0))
    [tomorrow] = MODEL.continue_paths(data, 1, 2000, stream(3))
    law = MODEL.one_step_law(data.with_next_day()).from_day(len(data))
    repeated = Hermite(*(np.repeat(array, 2000, axis=0) for array in vars(law).values()))
    assert stats.kstest(repeated.cdf(tomorrow), "uniform").pvalue > 0.001


@pytest.mark.filterwarnings("ignore:.*different peaks")
def test_maximum_likelihood_recovers_the_parameters_within_four_standard_errors():
    fit = raysv.fit("snp", MODEL.simulate(10_000, seed=4))
    assert (abs(fit.params - list(MODEL.params.values())) < 4 * fit.std_errors).all()


def test_a_scale_that_grows_is_not_simulated():
    with pytest.raises(InputError, match="grows without bound"):
        MODEL.replace(tg1=0.95).simulate(10)
