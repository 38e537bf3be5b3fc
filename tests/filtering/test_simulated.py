import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import raysv
from raysv.filtering.forecast import Filter, Request, risk_column
from raysv.filtering.methods import run_filter
from raysv.filtering.simulated import from_draws
from raysv.numerics.random import normals, stream

CIR = raysv.model("cir", kappa=0.9, alpha=0.09, sigma2=0.03)


def transform(data, request=None, **settings):
    return run_filter(CIR, data, Filter(**settings), request or Request(), stream(2))


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_errors_against_the_exact_transform_are_independent_binomial_noise(scheme):
    data = CIR.draw(4000, stream(1), 1 / 252)
    exact = transform(data).pit
    simulated = transform(data, method="simulated", paths=300, steps=5, scheme=scheme).pit
    central = (exact > 0.05) & (exact < 0.95)
    errors = ((simulated - exact) / np.sqrt(exact * (1 - exact) / 300))[central]
    limit = 4 / np.sqrt(len(errors))  # four Monte Carlo standard errors
    assert abs(errors.mean()) < limit
    assert abs(errors.var() - 1) < np.sqrt(2) * limit
    for lag in range(1, 60):
        assert abs(np.corrcoef(errors[lag:], errors[:-lag])[0, 1]) < limit


def test_one_euler_step_gives_the_euler_law_and_not_the_exact_one():
    data = CIR.draw(30, stream(1), 1.0)
    before, after = data.values[:-1], data.values[1:]
    euler = stats.norm(before + CIR.drift(before), CIR.diffusion(before))
    reflected = euler.cdf(after) - euler.cdf(-after)
    simulated = transform(data, method="simulated", paths=40_000, steps=1).pit
    limit = 4 * 0.5 / np.sqrt(40_000)
    assert np.abs(simulated - reflected).max() < limit < np.abs(simulated - transform(data).pit).max()


def test_summaries_of_draws_match_numpy():
    data, draws = CIR.draw(8, stream(1), 1 / 252), 0.09 + 0.05 * normals(stream(3), (7, 100))
    forecast = from_draws([draws[:4], draws[4:]], data, Request((0.05,)))
    assert_array_equal(forecast.pit, (draws <= data.values[1:, None]).mean(axis=1))
    assert_allclose(
        forecast.var[0.05], data.values[:-1] - np.quantile(draws, 0.05, axis=1, method="inverted_cdf")
    )
    draws[2, 50] = np.nan
    assert np.flatnonzero(np.isnan(from_draws([draws], data, Request()).pit)).tolist() == [2]


def test_risk_columns_are_named_by_level():
    assert [risk_column("var", level) for level in (0.01, 0.025, 0.1, 0.001)] == [
        "var_01",
        "var_025",
        "var_10",
        "var_001",
    ]
