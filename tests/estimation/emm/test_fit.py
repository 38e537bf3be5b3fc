import numpy as np
import pytest
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import InputError
from raysv.estimation.emm.reprojection import reproject
from raysv.estimation.emm.rounds import distinct
from raysv.estimation.emm.searches import LocalMinimum
from raysv.estimation.methods import estimate, estimation_methods, problem_for
from raysv.models.multifactor import particles
from raysv.models.registry import specification
from raysv.numerics.random import lanes, stream
from raysv.work import run_here, together
from tests.models.multifactor.examples import DRIFT, LL1V, LL2VI, ROOT
from tests.studies.here import run

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")

SMALL = {"length": 32_000, "reprojection": False}
GARCH = raysv.model("garch", mu=0.03, omega=0.04, alpha=0.1, beta=0.85)
NO_DRIFT = {"a12": 0.0, "a22": -1.0}


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        (GARCH, {}),
        (raysv.model("sv", mu=0.03, kappa=0.04, theta=1.0, sigma=0.2, rho=-0.5), {}),
        (raysv.model("merton", mu=0.03, sigma=0.8, jump_rate=0.1, jump_mean=-0.5, jump_sd=2.0), {}),
        (LL1V.replace(**NO_DRIFT), NO_DRIFT),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_estimates_lie_within_four_standard_errors_of_the_truth(model, fixed):
    fit = raysv.fit(model.name, model.simulate(4000, seed=1), "emm", starts=3, fixed=fixed, **SMALL)
    moved = [name for name in model.params if name not in fixed]
    assert (abs(fit.params - list(model.params.values()))[moved] < 4 * fit.std_errors[moved]).all()
    facts = fit.statistics
    assert facts["df"] == 16 - len(moved) and facts["p_value_corrected"] > 0.001
    assert facts["p_value"] == pytest.approx(stats.chi2.sf(facts["chi2"], facts["df"]))
    assert facts["chi2_corrected"] == pytest.approx(facts["chi2"] / (1 + 3953 / 32_000))
    assert fit.tables["minima"]["chi2"][0] == facts["chi2"]
    assert fit.converged and "short_sample" in {warning.code for warning in fit.warnings}
    assert "two_factors" not in {warning.code for warning in fit.warnings}
    np.testing.assert_allclose(np.diag(fit.covariance), fit.std_errors**2)
    for column in ("t_ratio", "quasi_t_ratio"):
        assert 0 < np.abs(fit.tables["scores"][column]).max() <= facts["chi2"] ** 0.5


def test_a_wrong_model_is_rejected():
    fit = raysv.fit("gbm", GARCH.simulate(4000, seed=2), "emm", starts=2, **SMALL)
    assert fit.statistics["p_value"] < 1e-6


def test_standard_errors_are_near_those_of_maximum_likelihood_where_the_generator_fits():
    y = GARCH.simulate(6000, seed=3)
    ratio = (
        raysv.fit("garch", y, "emm", starts=2, snp={"kz": 0}).std_errors / raysv.fit("garch", y).std_errors
    )
    assert ratio.between(0.75, 1.5).all()


def test_a_grid_is_profiled_and_a_model_fits_no_worse_than_one_nested_in_it():
    y = raysv.model("aff1v_j0", **{**ROOT, **NO_DRIFT}, jump_rate=10, jump_sd=0.025).simulate(2500, seed=4)
    settings = {"fixed": NO_DRIFT, "starts": 1, "snp": {"kz": 4, "kx": 0}, "length": 6400, "steps": 4}
    nested = raysv.fit("aff1v", y, **settings)
    fit = raysv.fit("aff1v_j0", y, grid={"jump_rate": [0.0, 10.0, 300.0]}, **settings)
    profile = fit.tables["profile"]["objective"]
    assert max(profile) <= nested.statistics["chi2"] + 1e-6
    assert fit.statistics["chi2"] == profile[1] < profile[0]
    assert fit.statistics["df"] == nested.statistics["df"] - 2
    assert np.isnan(fit.std_errors["jump_rate"]) and fit.std_errors["jump_sd"] > 0


def test_a_parameter_without_effect_is_reported_and_has_no_standard_error():
    fit = raysv.fit(
        "ll1v", LL1V.simulate(1500, seed=5), starts=1, fixed={"a12": 0}, length=3000, steps=2, snp={"kz": 4}
    )
    assert fit.columns["status"]["a22"] == "not identified"
    assert np.isnan(fit.std_errors["a22"]) and np.isfinite(fit.std_errors["b10"])
    assert any("a22" in warning for warning in fit.warnings)
    assert {"reprojection", "leverage"} < set(fit.tables)


def test_models_share_the_generators_units_and_the_nested_searches():
    data, options = (
        Observations(LL1V.simulate(600, seed=6)),
        {"length": 640, "steps": 1, "snp": {"kz": 2, "kx": 0}},
    )

    def keys(*models):
        problems = [problem_for(m, data, "emm", starts=1, fixed=DRIFT, options=options) for m in models]
        plan, seen, answer = together(map(estimate, problems)), set(), None
        while True:
            try:
                batches = plan.send(answer)
            except StopIteration:
                return seen
            seen |= {batch.name for batch in batches}
            answer = run_here(asking(batches))

    def asking(batches):
        return (yield batches)

    alone, nesting = keys(type(LL1V)), keys(raysv.models.registry.model_class("ll1vf"))
    searches = {key for key in alone if "snp/" in key or key.endswith(("/short", "/refine"))}
    assert len(searches) > 3 and searches <= nesting


