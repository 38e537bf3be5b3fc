import numpy as np
import pytest

from raysv.estimation.mcmc.posterior import Posterior
from raysv.estimation.mcmc.proposal import Proposal
from raysv.models.core.priors import Beta, Gamma, Normal, Uniform
from raysv.models.sv.log import Lsv
from raysv.models.sv.square_root import Svcj
from tests.estimation.mcmc.joint import largest_drift

LIMIT = 4.0  # standard errors, for the largest of up to 19 drifts

# Narrower than the defaults, so that a few proposals from the prior move the chain.
LSV = {"mu": Normal(0, 0.2), "theta": Normal(0, 0.4), "sigma": Gamma(20, 30), "kappa": Beta(4, 12)}
SVCJ = {
    "mu": Normal(0, 0.2),
    "kappa": Beta(6, 14),
    "theta": Gamma(10, 10),
    "sigma": Gamma(10, 25),
    "rho": Uniform(-0.8, 0.8),
    "jump_rate": Beta(3, 20),
    "jump_mean": Normal(-2, 1.5),
}


@pytest.mark.parametrize(("model", "priors"), [(Lsv, LSV), (Svcj, SVCJ)])
def test_the_chain_keeps_the_joint_distribution(model, priors):
    assert largest_drift(model, priors) < LIMIT


def test_a_missing_jacobian_is_caught(monkeypatch):
    monkeypatch.setattr(Posterior, "log_slope", lambda self, values: 0.0)
    assert largest_drift(Lsv, LSV) > LIMIT


def test_a_missing_proposal_density_is_caught(monkeypatch):
    monkeypatch.setattr(Proposal, "log_density", lambda self, x: np.zeros(len(x)))
    assert largest_drift(Lsv, LSV) > LIMIT


def test_a_wrong_sign_of_leverage_is_caught():
    assert largest_drift(Lsv, LSV, days=60, simulator=lambda truth: truth.replace(rho=-truth.rho)) > LIMIT
