"""Maximum likelihood on small models whose answers are known."""

import math

import numpy as np
import pytest
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import EstimationError, InputError, RaysvWarning
from raysv.estimation.methods import estimate, problem_for
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.estimable import Scores
from raysv.models.core.parameter import Parameter
from raysv.models.registry import model_class
from raysv.work import run_here

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

Y = 0.3 + 1.2 * np.random.default_rng(0).standard_t(7, 800)
N, MEAN, SD = len(Y), Y.mean(), Y.std()


class Gaussian(Likelihood):
    parameters = (Parameter("mean", start=0.0), Parameter("sd", lower=0, start=1.0))
    evaluations = []

    def loglik_terms(self, data):
        self.evaluations.append(self)
        return -0.5 * ((data.values - self.mean) / self.sd) ** 2 - math.log(self.sd * math.sqrt(2 * math.pi))


class WithScores(Gaussian, Scores):
    def scores(self, data):
        z = (data.values - self.mean) / self.sd
        return np.array([z, z**2 - 1]) / self.sd


class NegativeMean(Gaussian):
    parameters = (Parameter("mean", upper=0, closed="upper", start=-1.0), Gaussian.parameters[1])


class Wide(Gaussian):
    parameters = (Gaussian.parameters[0], Parameter("sd", lower=3, start=5.0))


class Idle(Gaussian):
    parameters = (*Gaussian.parameters, Parameter("idle", start=1.0))


class Walled(Gaussian):
    def violation(self):
        return "sd is too small." if self.sd < 0.9 else None


class Nowhere(Gaussian):
    def loglik_terms(self, data):
        return np.where(np.arange(len(data)) == 4, -np.inf, 0.0)


class TwoPeaks(Gaussian):
    """Its start lies under the lower peak, and the higher is the model that it nests."""

    parameters = (Parameter("mu", start=0.0), Parameter("sigma", lower=0), Parameter("jump_rate", start=5.0))
    nests = ("gbm",)

    def loglik_terms(self, data):
        penalty = min(self.jump_rate**2, 0.01 + (self.jump_rate - 5) ** 2) * (1 + np.sign(data.values) / 2)
        return stats.norm.logpdf(data.values, self.mu, self.sigma) - penalty


def batches_of(problem):
    """The fit, and every batch that its plan asked for."""
    asked = []

    def watched():
        plan, outcomes = estimate(problem), None
        try:
            while True:
                asked.extend(batches := plan.send(outcomes))
                outcomes = yield batches
        except StopIteration as stop:
            return stop.value

    return run_here(watched()), asked


@pytest.mark.parametrize("model", [Gaussian, WithScores, Walled])
def test_estimates_and_all_three_errors_match_closed_forms(model):
    fit, z = raysv.fit(model, Y), (Y - MEAN) / SD
    scores = np.array([z, z**2 - 1]) / SD
    outer, inverse = scores @ scores.T, np.diag([SD**2 / N, SD**2 / (2 * N)])
    covariances = {
        "hessian": inverse,
        "outer_product": np.linalg.inv(outer),
        "sandwich": inverse @ outer @ inverse,
    }
    assert fit.converged and not fit.warnings
    assert list(fit.params) == pytest.approx([MEAN, SD], abs=2e-4)
    for kind, covariance in covariances.items():
        found = list(fit.columns[f"std_error_{kind}"].values())
        assert found == pytest.approx(np.sqrt(np.diag(covariance)), rel=2e-3)
        assert list(raysv.fit(model, Y, errors=kind).std_errors) == found
    assert fit.statistics["loglik_decimal"] == pytest.approx(
        stats.norm.logpdf(Y / 100, MEAN / 100, SD / 100).sum()
    )
    assert fit.aic == 4 - 2 * fit.loglik


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize("scale", [1e-5, 1e4])
def test_a_start_on_the_wrong_scale_still_arrives(scale):
    assert list(raysv.fit(Gaussian, scale * Y).params / scale) == pytest.approx([MEAN, SD], abs=1e-3)


