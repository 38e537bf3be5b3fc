from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import raysv
from raysv.errors import EstimationError
from raysv.estimation.calibration.estimator import LeastSquares
from raysv.estimation.calibration.market import LOWEST_VARIANCE, Market
from raysv.estimation.calibration.objective import Calibration, minimise
from raysv.estimation.calibration.standard_errors import standard_errors
from raysv.estimation.methods import estimate
from raysv.estimation.optimisers.levenberg_marquardt import least_squares
from raysv.estimation.problem import Problem
from raysv.models.registry import specification
from raysv.pricing.black import time_values
from raysv.pricing.contracts import Contracts
from raysv.pricing.premia import PricingMeasure, no_premia, usual_premia
from raysv.work import run_here

SVCJ = raysv.model(
    "svcj", mu=0.0475, kappa=0.0362, theta=0.7026, sigma=0.1459, rho=-0.5712,
    jump_rate=0.0049, jump_mean=-4.646, jump_sd=2.71, var_jump_mean=2.104,
)  # fmt: skip
SV = raysv.model("sv", mu=0.04, kappa=0.0288, theta=1.021, sigma=0.1813, rho=-0.496)
HESTON = raysv.model("heston", v0=0.05, kappa=3.0, theta=0.03, sigma=0.7, rho=-0.7)
VARIANCES = np.array([0.012, 0.02, 0.05, 0.11])


def market_of(model, variances, noise=0.0, rng=None):
    """Calls on a forward of 100, priced one day at a time through the public function."""
    day, days, strike = (
        a.ravel()
        for a in np.meshgrid(range(len(variances)), [30, 90, 270], np.linspace(92, 106, 7), indexing="ij")
    )
    price = np.concatenate(
        [
            raysv.price(model.replace(v0=v), 100, strike[day == at], days[day == at] / 365)
            for at, v in enumerate(variances)
        ]
    )
    date, ones = np.datetime64("2020-01-06") + day, np.ones(len(day))
    contracts = Contracts(
        date, date + days, strike, ones > 0, price, price, 100 * ones, 100 * ones, ones, days
    )
    if noise:
        spread = (contracts.volatility + noise * rng.normal(size=len(day))) * np.sqrt(contracts.years)
        price = contracts.intrinsic + 100 * time_values(contracts.log_strike, spread)
    return Market(replace(contracts, bid=price, ask=price), "volatility")


def calibrate(name, market, start, fixed=(), starts=1):
    held = {each: start[each] for each in fixed}
    problem = Problem(specification(name), LeastSquares(), start, held, starts, data=market, scope=name)
    return run_here(estimate(problem))


def test_an_intensity_that_follows_a_vanishing_theta_is_refused():
    with pytest.raises(EstimationError, match="Fix theta"):
        PricingMeasure(raysv.model("svcj_tv", **{**SVCJ.params, "theta": 1e-7}))


def test_the_pricing_measure_has_yuns_restrictions():
    varying = PricingMeasure(raysv.model("svcj_tv", **SVCJ.params))(
        {"eta_v": 0.0, "jump_mean_q": -9.59, "var_jump_mean_q": 1.25}
    )
    assert raysv.price(varying.replace(v0=0.02), 100, 100, 0.25, 0.03) == pytest.approx(3.9249633, abs=2e-3)
    constant = PricingMeasure(SVCJ)({**no_premia(SVCJ), "eta_v": 0.01})
    assert (constant.jump_rate, constant.jump_rate_slope) == pytest.approx((0.0049 * 252, 0))
    assert constant.kappa == pytest.approx(0.0262 * 252)
    assert constant.kappa * constant.theta == pytest.approx(varying.kappa * varying.theta)


@pytest.mark.parametrize(
    ("physical", "varying", "premia"),
    [
        (SV, False, {"eta_v": 0.01}),
        (SV, False, {"eta_v": 0.035}),  # the variance does not revert under the pricing measure
        (SVCJ, False, {"jump_mean_q": -7.0, "var_jump_mean_q": 3.0}),
        (SVCJ, True, {"jump_mean_q": -9.59, "var_jump_mean_q": 1.25}),
    ],
)
def test_exact_quotes_give_back_the_premia_and_the_spot_variances(physical, varying, premia):
    measure = PricingMeasure(raysv.model("svcj_tv", **physical.params) if varying else physical)
    market = market_of(measure(no_premia(physical) | premia), VARIANCES)
    found = minimise(
        Calibration(measure, usual_premia(specification(type(physical))), no_premia(physical), market)
    )
    assert {name: found.values[name] for name in premia} == pytest.approx(premia, rel=1e-4)
    model = measure(found.values)
    assert_allclose(market.imply(model, market.pricer(model)).variance, VARIANCES, rtol=1e-4)


