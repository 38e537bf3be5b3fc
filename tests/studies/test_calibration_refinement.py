"""What follows a first calibration: nested starts, the guard, identification and two-step errors."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import raysv
from raysv.data.observations import Observations
from raysv.estimation.calibration.nesting import embedded, nested_models
from raysv.estimation.calibration.objective import minimise
from raysv.estimation.calibration.two_step import plan_added_variance
from raysv.estimation.covariance import Covariance
from raysv.models.registry import specification
from raysv.pricing.premia import PricingMeasure
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from raysv.work import run_here
from tests.studies.here import run
from tests.studies.test_ad_hoc import DATES, chain

SV = {"mu": 0.04, "kappa": 0.03, "theta": 0.9, "sigma": 0.15, "rho": -0.6}
PERSISTENT = {"premium": 2.0, "omega": 1e-7, "phi": 2e-6, "gamma2": 400.0}
PERSISTENT |= {"alpha": 3e-6, "beta": 0.9, "gamma1": 600.0}
RISING = np.concatenate([np.tile([2.0, -2.0], 50), np.full(200, 0.5)])  # rises take the variance down
needs_data = pytest.mark.skipif(not os.environ.get("RAYSV_DATA"), reason="RAYSV_DATA is not set")


def settings(*models, history=300):
    simulated = {"model": "sv", "params": SV | {"eta_v": 0.01}, "days": 3, "history": history, "strikes": 7}
    return {"kind": "options", "seed": 1, "lags": 1, "simulated": simulated, "model": list(models)}


def test_each_risk_neutral_model_nests_the_next_smaller():
    names = ["double_jump", "bates", "heston", "black_scholes"]
    assert [[each.name for each in nested_models(specification(name))] for name in names] == [
        *([name] for name in names[1:]),
        [],
    ]


def test_heston_nandi_embeds_in_the_component_model_at_another_premium():
    nested = raysv.model("heston_nandi", premium=2.0, omega=1e-6, alpha=3e-6, beta=0.88, gamma=150.0)
    larger = specification("component_garch")
    start = {each.name: each.start for each in larger.free_parameters()} | {"premium": 5.0}
    values = embedded(larger, start, nested)
    y = nested.simulate(300)
    assert values["premium"] == 5.0
    np.testing.assert_allclose(
        *(raysv.forecast(model, y, var_levels=()).variance for model in (larger.bind(**values), nested))
    )


def test_the_component_models_floor_is_a_setting():
    for floor, share in (("1%", 0.01), ("20%", 0.2)):
        model = raysv.model("persistent_garch", **PERSISTENT, variance_floor=floor)
        lowest = 1e4 * model.filtered(Observations(RISING)).variance.min() / RISING.var()
        assert 0.49 * share < lowest < share


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
def test_a_calibration_that_stalls_on_the_low_floor_is_repeated_on_the_high_one_unless_the_user_chose():
    y = np.concatenate([RISING, [9.0], [-1.0, 1.0] * 3])  # the large rise takes the variance below zero
    held = {"premium": 2.0, "phi": 1e-8, "gamma2": 0.0, "alpha": 2e-6, "gamma1": 900.0}
    returns = pd.Series(y, pd.bdate_range(end=DATES[-1], periods=len(y)), name="return")
    quotes = chain((0.2,) * 4, (100.0,) * 4, (10,)).query("96 <= strike <= 104")

    def calibrated(quotes, **keys):
        given = {
            "method": "fixed",
            "params": {"omega": 1e-7, "beta": 0.8},
            "fixed": held,
            "max_iterations": 1,
        }
        return raysv.calibrate(
            "persistent_garch", quotes, rate=0, returns=returns, side="calls", **given, **keys
        )

    true = calibrated(quotes, options={"variance_floor": "20%"}).prices
    quotes = true[["date", "expiry", "strike", "type"]].assign(
        bid=true.model_price, ask=true.model_price, underlying=100.0
    )
    raised, kept = (
        calibrated(quotes, calibrate=True, starts=1, options=each) for each in ({}, {"variance_floor": "1%"})
    )
    assert raised.model.settings["variance_floor"] == "20%" and raised.converged and raised.rmse < 1e-4
    assert kept.model.settings["variance_floor"] == "1%" and not kept.converged and kept.rmse > 0.01
    assert ["raised_floor" in {each.code for each in fit.warnings} for fit in (raised, kept)] == [True, False]


def test_a_search_that_ends_worse_than_a_nested_model_starts_again_from_it():
    poor = {"name": "bates", "starts": 1, "max_iterations": 1, "params": {"jump_rate": 30.0}}
    tables = run(settings(poor, {"name": "heston", "starts": 1}))
    searches = tables["searches"].groupby("model").rmse.agg(list)
    assert searches["bates"][0] > searches["heston"][0] >= searches["bates"][1]
    bates, heston = tables["models"].rmse_in
    assert bates <= heston * (1 + 1e-6)


def test_a_profile_that_is_best_at_its_edge_says_so():
    def codes(grid):
        entry = {"name": "sv", "method": "fixed", "params": SV, "daily": False, "grid": {"eta_v": grid}}
        return set(run(settings(entry))["notes"].code)

    assert "grid_edge" in codes([-0.02, -0.01, 0.0]) and "grid_edge" not in codes([0.0, 0.01, 0.02])


def test_the_first_step_adds_the_spread_of_calibrations_over_its_estimates():
    entry = {"name": "sv", "method": "fixed", "params": SV, "daily": False}
    calibration = run_here(build_study(settings(entry), Sources(None, None)).plans()[-1]).calibration
    names, matrix = ["kappa", "theta"], np.array([[1e-6, -1e-5], [-1e-5, 4e-4]])
    added = run_here(plan_added_variance("test", calibration, Covariance(names, matrix)))
    draws, physical = 100, calibration.build.physical
    spread = [
        minimise(replace(calibration, build=PricingMeasure(physical.replace(kappa=kappa, theta=theta))))
        for kappa, theta in np.random.default_rng(0).multivariate_normal([0.03, 0.9], matrix, draws)
    ]
    expected = np.std([each.values["eta_v"] for each in spread], ddof=1)
    assert np.sqrt(added["eta_v"]) == pytest.approx(expected, rel=3 / np.sqrt(2 * draws))


def test_a_study_reports_the_error_with_and_without_the_first_step():
    estimates = run(settings({"name": "sv", "daily": False, "fixed": {"rho": -0.6}}, history=800))[
        "estimates"
    ]
    [premium] = estimates.query("parameter == 'eta_v'").itertuples()
    assert (
        abs(premium.estimate - 0.01) < 3 * premium.std_error and premium.std_error > premium.std_error_quotes
    )


@needs_data
def test_one_day_of_short_options_does_not_identify_heston():
    data = {"options": "options_spxw_2018.csv", "start": "2018-01-16", "end": "2018-01-16"}
    tables = run({"kind": "options", "seed": 1, "data": data, "model": [{"name": "heston", "starts": 2}]})
    assert tables["estimates"].set_index("parameter").status["kappa"] == "not identified"
    assert "kappa" in tables["notes"].set_index("code").note["not_identified"]