def test_evaluations_are_few_and_fewer_with_scores_or_an_earlier_fit():
    def count(model, **keys):
        Gaussian.evaluations.clear()
        fit = run_here(
            estimate(problem_for(model, Observations(Y), "mle", options={"errors": "none"}, **keys))
        )
        assert fit.converged and "std_error" not in fit.columns
        return len(Gaussian.evaluations)

    cold = count(Gaussian)
    assert cold < 35
    assert count(WithScores) < cold / 2
    assert count(Gaussian, previous=raysv.fit(Gaussian, Y[:-1])) < 0.7 * cold


def test_a_refit_does_not_stay_adrift_on_an_open_bound():
    with pytest.warns(RaysvWarning):
        earlier = raysv.fit(Wide, Y)
    refit = run_here(estimate(problem_for(Wide, Observations(4 * Y), "mle", previous=earlier)))
    assert refit.model.sd == pytest.approx(4 * SD, rel=1e-3)


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
def test_refits_on_short_windows_do_not_stay_on_a_lower_peak():
    y, fit = raysv.read_returns(sample="sp500")["2003":"2007"].to_numpy(), None
    for first in range(0, len(y) - 250, 21):
        window = y[first : first + 250]
        fit = run_here(estimate(problem_for(model_class("garch"), Observations(window), "mle", previous=fit)))
        assert fit.loglik > raysv.fit("garch", window).loglik - 2e-4


def test_a_closed_form_needs_no_unit():
    fit, asked = batches_of(
        problem_for(model_class("gbm"), Observations(Y), "mle", options={"errors": "none"})
    )
    assert not asked and list(fit.params) == [MEAN, SD]


@pytest.mark.parametrize(
    ("model", "name", "status", "value"),
    [
        (NegativeMean, "mean", "upper bound", 0),
        (Wide, "sd", "lower bound", 3),
        (Idle, "idle", "no effect", 1),
    ],
)
def test_a_bound_is_said_in_the_table_and_aloud(model, name, status, value):
    with pytest.warns(RaysvWarning, match=f"{name} .*{status}"):
        fit = raysv.fit(model, Y)
    assert fit.converged and fit.statistics["on_bound"] and fit.columns["status"] == {name: status}
    assert fit.params[name] == pytest.approx(value, abs=1e-4)
    assert fit.std_errors.isna().to_dict() == {each: each == name for each in fit.params.index}


@pytest.mark.parametrize(("model", "y", "keys"), [(Gaussian, Y, {"max_iterations": 1}), (Walled, Y / 2, {})])
def test_a_search_that_stops_short_says_so(model, y, keys):
    with pytest.warns(RaysvWarning) as caught:
        assert not raysv.fit(model, y, **keys).converged
    assert "without converging" in str(caught[0].message)


def test_no_likelihood_anywhere_is_an_error_that_names_the_day():
    with pytest.raises(EstimationError, match="observation 5 is impossible"):
        raysv.fit(Nowhere, Y)


def test_fixed_parameters_even_all():
    some = raysv.fit(Gaussian, Y, fixed={"mean": 1.0})
    assert some.model.sd == pytest.approx(np.sqrt(np.mean((Y - 1) ** 2)), rel=1e-4)
    every = raysv.fit(Gaussian, Y[:3], fixed={"mean": 1.0, "sd": 2.0})
    assert (some.estimated, every.estimated, every.converged) == (1, 0, True)
    assert every.loglik == pytest.approx(stats.norm.logpdf(Y[:3], 1, 2).sum())


