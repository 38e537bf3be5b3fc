import pickle

import numpy as np
import pytest

import raysv
from raysv import InputError, Parameter
from raysv.fingerprint import fingerprint
from raysv.models.core.capabilities import ExactLaw, Simulates
from raysv.models.core.distributions import Normal
from raysv.models.core.specification import Composed, Specification
from raysv.models.registry import specification


class Autoregression(ExactLaw, Composed):
    structure = {"order": 0}
    parameters = (Parameter("sd", lower=0, start=1.0),)

    @classmethod
    def declare(cls, structure):
        lags = [Parameter(f"phi{lag + 1}", start=0.0) for lag in range(structure["order"])]
        return {"parameters": (*cls.parameters, *lags)}

    def one_step_law(self, data):
        weights = [0.0, *self.vector[1:]]
        return Normal(np.convolve(data.values, weights)[: len(data)], np.full(len(data), self.sd))


def test_a_preset_is_a_value_that_binds_to_a_model():
    gbm = specification("gbm")
    model = gbm.bind(mu=0.0, sigma=1.0)
    assert model == raysv.model("gbm", mu=0.0, sigma=1.0) and Specification.of(model) == gbm
    assert len({gbm, pickle.loads(pickle.dumps(gbm)), specification("merton")}) == 2
    assert gbm.has(Simulates) and "vix" not in gbm.needs and "vix" in specification("vix_log").needs
    with pytest.raises(InputError, match="order"):
        gbm.with_structure(order=1)


def test_a_structure_needs_no_class_of_its_own():
    plain = specification(Autoregression)
    second = plain.with_structure(order=2)
    assert second.with_structure(order=0) == plain != second
    assert len({fingerprint(plain.with_structure(order=order)).hash for order in range(3)}) == 3
    shocks = np.random.default_rng(0).normal(size=4000)
    y = np.convolve(shocks, 0.5 ** np.arange(60))[:4000]
    fit = raysv.fit(second, y)
    assert (abs(fit.params - [1, 0.5, 0]) < 4 * fit.std_errors).all()
    assert pickle.loads(pickle.dumps(fit.model)) == fit.model
    assert Specification.of(fit.model.replace(sd=2.0)) == second


def test_a_varying_intensity_changes_prices_alone():
    y = raysv.model("merton", mu=0, sigma=1, jump_rate=0.02, jump_mean=-3, jump_sd=2).simulate(300, seed=1)
    fixed = {"kappa": 0.05, "sigma": 0.1, "rho": 0.0, "jump_sd": 2.0}
    plain, varying = (raysv.fit(name, y, fixed=fixed, errors="none") for name in ("svj", "svj_tv"))
    assert varying.model.name == "svj_tv" and varying.params.equals(plain.params)
