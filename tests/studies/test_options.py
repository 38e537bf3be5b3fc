import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import raysv
from raysv.errors import InputError
from raysv.studies.experiment.file import build_study, read_settings
from raysv.studies.experiment.sources import Sources
from tests.studies.here import run

SVJ = {"mu": 0.0432, "kappa": 0.0204, "theta": 0.9856, "sigma": 0.145, "rho": -0.5912}
SVJ |= {"jump_rate": 0.0066, "jump_mean": -3.349, "jump_sd": 3.704}
COMPONENT = {"premium": 2.092, "omega": 1.6e-6, "rho": 0.9896, "phi": 1.2e-6, "gamma2": 163.0}
COMPONENT |= {"alpha": 1.58e-6, "beta": 0.6437, "gamma1": 415.1}
HESTON = {"v0": 0.05, "kappa": 3.0, "theta": 0.03, "sigma": 0.7, "rho": -0.7}
SPLIT = datetime.date(2001, 4, 2)


def settings(*models, **more):
    simulated = {
        "model": "svj_tv",
        "params": {**SVJ, "jump_mean_q": -9.2},
        "days": 130,
        "history": 600,
        "strikes": 9,
    }
    return {
        "kind": "options",
        "seed": 1,
        "lags": 5,
        "simulated": simulated,
        "data": {"split": SPLIT, "rate": 3.0, "dividend": 1.0},
        "quotes": {"filters": "yun"},
        "model": list(models),
        **more,
    }


def rows(frame, **values):
    return frame[np.logical_and.reduce([frame[key] == value for key, value in values.items()])]


@pytest.fixture(scope="module")
def tables():
    known = {"method": "fixed", "params": SVJ}
    models = (
        {"name": "svj_tv", **known},
        {"name": "svj", **known},
        {"name": "black_scholes"},
        {"name": "ngarch", "paths": 500},
    )
    return run(settings(*models, subperiods=[datetime.date(2001, 5, 15)]))


def test_the_premium_and_the_spot_variances_are_recovered(tables):
    [premium] = rows(tables["estimates"], model="svj_tv", parameter="jump_mean_q").itertuples()
    assert premium.true == -9.2 and abs(premium.estimate + 9.2) < 4 * premium.std_error < 0.5
    variances = rows(tables["variances"], model="svj_tv")
    gap = 100 * (variances["volatility"] - np.sqrt(252e-4 * variances["true_variance"]))
    assert (
        gap[variances["sample"] == "in"].abs().max() < 0.4
    )  # a quote's noise is 0.25, and a day has over 20
    assert gap.abs().max() < 1.2
    assert rows(tables["profile"], model="svj_tv")["objective"].min() >= tables["models"]["rmse_in"][0]


def test_the_true_model_prices_best_and_down_to_the_noise(tables):
    totals = rows(tables["errors"], moneyness="all", maturity="all").set_index(["sample", "model"])
    assert totals.loc["in", "rmse"].idxmin() == totals.loc["out", "rmse"].idxmin() == "svj_tv"
    best = totals.loc[("in", "svj_tv")]
    assert best["rmse"] == pytest.approx(0.25, rel=4 / np.sqrt(2 * best["count"]))


def test_a_variance_that_stays_on_its_floor_is_correlated_with_nothing():
    """Jumps this large explain more than the quotes on every day."""
    wild = {**SVJ, "jump_rate": 0.2, "jump_sd": 8.0}
    found = run(settings({"name": "svj", "method": "fixed", "params": wild}))
    assert_allclose(found["daily"]["variance"], 0.001 * 1e4 / 252, rtol=1e-3)
    assert found["correlations"].empty


def test_a_constant_intensity_needs_a_premium_that_moves_with_the_variance(tables):
    assert rows(tables["correlations"], model="svj")["correlation"].item() < -0.7
    assert (
        rows(tables["daily"], model="svj_tv")["jump_mean_q"].std()
        < rows(tables["daily"], model="svj")["jump_mean_q"].std()
    )


def test_the_tables_of_errors_follow_from_the_prices(tables):
    prices = rows(tables["prices"], model="svj", sample="out")
    cell = prices[(prices["strike"] / prices["forward"] < 0.97) & (prices["days"] >= 180)]
    error = 100 * (cell["model_iv"] - cell["market_iv"])
    [row] = rows(
        tables["errors"], model="svj", sample="out", moneyness="<0.97", maturity=">=180"
    ).itertuples()
    assert (row.count, row.rmse, row.bias) == pytest.approx(
        (len(cell), np.sqrt((error**2).mean()), error.mean())
    )
    assert row.bias_dollars == pytest.approx((cell["model_price"] - cell["market_price"]).mean())
    periods = rows(tables["subperiods"], model="svj", sample="out", moneyness="all", maturity="all")
    assert periods["period"].tolist() == ["before 2001-05-15", "from 2001-05-15"]
    assert (
        periods["count"].sum()
        == rows(tables["bias"], model="svj", sample="out")["count"].sum()
        == len(prices)
    )
    filters = tables["filters"]
    assert filters["left"][0] - filters["dropped"].sum() == len(rows(tables["prices"], model="svj"))


def test_out_of_sample_the_representative_option_is_priced_exactly(tables):
    for model in ("svj_tv", "black_scholes"):
        for _, day in rows(tables["prices"], model=model, sample="out").groupby("date"):
            near = day[day["days"] == min(day["days"], key=lambda days: (abs(days - 30), -days))]
            chosen = near.loc[np.log(near["moneyness"]).abs().idxmin()]
            assert chosen["model_iv"] == pytest.approx(chosen["market_iv"], abs=1e-6)