def test_a_grid_gives_the_profile_and_its_interval():
    grid = np.linspace(0, 0.6, 13)
    problem = problem_for(Gaussian, Observations(Y), "mle", grid={"mean": grid.tolist()}, starts=2)
    fit, asked = batches_of(problem)
    profile = -N / 2 * (1 + np.log(2 * np.pi * (SD**2 + (grid - MEAN) ** 2)))
    assert len(asked[0].indices) == 26
    np.testing.assert_allclose(fit.tables["profile"]["objective"], profile, atol=1e-5)
    assert fit.model.mean == grid[np.argmax(profile)] and fit.estimated == 2
    half = SD * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / N))
    interval = fit.columns["profile_lower"]["mean"], fit.columns["profile_upper"]["mean"]
    assert interval == pytest.approx((MEAN - half, MEAN + half), abs=2e-3)
    assert fit.std_errors["mean"] == pytest.approx(SD / np.sqrt(N), rel=0.01)


def test_a_grid_of_every_parameter_with_invalid_points_and_a_best_edge():
    with pytest.warns(RaysvWarning) as caught:
        fit = raysv.fit(Walled, Y, grid={"mean": [0.0, 0.3, 0.6], "sd": [0.5, 1.0]})
    assert dict(fit.params) == {"mean": 0.3, "sd": 1.0}
    assert np.isnan(fit.tables["profile"]["objective"]).tolist() == [True, False] * 3
    assert "edge of its grid" in str(caught[0].message) and "sd is too small" in str(caught[1].message)


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
def test_a_nested_model_is_a_floor_and_shares_its_units():
    assert raysv.fit(TwoPeaks, Y, errors="none").loglik >= raysv.fit("gbm", Y).loglik - 1e-6
    data = Observations(Y)
    own = batches_of(problem_for(model_class("garch"), data, "mle"))[1]
    larger = batches_of(problem_for(model_class("gjr"), data, "mle", start={"beta": 0.8}))[1]
    assert own[0].name in {batch.name for batch in larger}


def test_random_starts_follow_the_seed():
    def ends(seed):
        [search, *_] = batches_of(problem_for(Gaussian, Observations(Y), "mle", seed, starts=3))[1]
        return [search.function(*search.args, index).values for index in search.indices]

    assert ends(1) == ends(1) != ends(2)


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
def test_badly_scaled_short_rate_models_climb_above_those_they_contain():
    levels = raysv.model("ckls", kappa=0.8, alpha=0.08, sigma2=0.5, elasticity=1.2).simulate(4000, seed=1)
    ckls, wider = raysv.fit("ckls", levels), raysv.fit("nonlinear_drift", levels)
    assert ckls.converged and wider.converged and wider.loglik > ckls.loglik - 1e-4
    assert abs(ckls.model.elasticity - 1.2) < 4 * ckls.std_errors["elasticity"]


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize(
    ("y", "keys", "words"),
    [
        (np.full(300, 0.5), {}, "constant at 0.5"),
        (Y[:12], {}, "12 observations are too few.*at least 20"),
        (Y, {"error": "none"}, "options: unknown option 'error'. Did you mean 'errors'"),
        (Y, {"errors": "robust"}, "options.errors: unknown value"),
        (Y, {"max_iterations": 0}, "max_iterations: should be a positive"),
        (Y, {"variance_start": "first"}, "options.variance_start: unknown value"),
        (Y, {"starts": 0}, "starts: should be a positive"),
        (Y, {"starts": 10**6}, "from 1 to 100,000"),
        (Y, {"grid": {"beta": []}}, "grid: "),
        (Y, {"grid": {"beta": [1.5]}}, "grid.beta: 1.5 is out of range"),
        (Y, {"grid": {"beta": [0.5]}, "fixed": {"beta": 0.5}}, "both fixed and on the grid"),
        (Y, {"fixed": {"mu": 0, "omega": 1, "alpha": 0.5, "beta": 0.6}}, "fixed: the persistence"),
        (Y, {"fixed": {"alpha": 0.5, "beta": 0.6}}, "fixed: .*persistence"),
    ],
)
def test_bad_problems_are_refused(y, keys, words):
    with pytest.raises(InputError, match=words):
        raysv.fit("garch", y, **keys)
