import numpy as np
import pytest
from scipy import stats

from raysv.estimation.mcmc import diagnostics
from raysv.estimation.mcmc.flow import Pulled, linear_flow, push, usable
from raysv.estimation.mcmc.proposal import Proposal
from raysv.numerics.random import stream


def bent_flow(seed, log_weight=0.0):
    rng = stream(seed)
    flow = linear_flow(log_weight, rng.standard_normal(3), np.cov(rng.standard_normal((3, 9))))
    return flow._replace(coefficients=0.15 * rng.standard_normal(flow.coefficients.shape) * usable(3))


def test_pulling_undoes_pushing_with_the_right_slope():
    flow, z = bent_flow(1), stream(2).standard_normal((1, 3))
    pulled = Pulled(flow, push(flow, z))
    np.testing.assert_allclose(pulled.z, z)
    jacobian = (push(flow, z + 1e-6 * np.eye(3)) - push(flow, z - 1e-6 * np.eye(3))) / 2e-6
    assert pulled.log_slope[0] == pytest.approx(-np.linalg.slogdet(jacobian)[1], abs=1e-6)


def test_the_gradient_matches_differences():
    flow, x = bent_flow(3), stream(4).standard_normal((5, 3))
    for column, place in zip(Pulled(flow, x).gradient().T, np.argwhere(usable(3)), strict=True):
        step = np.zeros(flow.coefficients.shape)
        step[tuple(place)] = 1e-6
        up, down = (Pulled(flow._replace(coefficients=flow.coefficients + s), x) for s in (step, -step))
        np.testing.assert_allclose(
            column, (up.log_density() - down.log_density()) / 2e-6, rtol=1e-5, atol=1e-6
        )


def test_draws_have_the_stated_density():
    proposal = Proposal([bent_flow(5), bent_flow(6, -1.0)], 0.3)
    x = proposal.draw(100_000, stream(7))
    inner = stats.multivariate_normal(np.median(x, axis=0), 0.3 * np.eye(3))
    ratios = np.exp(inner.logpdf(x) - proposal.log_density(x))
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.05


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("memory", "offset", "length"), [(0.0, 0.0, 500), (0.9, 0.0, 401), (0.5, 1.0, 100)])
def test_diagnostics_match_arviz(memory, offset, length):
    import arviz

    draws = stream(8).standard_normal((4, length))
    for step in range(1, length):
        draws[:, step] += memory * draws[:, step - 1]
    assert diagnostics.tail_ess(draws) == pytest.approx(arviz.ess(draws, method="tail"))
    draws = np.exp(draws.round(1)) + offset * np.arange(4)[:, None]
    assert diagnostics.r_hat(draws) == pytest.approx(arviz.rhat(draws))
    assert diagnostics.bulk_ess(draws) == pytest.approx(arviz.ess(draws, method="bulk"))
    assert diagnostics.mean_error(draws) == pytest.approx(arviz.mcse(draws, method="mean"))


def test_chains_that_never_move_are_not_converged():
    assert diagnostics.r_hat(np.ones((4, 100))) == np.inf
    assert diagnostics.bulk_ess(np.ones((4, 100))) == 1