def test_density_forecasts_use_the_variance_of_the_day_before(tables):
    forecasts = tables["forecasts"]
    assert set(forecasts["model"]) == {"svj_tv", "svj", "svj (returns)", "black_scholes", "ngarch"}
    assert forecasts.groupby("model").size().eq(129).all()
    spot = rows(tables["variances"], model="black_scholes", sample="out")
    next_day = np.busday_offset(spot["date"].to_numpy().astype("datetime64[D]"), 1).tolist()
    assert_allclose(
        rows(forecasts, model="black_scholes").set_index("date").loc[next_day, "variance"],
        spot["variance"],
        rtol=1e-5,
    )
    assert (
        rows(tables["tests"], model="svj_tv", test="hong_li_w", setting=5)["p_value_simulated"].min() > 0.002
    )
    assert set(tables["subperiod_tests"]["period"]) == {"before 2001-05-15", "from 2001-05-15"}


def test_simulated_quotes_say_so(tables):
    assert (
        "simulated" in tables["notes"]["note"][0]
        and tables["models"]["quotes"].str.contains("simulated").all()
    )


def test_a_garch_calibration_recovers_its_parameters_and_holds_the_premium():
    start = {**COMPONENT, "omega": 2e-6, "rho": 0.98, "gamma2": 100.0, "beta": 0.75}
    simulated = {
        "model": "component_garch",
        "params": COMPONENT,
        "days": 150,
        "history": 600,
        "strikes": 7,
        "noise": 0.0,
    }
    entry = {"name": "component_garch", "method": "fixed", "params": start, "calibrate": True, "starts": 1}
    # The quotes are exact, but 0.9896^500 of the error in the filter's first variance is left.
    tables = run(settings(entry, simulated=simulated, quotes={"filters": "cjw"}, metric="dollars"))
    estimates = tables["estimates"].set_index("parameter")
    assert estimates["estimate"].to_dict() == pytest.approx(COMPONENT, rel=0.03)
    assert estimates.loc["premium", "source"] == "given" and tables["models"]["rmse_out"].item() < 0.02


@pytest.fixture
def one_day(tmp_path):
    days, strike, kind = (a.ravel() for a in np.meshgrid([30, 90, 400], np.arange(85, 116, 5), ["C", "P"]))
    price = raysv.price(raysv.model("heston", **HESTON), 100, strike, days / 365, 0.02, 0.01, kind)
    date = np.datetime64("2020-03-04")
    columns = {
        "date": date,
        "expiry": date + days,
        "type": kind,
        "strike": strike,
        "bid": price,
        "ask": price,
    }
    pd.DataFrame(columns).to_csv(tmp_path / "quotes.csv", index=False)
    return {"kind": "options", "seed": 1, "data": {"options": str(tmp_path / "quotes.csv"), "rate": 2.0}}


def test_a_free_calibration_needs_only_the_quotes(one_day):
    models = [
        {"name": "heston", "starts": 2},
        {"name": "heston", "label": "as given", "method": "fixed", "params": HESTON},
    ]
    tables = run({**one_day, "model": [*models, {"name": "svj", "method": "fixed", "params": SVJ}]})
    assert rows(tables["estimates"], model="heston").set_index("parameter")[
        "estimate"
    ].to_dict() == pytest.approx(HESTON, rel=1e-4)
    assert tables["models"]["calibration"].tolist() == ["free", "none", "premia"]
    assert (tables["models"]["rmse_in"][:2] < 1e-4).all() and tables["forecasts"].empty


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": [{"name": "svj_vt"}]}, r"model\[1\].name: .*Did you mean"),
        ({"model": [{"name": "garch"}]}, "prices no options"),
        ({"model": [{"name": "svj"}]}, "needs the returns"),
        ({"model": [{"name": "sv", "grid": {"jump_mean_q": [-5.0]}}]}, "unknown sv parameter"),
        ({"model": [{"name": "heston", "method": "mle"}]}, "no fit to returns"),
        ({"model": [{"name": "heston", "fixed": {"rho": -2}}]}, r"fixed.rho: -2 is out of range"),
        ({"model": [{"name": "heston", "method": "fixed"}]}, "needs a value for"),
        ({"model": [{"name": "heston_nandi", "daily": True}]}, "daily"),
        ({"quotes": {"min_days": 500}}, "no quote is left.*under 500 days to expiry: 42"),
        ({"quotes": {"moneyness": [0.99, 1.01]}}, "too few"),
        ({"data": {}}, "there are no quotes"),
    ],
)
def test_bad_experiments_are_refused(one_day, change, message):
    with pytest.raises(InputError, match=message):
        build_study({**one_day, "model": [{"name": "heston"}], **change}, Sources())


def test_real_quotes_of_two_days(data_dir):
    data = {"options": "options_spx_2013.csv", "rate": "tbill3m.csv", "split": datetime.date(2013, 6, 1)}
    models = [
        {"name": "black_scholes"},
        {"name": "heston", "starts": 2, "fixed": {"kappa": 3.0, "theta": 0.04}},
    ]
    fitted = run({"kind": "options", "seed": 1, "data": data, "model": models}, data_dir=data_dir)["models"]
    assert (
        fitted["rmse_in"][1] < 0.25 * fitted["rmse_in"][0]
        and fitted["rmse_out"][1] < 0.5 * fitted["rmse_out"][0]
    )


def test_the_bundled_experiment_needs_no_file():
    file = Path(__file__).parents[2] / "experiments" / "options.toml"
    sources = Sources(file)
    assert build_study(read_settings(file), sources).inputs["options"]["simulated"] and not sources.used
