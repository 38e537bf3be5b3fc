"""The answer belongs to the data and not to the seed, and a fit says when it does not."""

import math
from dataclasses import replace

import numpy as np
import pytest

import raysv
from raysv.data.observations import Observations
from raysv.estimation.emm.check import Check, checked
from raysv.estimation.emm.generator import ScoredSeries, score_generator
from raysv.estimation.emm.searches import EmmSetting, LocalMinimum, refine
from raysv.estimation.emm.verification import verified
from raysv.estimation.methods import estimate, problem_for
from raysv.models.registry import model_class
from raysv.models.snp.orders import Orders
from raysv.work import run_here, together
from tests.models.multifactor.examples import LL1V

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")

RARE_JUMPS = {"a12": 0.0, "a22": -1.0, "jump_rate": 1.7}
GBM = raysv.model("gbm", mu=0.05, sigma=1.3)


def codes(fit):
    return {warning.code for warning in fit.warnings}


@pytest.fixture(scope="module")
def sp500_fits():
    """Two seeds with the default scores and length, and the paper's estimator. They share one generator."""
    data, quick = (
        Observations(raysv.read_returns(sample="sp500").to_numpy()),
        {"steps": 4, "reprojection": False},
    )
    raw = {**quick, "scores": "raw", "length": 30_000, "errors": "none"}
    problems = [
        problem_for(
            model_class("aff1v_j0"), data, "emm", seed=seed, starts=1, fixed=RARE_JUMPS, options=options
        )
        for seed, options in ((0, quick), (1, quick), (0, raw))
    ]
    return run_here(together(map(estimate, problems)))


def test_two_seeds_agree_on_a_model_with_rare_jumps(sp500_fits):
    first, second, _ = sp500_fits
    identified = [name for name in first.model.params if name not in first.columns["status"]]
    assert len(identified) >= 4
    assert (abs(first.params - second.params)[identified] < first.std_errors[identified]).all()
    for fit, other in ((first, second), (second, first)):
        facts = fit.statistics
        assert facts["chi2"] == pytest.approx(other.statistics["chi2"], abs=4, rel=0.15)
        assert facts["chi2"] == pytest.approx(facts["chi2_fresh"], abs=4, rel=0.15)
        assert fit.converged and not codes(fit) & {"failed_check", "noisy_simulation"}
        assert facts["length"] > 75_000
        assert any(each.code == "few_jumps" and "about 34 jumps" in each for each in fit.warnings)
        # The model's scores vary about as the data's do. Raw ones vary many times as much.
        assert facts["simulation_noise"] < 2 * 16 * fit.n / facts["length"]


def test_raw_scores_fail_their_check_there(sp500_fits):
    fit = sp500_fits[2]
    facts = fit.statistics
    assert facts["length"] == 30_000 and facts["chi2_fresh"] > 2 * facts["chi2"]
    assert not fit.converged and {"failed_check", "raw_scores"} <= codes(fit)
    assert facts["chi2"] not in fit.tables["minima"]["chi2"]


def test_the_data_weigh_the_default_scores_as_the_true_model_does():
    """What the test's size and the intervals rest on, at the sample size of Chernov et al."""
    options = {"length": 150_000, "errors": "none"}
    data, models = Observations(LL1V.replace(a12=0).simulate(11_716, seed=1)), (LL1V.replace(a12=0), LL1V)
    problems = [problem_for(type(m), data, "emm", starts=1, fixed=m.params, options=options) for m in models]
    fit, drifting = run_here(together(map(estimate, problems)))
    # A slow drift factor correlates the scores from day to day, which their outer product does not see.
    assert "variable_scores" in codes(drifting) - codes(fit)
    assert fit.statistics["simulation_noise"] / (16 * fit.n / 150_000) == pytest.approx(1, abs=0.4)
    assert fit.statistics["df"] == 16 and fit.statistics["p_value"] > 0.001


@pytest.fixture(scope="module")
def setting():
    data = Observations(GBM.simulate(2000, seed=2))
    generator = run_here(score_generator(ScoredSeries(data.values, ""), Orders(3, 0, 0, 0, 0, 0)))
    return EmmSetting(problem_for(type(GBM), data, "emm", options={"length": 12_800}), generator, 12_800)


def test_the_stated_noise_is_that_between_seeds(setting):
    end, objective = refine(setting, [GBM.params], 0), setting.objective({})
    x = objective.space.point(end.values)
    draws = np.array([replace(objective, noise=str(k)).residuals([x])[0] for k in range(100)])
    error = math.sqrt(2 / (5 * 99) + 2 / (5 * 63))
    assert run_here(checked(setting, end)).noise == pytest.approx(draws.var(0, ddof=1).sum(), rel=4 * error)


def test_a_minimum_that_new_random_numbers_remove_is_not_listed(setting):
    best, objective = refine(setting, [GBM.params], 0), setting.objective({})
    values = {**best.values, "sigma": 1.15 * best.values["sigma"]}
    [r] = objective.residuals([objective.space.point(values)])
    found = run_here(verified(setting, [[best, LocalMinimum(values, r, r @ r, True)]]))
    assert [(each.end.chi2, each.searches) for each in found.minima] == [(best.chi2, 2)]


@pytest.mark.parametrize(
    ("fresh", "variance", "share", "code"),
    [
        (17.0, 0.01, 0.01, None),
        (25.0, 0.3, 0.3, "noisy_simulation"),
        (190.0, 0.01, 0.01, "failed_check"),
        (17.0, 4.0, 0.1, "failed_check"),
        (math.inf, 0.1, 0.1, "failed_check"),
    ],
)
def test_the_check_tells_a_short_simulation_from_a_misleading_one(fresh, variance, share, code):
    check = Check(np.ones(16), fresh, variance * np.eye(16), 75_000, share)
    assert [warning.code for warning in check.warnings()] == ([code] if code else [])
    assert check.passed == (code != "failed_check") and (check.shortfall > 1) == bool(code)
