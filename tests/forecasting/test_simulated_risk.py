import numpy as np
import pytest

import raysv
from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter
from raysv.forecasting import outlook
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
