import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import raysv
from raysv.data.observations import Observations
from raysv.filtering.chain import forward_pass
from raysv.filtering.forecast import Filter
from raysv.filtering.likelihood import cautions, loglik_terms
from raysv.filtering.smoother import smoothed_states, state_paths
from raysv.filtering.tiles import pack
from raysv.forecasting.ahead import paths_ahead
from raysv.forecasting.model_tables import model_tables
from raysv.models.core.lattice import Bands
from raysv.numerics.random import stream
from tests.filtering.sv_cases import NAMES, case, filtered, plain_smoother

ROUGH = np.array([0.4, -0.9, 0.0, 1.3, -0.2, -6.5, 2.4, -1.8, 0.0, 3.1, -0.7, 0.5, -3.2, 1.0])


def loglik(model, y):
    return loglik_terms(model, Observations(y)).sum()


@pytest.mark.parametrize("name", NAMES)
def test_filter_and_smoother_match_a_plain_dense_grid(name):
    model = case(name)
    terms, states, jumps = plain_smoother(model, ROUGH)
    smoothed = smoothed_states(model, Observations(ROUGH))
    np.testing.assert_allclose(loglik_terms(model, Observations(ROUGH)), terms, atol=5e-3)
    np.testing.assert_allclose(smoothed["state"], states, atol=0.01)
    np.testing.assert_allclose(smoothed.get("jump_probability", 0.0), jumps, atol=5e-3)


def test_tiles_hold_the_normalised_bands():
    rng = stream(1)
    mass, first, count = (
        rng.random((2, 6, 21)),
        *rng.integers([0, 0], [21, 12], (2, 6, 21, 2)).transpose(3, 0, 1, 2),
    )
    values = rng.random(count.sum())
    expected, rows = np.zeros((6, 21, 21)), np.split(values, count.cumsum()[:-1])
    for (part, r, i), row in zip(np.ndindex(mass.shape), rows, strict=True):
        to = first[part, r, i] + np.arange(len(row))
        inside = to < 21
        expected[r, i, to[inside]] += mass[part, r, i] * row[inside] / row[inside].sum()
    np.testing.assert_allclose(pack(Bands(mass, first, count, values)).dense(21), expected, atol=1e-15)


@pytest.mark.parametrize("name", NAMES)
def test_forecasts_of_simulated_data_are_calibrated(name):
    model, n = case(name), 30_000
    result = filtered(model, model.simulate(n, seed=2), levels=[0.05])
    assert stats.kstest(result.pit, "uniform").pvalue > 1e-3
    z = stats.norm.ppf(result.pit)
    for today, tomorrow in ((z, z), (z, z**2), (z**2, z**2)):
        assert abs(np.corrcoef(today[:-1], tomorrow[1:])[0, 1]) < 4 / np.sqrt(n)
    loss, var, mean = (
        -result.observed,
        result.var[0.05],
        model.mu + getattr(model, "jump_rate", 0) * getattr(model, "jump_mean", 0),
    )
    surprises = [
        (loss > var) - 0.05,
        (loss - result.es[0.05])[loss > var],
        (loss + mean) ** 2 - result.variance,
    ]
    for surprise in surprises:
        assert abs(surprise.mean()) < 4 * stats.sem(surprise)


@pytest.mark.parametrize("name", ["lsv", "svcj"])
@pytest.mark.parametrize("level", [1e-8, 0.01, 0.5])
def test_var_is_the_return_whose_transform_is_the_level(name, level):
    y = np.tile(ROUGH, 3)
    var = filtered(case(name), y, levels=[level]).var[level][-1]
    assert filtered(case(name), np.append(y[:-1], -var)).pit[-1] == pytest.approx(level, rel=1e-8, abs=0)


@pytest.mark.parametrize("name", NAMES)
def test_later_days_change_no_forecast(name):
    model = case(name)
    y = model.simulate(400, seed=3)
    short, long = (filtered(model, each, levels=[0.01]).columns() for each in (y[:300], np.append(y, -9.0)))
    late = filtered(model, y[:300], levels=[0.01], first=200).columns()
    for column, values in short.items():
        np.testing.assert_array_equal(long[column][:300], values)
        np.testing.assert_array_equal(late[column], values[200:])


@pytest.mark.parametrize("name", ["lsv", "svcj"])
def test_likelihood_is_smooth_in_every_parameter(name):
    model = case(name)
    y = model.simulate(1000, seed=4)
    for parameter, value in model.params.items():
        bends = [
            np.diff([loglik(model.replace(**{parameter: value * (1 + k * step)}), y) for k in (-1, 0, 1)], 2)
            / step**2
            for step in (1e-4, 3e-2)
        ]
        assert bends[0] == pytest.approx(bends[1], rel=0.05, abs=0.3), parameter