def test_concentrating_the_variances_equals_the_joint_least_squares():
    market, names = (
        market_of(HESTON, VARIANCES, 0.003, np.random.default_rng(1)),
        ("kappa", "theta", "sigma", "rho"),
    )
    moved = type(HESTON).free_parameters()[1:]
    found = calibrate("heston", market, {each.name: each.start for each in moved})

    def errors(x):
        model, states = HESTON.replace(**dict(zip(names, x, strict=False))), x[4:, None].copy()
        return market.errors(model, states, market.pricer(model).time_values(states).value)

    joint = optimize.least_squares(
        errors, [3, 0.03, 0.7, -0.7, *VARIANCES], "3-point", x_scale="jac", diff_step=1e-4
    )
    assert_allclose([found.values[name] for name in names], joint.x[:4], rtol=1e-4)
    influence = np.linalg.pinv(joint.jac) * joint.fun
    white = np.sqrt((influence**2).sum(axis=1) * len(joint.fun) / (len(joint.fun) - 8))
    assert_allclose([found.columns["std_error"][name] for name in names], white[:4], rtol=1e-2)


def test_standard_errors_match_the_spread_of_estimates():
    rng, measure, replications, found = np.random.default_rng(2), PricingMeasure(SV), 100, []
    for _ in range(replications):
        market = market_of(measure({"eta_v": 0.01}), np.linspace(0.02, 0.08, 12), 0.004, rng)
        calibration = Calibration(measure, usual_premia(specification(type(SV))), {"eta_v": 0.01}, market)
        values = minimise(calibration).values
        columns = standard_errors(replace(calibration, values=values))
        found.append([values["eta_v"], columns["std_error"]["eta_v"], columns["std_error_by_day"]["eta_v"]])
    estimates, *errors = np.array(found).T
    assert abs(estimates.mean() - 0.01) < 4 * estimates.std() / np.sqrt(replications)
    assert_allclose(np.mean(errors, axis=1), estimates.std(), rtol=4 / np.sqrt(2 * replications))


def test_one_day_gives_back_a_bates_model_from_several_starts():
    truth = raysv.model("bates", **HESTON.params, jump_rate=0.3, jump_mean=-0.15, jump_sd=0.1)
    moved = tuple(each for each in type(truth).free_parameters() if each.default is None)
    found = calibrate("bates", market_of(truth, [0.05]), {p.name: p.start for p in moved}, starts=3)
    assert len(found.tables["searches"]["start"]) == 3 and found.statistics["rmse"] < 1e-5
    assert found.values == pytest.approx({name: truth.params[name] for name in found.values}, rel=1e-2)


def test_parameters_that_prices_cannot_tell_apart_get_no_standard_error():
    start, fixed = {**HESTON.params, "sigma": 0.0}, ("kappa", "theta", "sigma")
    found = calibrate("heston", market_of(HESTON, [0.05]), start, fixed)
    assert found.columns["status"] == {"v0": "calibrated", "rho": "not identified"}
    assert "rho" in found.warnings[0] and found.warnings[0].code == "not_identified"


def test_a_variance_that_jumps_leave_no_room_for_stops_at_the_floor():
    market = market_of(HESTON.replace(theta=0.005, sigma=0.1), [0.004, 0.3])
    model = PricingMeasure(SVCJ)({"eta_v": 0.0, "jump_mean_q": -15.0, "var_jump_mean_q": 1.0})
    variance = market.imply(model, market.pricer(model)).variance
    assert variance[0] == pytest.approx(LOWEST_VARIANCE) and variance[1] > 0.1


@pytest.mark.parametrize(("upper", "minimum"), [(np.inf, [1, 1]), (0.5, [0.5, 0.25])])
def test_the_search_follows_a_curved_valley_within_bounds(upper, minimum):
    x, _, converged = least_squares(
        lambda x: np.array([100 * (x[1] - x[0] ** 2), 1 - x[0]]),
        lambda x: np.array([[-200 * x[0], -1], [100, 0]]),
        np.array([-1.2, 1.0]),
        np.full(2, -np.inf),
        np.array([upper, np.inf]),
        max_iterations=50,
    )
    assert converged
    assert_allclose(x, minimum, atol=1e-6)
