import math

import numpy as np
import pytest

from reproduce.szerszen_tables import MEANS
from tests.models.levy.cases import NAMES
from tests.studies.here import run

DATA = {"sample": "sp500", "start": "2008-01-01", "end": "2008-12-31"}


def one_free(name):
    """An entry that estimates the drift alone, which is quick."""
    return {"name": name, "fixed": {key: value for key, value in MEANS[name].items() if key != "mu"}}


@pytest.fixture(scope="module")
def fitted():
    posterior = one_free("levy_diffsjsv") | {
        "method": "mcmc",
        "options": {"draws": 20, "chains": 2, "warmup": 0},
    }
    return run(
        {
            "kind": "fit",
            "seed": 1,
            "data": DATA,
            "lags": 2,
            "moment_horizons": [1, 5],
            "model": [one_free("levy_pj"), posterior],
        }
    )


def rows(table, name):
    return table[table["model"] == name]


def test_a_fit_has_the_papers_tables(fitted):
    assert not fitted["notes"]["note"].str.contains("missing|No estimate").any()
    shocks, states, tests = fitted["shocks"], fitted["states"], fitted["jump_tests"]
    assert len(shocks) == 2 * 2 * 5
    assert ((shocks["lower"] < shocks["median"]) & (shocks["median"] < shocks["upper"])).all()
    assert np.isfinite(
        rows(states, "levy_diffsjsv")[["volatility", "state", "jump_size", "descaled_jump"]]
    ).all(axis=None)
    assert set(rows(tests, "levy_diffsjsv")["jumps"]) == {"jump_size", "descaled_jump"}
    assert tests["p_value"].between(0, 1).all() and tests["lag"].max() == 100


@pytest.mark.parametrize(
    ("table", "column"), [("forecasts", "variance"), ("outlook", "variance"), ("moments", "kurtosis")]
)
def test_infinite_moments_are_reported_as_infinite(fitted, table, column):
    assert (rows(fitted[table], "levy_diffsjsv")[column] == math.inf).all()
    assert np.isfinite(rows(fitted[table], "levy_pj")[column]).all()


def test_es_is_finite_and_the_simple_return_has_no_mean(fitted):
    assert np.isfinite(fitted["forecasts"]["es_01"]).all() and np.isfinite(fitted["outlook"]["es_01"]).all()
    properties = rows(fitted["properties"], "levy_diffsjsv").set_index("property")["value"]
    assert properties["simple_return_mean"] == math.inf


def test_rolling():
    data, models = DATA | {"split": "2008-09-01"}, [one_free(name) for name in ("levy_pjsv", "levy_sjsv")]
    tables = run({"kind": "rolling", "seed": 1, "data": data, "lags": 2, "refit_every": 50, "model": models})
    assert len(tables["windows"]) == 4 and tables["windows"]["converged"].all()
    assert np.isfinite(tables["forecasts"]["log_score"]).all()


@pytest.mark.parametrize("name", NAMES)
def test_recovery_and_size_power(name):
    shared = {"seed": 1, "replications": 2, "n": 100, "dgp": [{"model": name, "params": MEANS[name]}]}
    recovered = run({"kind": "recovery", "model": [one_free(name)], **shared})["summary"]
    sized = run({"kind": "size_power", "null": one_free(name), "lags": 2, **shared})["summary"]
    assert (recovered["replications"] == 2).all() and (sized["replications"] == 2).all()
    assert len(recovered) and len(sized)
