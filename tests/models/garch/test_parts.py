"""Filters, derivatives, distributions and paths of composed GARCH models, against plain twins."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import raysv
from raysv.data.observations import Observations
from raysv.errors import InputError, RaysvWarning
from raysv.models.garch.parts import innovations, recursive
from raysv.numerics.random import stream
from tests.models.garch import plain, plain_parts
from tests.models.garch.plain_parts import MEMBERS, WITHOUT_REGRESSORS, member

# With these the equation falls below the floor on some days.
FLOORED = {"variance_x": -0.25, "variance_x_2": 0.2}
CASES = [(key, {}) for key in MEMBERS] + [(key, FLOORED) for key in ("tarch_x", "aparch_x")]
CASES += [("figarch_x", {"variance_x": -0.6})]
SHAPES = [("t", [5.0]), ("skewt", [6.0, -0.4]), ("skewt", [30.0, 0.7]), ("ged", [1.2]), ("ged", [300.0])]


@pytest.fixture(scope="module")
def data():
    return plain_parts.series(200)


def before(model, data):
    return model.parts.series(data, "backcast").setting.before


@pytest.mark.parametrize(("key", "changes"), CASES)
def test_the_filter_matches_the_plain_recursion(key, changes, data):
    model = member(key, **changes)
    _, means, variances = plain_parts.run(model, data, before(model, data), [0.0])
    found, first = model.filtered(data), model.structure["ar"]
    np.testing.assert_allclose(found.mean[first:], means, atol=1e-12)
    np.testing.assert_allclose(found.variance[first:], variances, rtol=1e-9)
    assert len(model.loglik_terms(data)) == len(data) - first
    assert any("held there" in text for text in model.cautions(data)) == bool(changes)


@pytest.mark.parametrize(("key", "changes"), CASES)
def test_exact_derivatives_match_differences(key, changes, data, monkeypatch):
    for module in (innovations, recursive):  # so that no curvature is averaged
        monkeypatch.setattr(module, "CUSP", 1e-9)
    model = member(key, **changes)
    evaluate, vector = model.derivatives(data), model.vector
    loglik, gradient, curvature, outer = evaluate(vector)
    nudges = 2e-7 * np.eye(len(vector))

    def terms(at):
        return model.replace(**dict(zip(model.params, at, strict=True))).loglik_terms(data)

    scores = np.array([terms(vector + each) - terms(vector - each) for each in nudges]) / 4e-7
    hessian = np.array([evaluate(vector + each)[1] - evaluate(vector - each)[1] for each in nudges]) / 4e-7
    sizes = np.sqrt(outer.diagonal())
    assert loglik == pytest.approx(terms(vector).sum(), rel=1e-11)
    np.testing.assert_allclose(gradient / sizes, scores.sum(axis=1) / sizes, atol=1e-5)
    for found, expected in ((outer, scores @ scores.T), (curvature, -hessian)):
        np.testing.assert_allclose(
            found / np.outer(sizes, sizes), expected / np.outer(sizes, sizes), atol=1e-5
        )


@pytest.mark.parametrize(("key", "changes"), CASES)
def test_paths_from_many_origins_match_the_plain_recursion(key, changes, data):
    model, data = member(key, **changes), replace(data, training=100)
    shocks, origins = model.innovations(5, 300, stream(1)), np.array([100, 137, len(data)])
    sums = model.path_simulator(data).sums(origins, shocks, [1, 2, 5])
    for found, origin in zip(sums, origins, strict=True):
        known = data.window(0, origin, training=100)
        returns = plain_parts.run(model, known, before(model, data), shocks[:, -1])[0][-5:]
        np.testing.assert_allclose(found[:, -1], returns.cumsum()[[0, 1, 4]], rtol=1e-9, atol=1e-11)
    daily = model.continue_paths(data, 5, 300, stream(1))
    np.testing.assert_allclose(daily.sum(axis=0), sums[-1, -1], atol=1e-11)
    assert bool(model.path_notes()) == (key not in WITHOUT_REGRESSORS)


@pytest.mark.parametrize("name", plain.VALUES)
def test_paths_of_the_first_order_models_go_on_from_each_origin(name, data):
    model, data = plain.example(name), replace(data, training=100, rate=np.linspace(2, 6, len(data)))
    [found] = model.path_simulator(data).sums(
        np.array([len(data)]), model.innovations(4, 9, stream(1)), [2, 4]
    )
    np.testing.assert_allclose(found, model.continue_paths(data, 4, 9, stream(1)).cumsum(0)[1::2], atol=1e-10)
    law, shock = model.one_step_law(data), np.array([[-1.5]])
    first = model.path_simulator(data).sums(np.arange(len(data)), shock, [1])[:, 0, 0]
    np.testing.assert_allclose(first, law.mean - 1.5 * law.sd, atol=1e-10)


@pytest.mark.parametrize("key", MEMBERS)
def test_nothing_looks_ahead(key, data):
    later = {name: np.append(each[:121], 3 * each[121:]) for name, each in data.regressors.items()}
    changed = Observations(np.append(data.values[:120], 5 * data.values[120:]), regressors=later)
    for start in member(key).choices["variance_start"]:
        model = member(key, variance_start=start)
        one, other = (np.array(model.filtered(replace(each, training=50))[:2]) for each in (data, changed))
        np.testing.assert_array_equal(one[:, :121], other[:, :121])
        assert one[1, 121] != other[1, 121]


@pytest.mark.parametrize(("dist", "shape"), SHAPES)
def test_a_distribution_is_standardised_and_agrees_with_itself(dist, shape):
    part = innovations.INNOVATIONS[dist]
    law = part.law(shape, np.array([0.3]), np.array([2.0]))

    def moment(power, upper=np.inf):
        edges = [-np.inf, *(edge for edge in (-4.0, -3.0, 0.3, 3.5, 4.5) if edge < upper), upper]
        pieces = pairwise(edges)
        return sum(integrate.quad(lambda x: x**power * np.exp(law.logpdf(x))[0], *each)[0] for each in pieces)

    assert [moment(0), moment(1), moment(2)] == pytest.approx([1, 0.3, 4.09], rel=1e-6)
    for level in (1e-4, 0.025, 0.48, 0.9):
        quantile = law.quantile(level)
        assert (law.cdf(quantile)[0], law.sf(quantile)[0]) == pytest.approx((level, 1 - level), rel=1e-8)
        assert moment(0, quantile[0]) == pytest.approx(level, rel=1e-5)
        assert law.tail_mean(level)[0] == pytest.approx(moment(1, quantile[0]) / level, rel=1e-5)
    draws = part.draw(shape, 20, 2000, stream(3)).ravel()
    assert stats.kstest(law.cdf(0.3 + 2 * draws), "uniform").pvalue > 1e-3
    for half, sizes in zip(part.half_moments(shape, 1.3), (draws, -draws), strict=True):
        powers = np.maximum(sizes, 0) ** 1.3
        assert abs(half - powers.mean()) < 4 * powers.std() / np.sqrt(len(draws))
    nearby = part.draw([value * 1.00001 for value in shape], 20, 2000, stream(3)).ravel()
    assert np.abs(nearby - draws).max() < 1e-2


@pytest.mark.parametrize("key", MEMBERS)
def test_transforms_of_its_own_simulation_are_uniform(key):
    model = member(key)
    columns = {} if key in WITHOUT_REGRESSORS else {"regressors": plain_parts.regressors(3000)}
    if columns:
        columns["regressors"] = {name: columns["regressors"][name] for name in model.regressor_names}
    y = model.simulate(3000, seed=1, **columns)
    pit = raysv.forecast(model, y, split=200, **columns).pit
    assert stats.kstest(pit[500:], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("key", WITHOUT_REGRESSORS)
def test_the_term_structure_is_the_mean_squared_residual_of_paths(key, data):
    model = member(key, **({"ar1": 0.0} if "ar1" in member(key).params else {}))
    table = model.describe(data)["term_structure"]
    expected = table["variance"][(table["state"] == "last") & (table["horizon"] == 20)].item()
    squares = ((model.continue_paths(data, 20, 20_000, stream(2)) - model.params.get("mu", 0)) ** 2).mean(0)
    assert abs(squares.mean() - expected) < 4.5 * squares.std() / np.sqrt(len(squares))


def test_a_second_lag_of_zero_changes_nothing(data):
    first = plain.example("gjr_t")
    second = raysv.model("gjr_t", p=2, alpha2=0.0, **first.params)
    np.testing.assert_allclose(second.loglik_terms(data), first.loglik_terms(data), rtol=1e-10)
    np.testing.assert_allclose(second.simulate(50, seed=3), first.simulate(50, seed=3), rtol=1e-8)
    tables = [model.describe(data)["term_structure"] for model in (first, second)]
    np.testing.assert_allclose(*(table["variance"][:250] for table in tables), rtol=1e-8)


@pytest.mark.parametrize(
    ("key", "changes", "words"),
    [
        ("garch", {"alpha2": 0.2}, "persistence is 1.1"),
        ("gjr", {"gamma2": -0.01}, "gamma2 is negative"),
        ("tarch", {"beta": 0.99}, "explodes"),
        ("tarch", {"ar1": 1.0}, "not stationary"),
        ("figarch", {"beta": 0.9}, "beta = d \\+ phi"),
        ("tarch_x", {}, "needs their values"),
    ],
)
def test_values_without_a_distribution_are_refused(key, changes, words):
    with pytest.raises(InputError, match=words):
        member(key, **changes).simulate(10)


def test_a_log_variance_that_runs_away_is_guarded_aloud(data):
    with pytest.warns(RaysvWarning, match="runs away"):
        forecasts = raysv.forecast(member("egarch", alpha=-1.5), data.values)
    assert np.isfinite(forecasts.log_score).all()


@given(
    st.sampled_from(WITHOUT_REGRESSORS),
    st.lists(st.floats(-25, 25).map(lambda y: round(y, 4)), min_size=2, max_size=30),
)
def test_any_returns_have_a_finite_density(key, returns):
    assert np.isfinite(member(key).loglik_terms(Observations(np.array(returns)))).all()
