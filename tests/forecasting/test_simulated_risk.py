import numpy as np
import pytest

import raysv
from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter
from raysv.forecasting import outlook
from raysv.forecasting.infinite_figures import with_infinities
from raysv.forecasting.simulated_risk import simulated_risk

EGARCH = {"mu": 0.0, "omega": 0.02, "alpha": 0.2, "gamma": -0.05, "beta": 0.97}
GARCH = {"mu": 0.0, "omega": 0.05, "alpha": 0.1, "beta": 0.85}


def test_monte_carlo_errors_are_the_spread_over_seeds():
    rng, runs = np.random.default_rng(0), 300
    found = [simulated_risk(rng.standard_t(12, (2, 4000)), (0.05,), 12.0) for _ in range(runs)]
    for name in ("variance", "daily_variance", "var_05", "es_05"):
        spread = np.std([each[name][1] for each in found], ddof=1)
        stated = np.mean([each[f"{name}_mc_se"][1] for each in found])
        assert stated == pytest.approx(spread, rel=4 / np.sqrt(2 * runs)), name


@pytest.mark.parametrize(
    ("name", "params", "infinite"),
    [
        ("egarch", EGARCH, []),
        ("garch_t", GARCH | {"nu": 6}, []),
        ("garch_t", GARCH | {"nu": 3.5}, ["variance_mc_se"]),
        ("egarch_t", EGARCH | {"nu": 6}, ["variance", "variance_mc_se", "es_01", "es_01_mc_se"]),
    ],
)
def test_what_is_infinite_in_theory_is_never_a_number(monkeypatch, name, params, infinite):
    monkeypatch.setattr(outlook, "PATHS", 2000)
    model = raysv.model(name, **params)
    data = Observations(model.simulate(300, seed=1))
    rows = outlook.outlook(model, data, Filter(), (0.01,), np.random.default_rng(0))
    for column in ("variance", "var_01", "es_01"):
        assert np.isfinite(rows[column][0]) and rows[f"{column}_mc_se"][0] == 0
        for each in (column, f"{column}_mc_se"):
            assert (np.isinf(rows[each][1:]) == (each in infinite)).all(), each


@pytest.mark.parametrize(("alpha", "nu"), [(0.1, 8), (0.12, 8), (0.13, 30), (0.14, 30), (0.02, 4.5)])
def test_the_fourth_moment_of_garch_follows_its_closed_form(alpha, nu):
    beta, kurtosis = 0.85, 3 * (nu - 2) / (nu - 4)
    expected = beta**2 + 2 * alpha * beta + kurtosis * alpha**2 >= 1
    values = GARCH | {"alpha": alpha, "nu": nu}
    assert raysv.model("garch_t", **values).lacks_moment(4) == expected
    assert raysv.model("garch", dist="skewt", **values, skew=0.0).lacks_moment(4) == expected
    assert not raysv.model("garch_t", **values).lacks_moment(2)


def test_a_models_own_tables_have_no_number_for_an_infinite_figure():
    moments = {"horizon": [1], "mean": [0.0], "sd": [1.0], "skewness": [0.1], "kurtosis": [9.0]}
    heavy = raysv.model("egarch_t", **EGARCH, nu=6)
    tables = with_infinities(heavy, heavy.describe(Observations(heavy.simulate(100))) | {"moments": moments})
    structure = tables["term_structure"]
    assert (np.isinf(structure["variance"]) == (structure["horizon"] > 1)).all()
    assert not np.isfinite(tables["impulse_responses"]["response"]).any()
    assert dict(zip(*tables["properties"].values(), strict=True))["annual_volatility"] == np.inf
    assert tables["moments"]["sd"] == [np.inf]
    lighter = with_infinities(raysv.model("garch_t", **GARCH, nu=3.5), {"moments": moments})["moments"]
    assert lighter["sd"] == [1.0] and lighter["kurtosis"] == [np.inf]