def test_minima_are_told_apart_by_their_residuals():
    ends = [LocalMinimum({}, np.array([shift, 0.0]), 0.0, True) for shift in (0.0, 1.0, 6.0, -0.5, 7.0)]
    assert [len(group) for group in distinct(ends)] == [3, 2]


def filtered_factors(model, y, rng):
    states, noise, filtered = model.first_states(1000, rng), lanes(rng), []
    for value in y:
        weights = np.exp(model.given(states).log_density(np.array([value]))[0])
        states = states[
            :, np.searchsorted(weights.cumsum(), (np.arange(1000) + rng.random()) / 1000 * weights.sum())
        ]
        filtered.append(
            [model.b13 * states[particles.FIRST].mean(), model.b14 * states[particles.SECOND].mean()]
        )
        states = model.advance(states, value, noise)
    return filtered


def test_reprojection_is_nearly_as_good_as_the_particle_filter():
    model, rng, compared = LL2VI.replace(a33=-2.0, b13=0.6), stream(8), 3
    paths, factors = model.draw_factors(2500, 24, stream(7))
    table = reproject(model, paths.ravel(), 24, rng)
    # The density only approximates the model's, so this is no Monte Carlo tolerance.
    assert np.std(paths.ravel()[1:] / table["volatility"][: paths.size - 1]) == pytest.approx(1, abs=0.1)
    filtered = np.vstack([filtered_factors(model, y, rng) for y in paths[:compared]]).T
    reprojected = table["value"].reshape(2, -1)[:, : filtered.shape[1]]
    for truth, ours, theirs in zip(factors.values(), reprojected, filtered, strict=True):
        truth = truth[:compared].ravel()
        assert np.corrcoef(ours, theirs)[0, 1] > 0.9
        assert np.mean((ours - truth) ** 2) < 1.25 * np.mean((theirs - truth) ** 2)


def test_recovery_reports_the_bias_and_the_size_of_the_test():
    entry = {"name": "gbm", "method": "emm", "starts": 1, "options": {"length": 20_000}}
    dgp = {"model": "gbm", "params": {"mu": 0.05, "sigma": 1.0}}
    settings = {
        "kind": "recovery",
        "seed": 1,
        "replications": 60,
        "n": [1000],
        "dgp": [dgp],
        "model": [entry],
    }
    tables = run({**settings, "snp": {"lu": 3, "lr": 0, "lg": 0, "kz": 0}})
    summary, sizes = tables["summary"], tables["fit_tests"]
    assert (summary["bias"].abs() < 4 * summary["rmse"] / 60**0.5).all()
    assert (summary["coverage"] > 0.95 - 4 * (0.95 * 0.05 / 60) ** 0.5).all()
    assert len(sizes) and (sizes["rejection_rate"] < sizes["level"] + 4 * (sizes["level"] / 60) ** 0.5).all()


def test_a_second_volatility_factor_puts_the_intervals_in_doubt():
    fixed = {"a10": 0.08, "a12": 0, "a22": -1, "a33": -3, "a44": -75, "psi13": -0.5, "psi14": -0.35}
    data = raysv.model("ll2v", **fixed, b10=-2.3, b13=0.75, b14=3.5).simulate(2000, seed=1)
    for errors in ("wald", "none"):
        fit = raysv.fit("ll2v", data, fixed=fixed, starts=1, length=8000, errors=errors, reprojection=False)
        assert ("two_factors" in {warning.code for warning in fit.warnings}) == (errors == "wald")


@pytest.mark.parametrize(
    ("name", "days", "options", "message"),
    [
        (
            "ll2vf",
            2000,
            {"snp": {"kz": 4, "kx": 0}},
            "12 parameters to estimate, and the score generator only 9",
        ),
        ("aff1v", 2000, {"length": 1500}, "options.length: a simulation of 1,500 days is too short"),
        ("aff1v", 200, {}, "too few"),
        ("aff1v", 2000, {"lenght": 9000}, "Did you mean 'length'"),
        ("aff1v", 2000, {"snp": "aic"}, "options.snp"),
        ("aff1v", 2000, {"snp": {"kzz": 4}}, "Did you mean 'kz'"),
        ("aff1v", 2000, {"snp": {"lr": 0}}, "need a residual"),
        ("aff1v", 2000, {"steps": 0}, "options.steps"),
        ("aff1v", 2000, {"scores": "bound"}, "options.scores"),
        ("aff1v", 2000, {"bootstrap": -1}, "options.bootstrap"),
        ("aff1v", 2000, {"starts": 0}, "starts"),
        ("aff1v_j", 2000, {"grid": {"jump_rate": []}}, "grid"),
        ("vix_log", 2000, {}, "more than one series"),
    ],
)
def test_bad_requests_are_refused_before_any_work(name, days, options, message):
    with pytest.raises(InputError, match=message):
        raysv.fit(name, stream(1).standard_normal(days), "emm", **options)


def test_a_model_without_finite_variance_is_refused():
    class Wild(type(GARCH)):
        finite_variance = False

    assert "emm" in estimation_methods(specification(type(GARCH)))
    with pytest.raises(InputError, match="no finite variance"):
        raysv.fit(Wild, stream(1).standard_normal(1000), "emm")
