"""The ad hoc Black-Scholes benchmark, against quotes made from a known surface by SciPy's normal."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import raysv
from raysv import InputError
from raysv.estimation.calibration.surface import fit_surface
from raysv.pricing.contracts import Contracts
from tests.studies.here import run

pytestmark = pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
TRUE = {"level": 0.2, "skew": -0.5, "curvature": 1.5, "term_slope": 0.06, "skew_slope": 0.3}
TRUE |= {"term_curvature": -0.03}
DATES = pd.bdate_range("2020-03-02", periods=4)


def volatility(strike, years, level=0.2):
    x = strike / 100 - 1
    return level - 0.5 * x + 1.5 * x**2 + 0.06 * years + 0.3 * x * years - 0.03 * years**2


def black(spot, strike, years, sigma, kind):
    sign, spread = np.where(kind == "call", 1, -1), sigma * np.sqrt(years)
    d1 = np.log(spot / strike) / spread + spread / 2
    return sign * (spot * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - spread)))


def chain(levels=(0.2,), spots=(100.0,), maturities=(30, 90, 300), noise=0.0, seed=0):
    grids = np.meshgrid(range(len(levels)), maturities, np.arange(88.0, 113.0, 2), indexing="ij")
    day, days, strike = (each.ravel() for each in grids)
    sigma = volatility(strike, days / 365, np.array(levels)[day])
    sigma += noise * np.random.default_rng(seed).normal(size=len(day))
    day, days, strike, sigma = (np.repeat(each, 2) for each in (day, days, strike, sigma))
    kind, spot = np.tile(["call", "put"], len(day) // 2), np.array(spots)[day]
    price = black(spot, strike, days / 365, sigma, kind)
    columns = {"date": DATES[day], "expiry": DATES[day] + pd.to_timedelta(days, "D"), "strike": strike}
    return pd.DataFrame({**columns, "type": kind, "bid": price, "ask": price, "underlying": spot})


def study(quotes, path, *models, split=None):
    quotes.to_parquet(path / "q.parquet")
    data = {"options": str(path / "q.parquet"), "rate": 0.0} | ({"split": split} if split else {})
    return run({"kind": "options", "seed": 0, "data": data, "model": list(models or [{"name": "ad_hoc"}])})


@pytest.mark.parametrize("loss", ["volatility", "dollars"])
def test_it_recovers_a_known_surface_and_prices_with_it(loss):
    fit = raysv.calibrate("ad_hoc", chain(), rate=0, loss=loss)
    assert fit.params.to_dict() == pytest.approx({**TRUE, "centre": 100}, abs=1e-7) and fit.converged
    strike, kind = np.array([93.0, 107.0]), np.array(["put", "call"])
    expected = black(102.0, strike, 0.5, volatility(strike, 0.5), kind)
    assert raysv.price(fit, 102, strike, 0.5, kind=kind) == pytest.approx(expected, abs=1e-7)


def test_its_standard_errors_measure_the_spread_of_its_estimates():
    draws, rows = 400, chain().query("type == 'call'")
    date, expiry = (rows[name].to_numpy("datetime64[D]") for name in ("date", "expiry"))
    strike, years, ones = rows.strike.to_numpy(), (expiry - date).astype(int) / 365, np.ones(len(rows))
    found, rng = [], np.random.default_rng(1)
    for _ in range(draws):
        sigma = volatility(strike, years) + 0.002 * rng.normal(size=len(rows))
        price = black(100.0, strike, years, sigma, np.array("call"))
        quoted = (date, expiry, strike, ones > 0, price, price, 100 * ones)
        contracts = Contracts(*quoted, forward=100 * ones, discount=ones, trading_days=ones)
        found.append(fit_surface(contracts, {}, "volatility", 1))
    for name, true in TRUE.items():
        estimates = np.array([each.values[name] for each in found])
        typical = np.sqrt(np.mean([each.std_errors[name] ** 2 for each in found]))
        assert abs(estimates.mean() - true) < 4 * estimates.std() / np.sqrt(draws)
        assert typical == pytest.approx(estimates.std(), rel=4 / np.sqrt(2 * draws))


def test_each_loss_is_least_under_its_own_fit():
    quotes = chain(noise=0.01)
    by_loss = [raysv.calibrate("ad_hoc", quotes, rate=0, loss=loss) for loss in ("volatility", "dollars")]
    ordinary, in_dollars = (fit.errors.iloc[-1] for fit in by_loss)
    assert ordinary.rmse_iv < in_dollars.rmse_iv and in_dollars.rmse_dollars < ordinary.rmse_dollars


@pytest.mark.parametrize(
    ("maturities", "absent"),
    [((30,), {"term_slope", "skew_slope", "term_curvature"}), ((30, 90), {"term_curvature"})],
)
def test_few_expiries_leave_out_the_terms_in_maturity(maturities, absent):
    fit = raysv.calibrate("ad_hoc", chain(maturities=maturities), rate=0)
    assert set(fit.params.index[fit.params == 0]) == absent and fit.rmse < 1e-6
    assert "terms_left_out" in {warning.code for warning in fit.warnings}


def test_held_terms_stay():
    fit = raysv.calibrate("ad_hoc", chain(), rate=0, fixed={"curvature": 1.5, "centre": 100.0})
    assert fit.params["skew"] == pytest.approx(-0.5) and np.isnan(fit.std_errors["curvature"])
    assert raysv.calibrate("ad_hoc", chain(), rate=0, fixed={"curvature": 0.0}).rmse > 0.3
    assert raysv.calibrate(fit.model, chain(levels=(0.23,)), rate=0, method="fixed").rmse == pytest.approx(3)


def test_out_of_sample_a_day_is_priced_by_the_surface_before_it_and_by_nothing_later(tmp_path):
    spots, split = (100.0, 101.0, 97.0, 99.0), datetime.date(2020, 3, 4)
    tables = study(chain((0.2, 0.22, 0.25, 0.21), spots), tmp_path, split=split)
    assert list(tables["bias"]["bias"]) == pytest.approx([0, 0, -3, 4], abs=1e-6)
    assert list(tables["bias"]["rmse"]) == pytest.approx([0, 0, 3, 4], abs=1e-6)
    assert list(tables["surfaces"].centre) == pytest.approx(spots)
    changed = study(chain((0.2, 0.22, 0.4, 0.5), spots), tmp_path, split=split)
    before, after = (each["prices"].model_price[each["prices"].date <= split] for each in (tables, changed))
    np.testing.assert_allclose(before, after, atol=1e-9)
    pd.testing.assert_frame_equal(tables["estimates"], changed["estimates"])


def test_a_surface_under_its_floor_is_counted():
    fit = raysv.calibrate("ad_hoc", chain(), rate=0, method="fixed", params={"level": -1.0, "centre": 100.0})
    assert (fit.prices.model_iv == 0.01).all() and "floor of 1%" in " ".join(fit.warnings)


@pytest.mark.parametrize(
    "keys",
    [{"starts": 2}, {"params": {"level": 0.2}}, {"method": "mle"}, {"grid": {"skew": [0.0, 1.0]}}],
)
def test_keys_that_would_do_nothing_are_refused(keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))}: ad_hoc is fitted to each day"):
        raysv.calibrate("ad_hoc", chain(), **keys)


def test_it_needs_a_day_in_sample_and_has_no_greeks(tmp_path):
    with pytest.raises(InputError, match="has none to be calibrated to"):
        study(chain(), tmp_path, split=datetime.date(2020, 1, 1))
    with pytest.raises(InputError, match="a surface of volatilities"):
        raysv.greeks(raysv.model("ad_hoc", level=0.2, centre=100), 100, 100, 1)