def test_likelihood_follows_a_change_of_units():
    model = case("svcj")
    powers = {"mu": 1, "theta": 2, "sigma": 1, "jump_mean": 1, "jump_sd": 1, "var_jump_mean": 2}
    decimal = model.replace(**{name: model.params[name] / 100**power for name, power in powers.items()})
    assert loglik(decimal, ROUGH / 100) == pytest.approx(loglik(model, ROUGH) + len(ROUGH) * np.log(100))


def test_nested_models_are_limits():
    common = {name: value for name, value in case("svj").params.items() if name in case("sv").params}
    assert loglik(case("svj", jump_rate=0.0), ROUGH) == pytest.approx(loglik(case("sv", **common), ROUGH))
    almost_svj = case("svcj", **case("svj").params, var_jump_mean=1e-9)
    assert loglik(almost_svj, ROUGH) == pytest.approx(loglik(case("svj"), ROUGH), abs=1e-5)
    constant = case("lsv", sigma=1e-9, theta=0.5)
    assert loglik(constant, ROUGH) == pytest.approx(
        stats.norm.logpdf(ROUGH, 0.041, np.exp(0.25)).sum(), abs=1e-4
    )


@given(
    name=st.sampled_from(NAMES),
    kappa=st.floats(1e-7, 1.0),
    sigma=st.floats(1e-7, 5.0),
    rho=st.floats(-0.9999, 0.9999),
    outlier=st.floats(-300, 300),
)
def test_extreme_parameters_and_returns_give_finite_forecasts(name, kappa, sigma, rho, outlier):
    model = case(name, kappa=kappa, sigma=sigma, **({} if name == "lsv0" else {"rho": rho}))
    result = filtered(model, np.concatenate([ROUGH, [outlier], np.zeros(5)]), levels=[0.01])
    assert all(np.isfinite(column).all() for column in result.columns().values())
    assert (result.es[0.01] >= result.var[0.01]).all()


def test_a_grid_that_cannot_be_trusted_says_so():
    model = case("sv")
    y = model.simulate(300, seed=5)
    assert not filtered(model, y).warnings and not cautions(model, Observations(y))
    assert "uncertain" in filtered(model, 100 * y).warnings[0]
    assert "uncertain" in cautions(model, Observations(100 * y))[0]


def test_memory_beyond_the_outputs_does_not_grow():
    def extra(n):
        y = case("lsv").simulate(n, seed=6)
        tracemalloc.start()
        columns = filtered(case("lsv"), y).columns()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - 2 * sum(column.nbytes for column in columns.values())

    assert extra(40_000) < extra(2_000) + 200_000


def test_smoothed_jumps_average_to_their_law():
    model = case("svcj", jump_rate=0.05, kappa=0.1)
    smoothed = smoothed_states(model, Observations(model.simulate(4000, seed=7)))
    for name, mean in {"jump_probability": 1, "jump_size": model.jump_mean, "var_jump_size": 1.6166}.items():
        assert abs(smoothed[name].mean() - 0.05 * mean) < 4 * stats.sem(smoothed[name])


@pytest.mark.parametrize("name", ["lsv0", "svcj"])
def test_drawn_paths_average_to_the_smoothed_state(name):
    paths = state_paths(case(name), Observations(ROUGH), 4000, stream(8))[:-1]
    table = model_tables(case(name), Observations(ROUGH))["states"]
    assert (abs(paths.mean(axis=1) - table["state"]) < 4 * stats.sem(paths, axis=1)).all()
    assert (
        (table["volatility_lower"] < table["volatility"]) & (table["volatility"] < table["volatility_upper"])
    ).all()


@pytest.mark.parametrize("name", ["lsv", "svcj"])
def test_paths_ahead_start_from_the_filtered_state(name):
    model, data = case(name), Observations(ROUGH)
    first = paths_ahead(model, data, Filter(), 3, 100_000, stream(9))[0]
    squares = (first - first.mean()) ** 2
    assert abs(squares.mean() - filtered(model, np.append(ROUGH, 0)).variance[-1]) < 4 * stats.sem(squares)


def test_reference_likelihoods(data_dir):
    y = raysv.read_returns(data_dir / "sp500.csv", start="1988-01-01", end="2000-12-31").to_numpy()
    assert loglik(case("lsv"), y) == pytest.approx(-4066.805, abs=0.002)
    # An independent grid, with its own first variance and rule at zero, gives these.
    assert loglik(case("sv"), y) == pytest.approx(-4070.0, abs=0.4)
    assert loglik(case("svj"), y) == pytest.approx(-4039.8, abs=0.4)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("year", [1987, 2020])
def test_crashes_are_resolved(data_dir, name, year):
    y = raysv.read_returns(data_dir / "sp500.csv", start=f"{year}-01-01", end=f"{year}-12-31").to_numpy()
    finest = forward_pass(case(name), Observations(y), 3.0, 2.0).terms.sum()
    assert loglik(case(name), y) == pytest.approx(finest, abs=0.05)
