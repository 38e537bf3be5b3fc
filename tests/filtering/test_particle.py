import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from raysv.filtering.methods import filter_methods
from raysv.filtering.weights import Weights, systematic
from raysv.models.core.conditional import NormalMixture
from raysv.models.registry import specification
from raysv.models.sv.square_root import Svj
from tests.filtering.sv_cases import NAMES, PARAMS, case, filtered

Y = np.array([0.4, -0.9, 0.0, 1.3, -0.2, -4.5, 2.4, -1.8, 0.0, 2.1, -0.7, 0.5])


def test_the_grid_is_the_default():
    assert filter_methods(specification(Svj)) == ["grid", "particle", "auxiliary", "simulated"]


@pytest.mark.parametrize("method", ["particle", "auxiliary"])
@pytest.mark.parametrize("name", NAMES)
def test_particles_agree_with_the_grid(name, method):
    exact = filtered(case(name), Y, levels=[0.01], fineness=2.0).columns()
    runs = [filtered(case(name), Y, method, [0.01], seed, particles=4000).columns() for seed in range(20)]
    for column, values in exact.items():
        estimates = np.array([run[column] for run in runs])
        # 5.5 standard errors, as 20 runs estimate them, over about 1,000 comparisons in all.
        allowed = 5.5 * stats.sem(estimates) + 2e-4 * np.abs(values) + 1e-6
        assert (np.abs(estimates.mean(axis=0) - values) <= allowed).all(), column


def test_the_fused_day_equals_the_general_one():
    class Plain(NormalMixture):
        pass

    class Unfused(Svj):
        def given(self, states):
            return Plain(super().given(states).table)

    y = np.append(Y, [-60.0, 1.0])
    fused, general = (filtered(kind(**PARAMS["svj"]), y, "particle").columns() for kind in (Svj, Unfused))
    assert fused.keys() == general.keys()
    for column, values in fused.items():
        np.testing.assert_allclose(values, general[column], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("method", ["particle", "auxiliary"])
def test_a_collapse_is_survived_and_reported(method):
    assert not filtered(case("lsv"), Y[:5], method).warnings
    result = filtered(case("lsv"), np.append(Y, [-250.0, 1.0]), method)
    assert all(np.isfinite(column).all() for column in result.columns().values())
    assert "observation 13" in result.warnings[0]
    assert result.diagnostics["least_particle_ess"] < 25


def test_rows_do_not_depend_on_later_days_or_on_the_first_row():
    whole = filtered(case("svcj"), Y, "particle").pit
    np.testing.assert_array_equal(filtered(case("svcj"), Y[:8], "particle", first=3).pit, whole[3:8])
    whole = filtered(case("svcj"), Y, "auxiliary").pit
    np.testing.assert_array_equal(filtered(case("svcj"), Y[:8], "auxiliary").pit, whole[:8])


def test_simulated_counts_draws_and_has_no_log_score():
    y = case("svj").simulate(2000, seed=1)
    exact, counted = filtered(case("svj"), y).pit, filtered(case("svj"), y, "simulated", paths=50)
    assert np.isnan(counted.log_score).all()
    np.testing.assert_allclose(counted.pit * 50, np.round(counted.pit * 50))
    excess = (counted.pit - exact) ** 2 - exact * (1 - exact) / 50
    assert abs(excess.mean()) < 4 * stats.sem(excess)


@given(
    weights=st.lists(st.integers(0, 50), min_size=1, max_size=40).filter(any),
    uniform=st.floats(0.001, 0.999).map(lambda u: u + 1e-7 * np.pi),
    count=st.integers(1, 60),
)
def test_systematic_resampling_matches_a_search(weights, uniform, count):
    weights = np.array(weights, float)
    expected = np.searchsorted(weights.cumsum() / weights.sum(), (uniform + np.arange(count)) / count)
    np.testing.assert_array_equal(systematic(weights, uniform, count), expected)


def test_weights_survive_factors_that_underflow():
    weights = Weights(3)
    assert weights.multiply(np.array([[-5000.0, -5001.0, -9000.0]])) == pytest.approx(
        -5000 + np.log1p(1 / np.e) - np.log(3)
    )
    weights.multiply(np.array([[-9000.0, -9000.0, 0.0]]))
    assert weights.values[0].argmax() == 2
