import numpy as np
import pytest
from scipy import integrate, stats

import raysv
from raysv.models.core.conditional import normal_with_jumps
from raysv.numerics.random import stream
from tests.filtering.sv_cases import NAMES, PARAMS, case
from tests.studies.here import run


@pytest.mark.parametrize("y", [-25.0, -2.0, 0.0, 0.3, 9.0])
def test_conditional_law_matches_scipy(y):
    law = normal_with_jumps(0.1, np.array([1.5]), 0.03, -2.0, 3.0)
    calm, jumped = stats.norm(0.1, np.sqrt(1.5)), stats.norm(-1.9, np.sqrt(10.5))

    def mixed(method, x=y):
        return 0.97 * getattr(calm, method)(x) + 0.03 * getattr(jumped, method)(x)

    log_density, tail = law.evaluate(np.array([y]))
    assert log_density.item() == pytest.approx(np.log(mixed("pdf")), rel=1e-12)
    assert tail.item() == pytest.approx(mixed("cdf" if y < 0 else "sf"), rel=1e-10, abs=0)
    area = integrate.fixed_quad(lambda x: mixed("cdf", x), y - 45, y, n=300)[0]
    assert law.shortfall(np.array([y])).item() == pytest.approx(area, rel=1e-8, abs=0)
    jumps, probability = law.jumps(np.array([y])), 0.03 * jumped.pdf(y) / mixed("pdf")
    assert jumps["jump_probability"].item() == pytest.approx(probability)
    assert jumps["jump_size"].item() == pytest.approx(probability * (-2 + 9 / 10.5 * (y + 1.9)))


@pytest.mark.parametrize("name", ["lsv", "svcj"])
def test_the_first_state_has_the_stationary_moments(name):
    model, rng = case(name, kappa=0.2), stream(1)
    first = model.first_states(20_000, rng)
    later = first.copy()
    model.returns_from(later, 40, rng)
    for power in (1, 2):
        change = (later**power - first**power)[0]
        assert abs(change.mean()) < 4 * stats.sem(change)


@pytest.mark.parametrize("name", NAMES)
def test_maximum_likelihood_recovers_the_parameters(name):
    truth = case(name, **({"jump_rate": 0.02} if "jump_rate" in PARAMS[name] else {}))
    fit = raysv.fit(name, truth.simulate(5000, seed=2))
    assert fit.converged
    for parameter, value in truth.params.items():
        assert abs(fit.params[parameter] - value) < 4 * fit.std_errors[parameter], parameter


def test_reference_maxima(data_dir):
    y = raysv.read_returns(data_dir / "sp500.csv", start="1988-01-01", end="2000-12-31")
    fit = raysv.fit("lsv", y)
    assert fit.loglik == pytest.approx(-4060.3, abs=0.06)
    np.testing.assert_allclose(fit.params, [0.0437, 0.0278, -0.419, 0.195, -0.511], rtol=3e-3)
    assert raysv.fit("lsv0", y).loglik == pytest.approx(-4083.7, abs=0.06)


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize("year", [1987, 2001, 2008, 2020])
@pytest.mark.parametrize("name", ["lsv", "sv"])
def test_one_hard_year_is_fitted(data_dir, name, year):
    y = raysv.read_returns(data_dir / "sp500.csv", start=f"{year}-01-01", end=f"{year}-12-31")
    fit = raysv.fit(name, y)
    assert fit.converged
    assert fit.loglik > stats.norm.logpdf(y, y.mean(), y.std()).sum() + 3


def test_a_study_has_the_states_the_draws_and_the_profile():
    models = [
        {"name": "lsv", "method": "mcmc", "options": {"draws": 50, "chains": 2}, "average_draws": 3},
        {
            "name": "svj",
            "grid": {"jump_rate": [0.005, 0.02]},
            "filter": {"method": "auxiliary", "particles": 200},
        },
    ]
    data = {"sample": "sp500", "start": "2006-01-01", "end": "2008-06-30", "split": "2008-01-01"}
    tables = run({"kind": "fit", "seed": 1, "data": data, "model": models})
    assert len(tables["draws"]) == 100 and len(tables["profile"]) == 2
    for table in ("forecasts", "states"):
        by_model = tables[table].groupby("model")[["volatility", "jump_probability"]].count()
        assert (by_model["volatility"] > 500).all() and by_model["jump_probability"]["svj"] > 500
    assert (tables["accuracy"]["loglik_error"] < 0.1).all()
