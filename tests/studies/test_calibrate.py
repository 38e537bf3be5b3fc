"""`raysv.calibrate`, and pandas objects in place of an experiment's files."""

import shutil

import numpy as np
import pandas as pd
import pytest

import raysv
from raysv import InputError
from tests.engine.here import submit_here
from tests.pricing import dax
from tests.studies.here import run
from tests.studies.test_options import COMPONENT, HESTON, SVJ

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
DATES = pd.bdate_range(end="2020-03-04", periods=600)
NANDI = {"premium": 2.0, "omega": 1e-7, "alpha": 3e-6, "beta": 0.85, "gamma": 190.0}


@pytest.fixture(scope="module")
def quotes():
    grids = np.meshgrid([0, 1], [30, 90], np.arange(88.0, 112.0, 3), ["call", "put"], indexing="ij")
    day, days, strike, kind = (each.ravel() for each in grids)
    models = [raysv.model("heston", **{**HESTON, "v0": v0}) for v0 in (0.03, 0.05)]
    price = np.choose(day, [raysv.price(m, 100, strike, days / 365, 0.02, 0.0, kind) for m in models])
    date = DATES[-2:][day]
    columns = {"date": date, "expiry": date + pd.to_timedelta(days, "D"), "strike": strike, "type": kind}
    return pd.DataFrame({**columns, "bid": price, "ask": price, "underlying": 100.0})


@pytest.fixture(scope="module")
def returns():
    return pd.Series(raysv.model("heston_nandi", **NANDI).simulate(len(DATES), seed=3), DATES, name="return")


@pytest.mark.parametrize(
    "entry",
    [
        {"name": "heston", "starts": 2},
        {"name": "svj", "method": "fixed", "params": SVJ},
        {"name": "heston_nandi", "starts": 1, "max_iterations": 5},
        {"name": "component_garch", "method": "fixed", "params": COMPONENT},
        {"name": "ngarch", "paths": 200},
    ],
    ids=lambda entry: entry["name"],
)
def test_a_calibration_has_the_numbers_of_a_study_and_prices_its_last_day(entry, quotes, returns, tmp_path):
    quotes.to_parquet(tmp_path / "q.parquet")
    returns.to_frame().to_parquet(tmp_path / "y.parquet")
    data = {"options": str(tmp_path / "q.parquet"), "path": str(tmp_path / "y.parquet"), "rate": 2.0}
    tables = run(
        {"kind": "options", "seed": 0, "lags": 1, "data": data, "model": [{**entry, "daily": False}]}
    )
    keys = {key: value for key, value in entry.items() if key != "name"}
    fit = raysv.calibrate(entry["name"], quotes, rate=2.0, returns=returns, **keys)
    estimates = tables["estimates"].set_index("parameter")
    assert fit.params.to_dict() == estimates["estimate"].to_dict()
    np.testing.assert_array_equal(fit.std_errors, estimates["std_error"])
    np.testing.assert_array_equal(fit.prices.model_price, tables["prices"].model_price)
    assert fit.rmse == tables["models"].rmse_in.item()
    assert all(name in str(fit) for name in fit.params.index)

    last = fit.prices[fit.prices.date == DATES[-1]]
    np.testing.assert_allclose(last.model_less_market, last.model_price - last.market_price, atol=1e-12)
    if entry["name"] != "ngarch":  # whose paths differ
        steps = np.busday_count(*(each.to_numpy("M8[D]") + 1 for each in (last.date, last.expiry)))
        years = last.days / 365 if entry["name"] == "heston" else steps / 252
        rate = 0.02 * last.days / 365 / years
        again = raysv.price(fit, last.forward, last.strike, years, rate, rate, last.type)
        np.testing.assert_allclose(again, last.model_price, atol=1e-5)


def test_a_model_with_values_is_the_start_and_smiles_are_drawn(quotes):
    fit = raysv.calibrate(raysv.model("heston", **HESTON), quotes, rate=2.0, starts=1, min_days=60)
    assert fit.model.params == pytest.approx(HESTON, rel=1e-3) and set(fit.prices.days) == {90}
    assert [axes.get_title("left") for axes in fit.plot("2020-03-03").axes] == [
        "2020-03-03, 90 days to expiry"
    ]
    with pytest.raises(InputError, match="from 2020-03-03 to 2020-03-04"):
        fit.plot("2021-01-01")


@pytest.mark.parametrize(("name", "least"), [("heston", 177.23), ("bates", 38.83)])
def test_the_dax_calibrations_end_where_quantlibs_do(name, least):
    """QuantLib's own test of Bates expects 36.6 within 2.5, and its optimiser too ends at 38.83."""
    fit = raysv.calibrate(name, dax.quotes(), rate=0, moneyness=[0, 2], starts=2)
    assert len(fit.prices) == 104 and 104 * fit.rmse**2 == pytest.approx(least, abs=0.005)


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("garch", {}, "^name: garch prices no options"),
        ("sv", {}, "give `returns`"),
        ("heston", {"min_day": 3}, "Did you mean 'min_days'"),
        ("heston", {"params": {"rho": 3}}, "^params.rho: 3 is out of range"),
    ],
)
def test_bad_arguments_are_refused(model, keys, message, quotes):
    with pytest.raises(InputError, match=message):
        raysv.calibrate(model, quotes, **keys)


def test_a_series_stands_for_a_data_file_and_stays_with_the_run(returns, tmp_path):
    returns.to_frame().to_parquet(tmp_path / "y.parquet")
    study = {"kind": "fit", "seed": 1, "lags": 2, "model": [{"name": "garch"}]}
    from_file, _ = submit_here({**study, "data": {"path": tmp_path / "y.parquet"}}, tmp_path / "file")
    given, _ = submit_here({**study, "data": returns[::-1]}, tmp_path / "series")
    pd.testing.assert_frame_equal(given.frame("estimates"), from_file.frame("estimates"))
    assert submit_here({**study, "data": {"path": returns[::-1]}}, given.path)[1].units == 0
    shutil.rmtree(given.path / "parts")
    again, _ = submit_here(given.path, tmp_path / "again")
    pd.testing.assert_frame_equal(again.frame("forecasts"), from_file.frame("forecasts"))
    with pytest.raises(InputError, match=r"^the table given as data.path: "):
        submit_here({**study, "data": pd.Series(["a", "b"])}, tmp_path / "bad")
