"""Filters, laws and simulation of every GARCH model, against plain twins."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import InputError, RaysvWarning
from raysv.models.garch.constant_mean import ConstantMean
from raysv.models.registry import specification
from raysv.numerics.random import stream
from tests.models.garch import plain
from tests.models.garch.plain import VALUES, example

EXACT = [name for name in VALUES if isinstance(example(name), ConstantMean)]


@pytest.fixture(scope="module")
def data():
    return Observations(example("garch").simulate(400, seed=3))


@pytest.mark.parametrize("name", VALUES)
def test_filter_and_density_match_the_plain_recursion(name, data):
    model = example(name)
    data = replace(data, rate=np.linspace(2, 6, len(data)), dividend=np.full(len(data), 1.5))
    carry = (data.rate - data.dividend) / 252 if model.percent == 100 else 0
    excess = (data.values - carry) / model.percent
    mean, variance, long_run = plain.states(model, excess, model.first_variance(data))
    found = model.filtered(data)
    np.testing.assert_allclose(found.variance, variance, rtol=1e-10)
    if "phi" in model.params:
        np.testing.assert_allclose(found.long_run, long_run, rtol=1e-10)
    sd = model.percent * np.sqrt(variance[:-1])
    shocks = stats.t(model.nu, scale=np.sqrt(1 - 2 / model.nu)) if "nu" in model.params else stats.norm()
    expected = shocks.logpdf((data.values - carry - model.percent * mean[:-1]) / sd) - np.log(sd)
    np.testing.assert_allclose(model.loglik_terms(data), expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("name", VALUES)
def test_transforms_of_its_own_simulation_are_uniform(name):
    model = example(name)
    y = model.simulate(4000, seed=1)
    np.testing.assert_array_equal(y, model.simulate(4000, seed=1))
    law = model.one_step_law(Observations(y, training=50))
    assert stats.kstest(law.cdf(y)[500:], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("name", VALUES)
def test_paths_ahead_have_the_expected_variance(name, data):
    model, days, paths = example(name), 12, 40_000
    _, variance, long_run = model.filtered(data)
    expected = model.expected_variance(days, variance[-1], None if long_run is None else long_run[-1])
    returns = model.continue_paths(data, days, paths, stream(2)) / model.percent
    squares = (returns - returns.mean(axis=1, keepdims=True)) ** 2
    assert np.all(np.abs(squares.mean(axis=1) - expected) < 4.5 * squares.std(axis=1) / np.sqrt(paths))


@pytest.mark.parametrize("name", VALUES)
def test_no_start_looks_beyond_the_training_days(name, data):
    changed = data.values.copy()
    changed[40:] *= 5
    for start in example(name).choices["variance_start"]:
        model = example(name, variance_start=start)
        before, after = (
            model.filtered(Observations(y, training=40)).variance for y in (data.values, changed)
        )
        np.testing.assert_array_equal(before[:41], after[:41])
        assert before[41] != after[41]


@pytest.mark.parametrize("start", ConstantMean.choices["variance_start"])
@pytest.mark.parametrize("name", EXACT)
def test_exact_derivatives_match_differences(name, start, data):
    model = example(name, variance_start=start)
    evaluate, vector = model.derivatives(data), np.array(list(model.params.values()))
    loglik, gradient, curvature, outer = evaluate(vector)
    nudges = 1e-6 * np.eye(len(vector))

    def terms(at):
        return model.replace(**dict(zip(model.params, at, strict=True))).loglik_terms(data)

    scores = np.array([terms(vector + each) - terms(vector - each) for each in nudges]) / 2e-6
    hessian = np.array([evaluate(vector + each)[1] - evaluate(vector - each)[1] for each in nudges]) / 2e-6
    assert loglik == pytest.approx(terms(vector).sum(), rel=1e-12)
    np.testing.assert_allclose(gradient, scores.sum(axis=1), rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(outer, scores @ scores.T, rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(curvature, -hessian, rtol=1e-6, atol=1e-5)


def test_the_first_variance_follows_the_setting(data):
    y, model = data.values, example("garch")
    weights = 0.94 ** np.arange(75), 0.7 ** np.arange(len(y))
    before = {
        "backcast": np.average((y[:75] - y.mean()) ** 2, weights=weights[0]),
        "short_backcast": np.average((y - model.mu) ** 2, weights=weights[1]),
        "residuals": np.mean((y - model.mu) ** 2),
    }
    for start, level in before.items():
        assert model.replace(variance_start=start).first_variance(data) == pytest.approx(0.03 + 0.97 * level)
    assert model.replace(variance_start="sample").first_variance(data) == pytest.approx(y.var())
    assert example("ngarch0", variance_start="unconditional").first_variance(data) == pytest.approx(1e-4)


def test_a_model_remembers_its_setting():
    model = example("gjr", variance_start="sample")
    assert model != example("gjr")
    assert pickle.loads(pickle.dumps(model)) == model
    assert "variance_start='sample'" in repr(model.replace(mu=0.0))
    with pytest.raises(InputError, match=r"variance_start: .*'backcast'"):
        example("gjr", variance_start="backast")


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("garch", {"alpha": 0.2}, "persistence alpha \\+ beta is 1.09"),
        ("gjr", {"gamma": -0.1}, "variance negative"),
        ("garch_t", {"nu": 2.0}, "out of range"),
        ("heston_nandi", {"omega": 0.0, "alpha": 0.0}, "dies out"),
        ("ngarch", {"alpha": 0.2}, "explodes"),
    ],
)
def test_values_without_a_variance_are_refused(name, changes, words):
    with pytest.raises(InputError, match=words):
        example(name, **changes).simulate(10)


@pytest.mark.parametrize(
    ("model", "words"),
    [(example("component_garch", alpha=3e-5), "gone negative"), (example("egarch", alpha=-1.5), "ran away")],
)
def test_a_variance_that_would_break_is_guarded_aloud(model, words, data):
    with pytest.warns(RaysvWarning, match=words):
        forecasts = raysv.forecast(model, data.values)
    assert (forecasts.variance > 0).all()
    assert np.isfinite(forecasts.log_score).all()


@given(
    st.sampled_from(list(VALUES)),
    st.lists(st.floats(-25, 25).map(lambda y: round(y, 4)), min_size=1, max_size=30),
)
def test_any_returns_have_a_finite_density(name, returns):
    assert np.isfinite(example(name).loglik_terms(Observations(np.array(returns)))).all()


def test_a_premium_is_over_the_rate_of_the_datas_own_step():
    model = raysv.model("ngarch", **{p.name: p.start for p in specification("ngarch").free_parameters()})
    y = np.random.default_rng(1).standard_normal(200)
    weekly = Observations(y + 0.1, dt=1 / 52, rate=np.full(200, 5.2))
    np.testing.assert_allclose(model.loglik_terms(weekly), model.loglik_terms(Observations(y, dt=1 / 52)))
