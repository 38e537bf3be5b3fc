"""The backward pass against differences of the whole filter, and fits with it against fits without."""

from unittest import mock

import numpy as np
import pytest

import raysv
from raysv.data.observations import Observations
from raysv.estimation.mle import likelihoods
from raysv.estimation.mle.objective import NumericalLogLikelihood
from raysv.filtering.adjoint import Sensitivity
from raysv.filtering.chain import forward_pass, widening_passes
from tests.filtering.sv_cases import case


def sensitivity(model, data):
    return Sensitivity.of(model, data, widening_passes(model, data, 1.0, traced=True)[-1])


def with_a_crash(model):
    y = np.array(model.simulate(700, seed=3))
    y[400] = -12.0
    return Observations(y)


@pytest.mark.parametrize(
    "model",
    [case("lsv"), case("lsv0"), case("sv"), case("svj"), case("sv", sigma=0.3, rho=-0.9)],
    ids=["lsv", "lsv0", "sv", "svj", "sv near zero"],
)
def test_the_gradient_is_that_of_the_filter(model):
    found = sensitivity(model, data := with_a_crash(model))
    for name in (p.name for p in model.free_parameters()):
        value = model.params[name]
        above, below = (model.replace(**{name: value * factor}) for factor in (1 + 1e-7, 1 - 1e-7))
        changes = (forward_pass(above, data).terms - forward_pass(below, data).terms) / 2
        # In standard errors, a thousandth moves the maximum's value by 5e-7.
        assert abs(found.change(above) - changes.sum()) < 1e-3 * np.linalg.norm(changes), name


def test_a_transition_of_another_form_has_no_gradient():
    assert sensitivity(case("svcj"), with_a_crash(case("svcj"))) is None
    calm = case("svj", jump_rate=0.0)
    assert np.isnan(sensitivity(calm, with_a_crash(calm)).change(case("svj", jump_rate=1e-9)))


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize("name", ["lsv", "sv"])
def test_a_fit_is_the_one_that_differences_give(name):
    y = case(name).simulate(1500, seed=1)
    with mock.patch("raysv.estimation.mle.errors._second_differences", side_effect=AssertionError):
        fit = raysv.fit(name, y)
    with mock.patch.object(likelihoods, "GridLogLikelihood", NumericalLogLikelihood):
        plain = raysv.fit(name, y)
    assert fit.converged and fit.loglik == pytest.approx(plain.loglik, abs=1e-4)
    for key, error in plain.std_errors.items():
        assert fit.params[key] == pytest.approx(plain.params[key], abs=0.01 * error)
        assert fit.std_errors[key] == pytest.approx(error, rel=0.01)
