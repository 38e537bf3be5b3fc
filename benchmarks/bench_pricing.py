"""Option chains and a one-day calibration, against QuantLib's fastest engine that is accurate enough."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import raysv
from benchmarks.harness import Row, against, seconds
from benchmarks.quantlib_peer import DIVIDEND, RATE, SPOT, QuantLibMarket
from raysv.estimation.calibration.market import Market
from raysv.estimation.calibration.objective import Calibration, Direct, minimise
from raysv.models.registry import specification
from raysv.pricing.contracts import Contracts

ACCURACY = 1e-7 * SPOT
DAYS = (30, 91, 182, 365, 730)
DIFFUSION = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
JUMPS = {"jump_rate": 0.4, "jump_mean": -0.1, "jump_sd": 0.12}
START = {"v0": 0.02, "kappa": 2.0, "theta": 0.03, "sigma": 0.4, "rho": -0.5}

CHAIN = "A `{}` chain, 200 strikes by 5 maturities, to 1e-7 of spot"
FASTEST = "QuantLib's fastest engine at that accuracy"
CALIBRATION = "A one-day `heston` calibration to 100 quotes, to an error no higher"
PEER_CALIBRATION = "QuantLib's, with that engine"


def fastest_engine(
    market: QuantLibMarket, model: Any, strike: np.ndarray
) -> tuple[str, Callable[[Any], Any]]:
    """Of each family of engines the cheapest setting that is accurate enough, and of those the fastest."""
    options = market.options(strike, DAYS)
    exact = market.prices(options, market.exact_engine(model))
    assert np.abs(market.our_prices(model, strike, DAYS) - exact).max() <= ACCURACY
    accurate = []
    for family in market.engine_families(jumps=model.jump_rate > 0):
        for name, build in family:
            engine = build(market.model(model))
            if np.abs(market.prices(options, engine) - exact).max() <= ACCURACY:
                accurate.append((seconds(partial(market.prices, options, engine), repeats=3)[0], name, build))
                break
    return min(accurate, key=lambda each: each[0])[1:]


def chain_row(market: QuantLibMarket, model: Any) -> Row:
    strike = np.linspace(70, 130, 200)
    name, build = fastest_engine(market, model, strike)
    peer_model, options = market.model(model), market.options(strike, DAYS)
    market.prices(options, build(peer_model))
    params, years = peer_model.params(), np.array(DAYS)[:, None] / 365

    def peer() -> list[float]:
        peer_model.setParams(params)  # options and engine are built beforehand; this marks their prices stale
        return [option.NPV() for option in options]

    def ours() -> None:
        for _ in range(20):
            raysv.price(model, SPOT, strike, years, RATE, DIVIDEND)

    twenty, theirs = seconds(ours, peer, repeats=20)
    detail = f"{against(twenty / 20, theirs)} ({name})"
    return Row(CHAIN.format(model.name), FASTEST, 20 * theirs / twenty, 30, detail=detail)


def greeks_row(model: Any) -> Row:
    terms = (SPOT, np.linspace(70, 130, 200), np.array(DAYS)[:, None] / 365, RATE, DIVIDEND)

    def twenty(function: Callable[..., Any]) -> None:
        for _ in range(20):
            function(model, *terms)

    greeks, prices = seconds(partial(twenty, raysv.greeks), partial(twenty, raysv.price), repeats=20)
    work = f"The Greeks of a `{model.name}` chain, 200 strikes by 5 maturities"
    return Row(
        work, "Its prices", greeks / prices, 3, sense="at most", detail=against(greeks / 20, prices / 20)
    )


def calibration_row(market: QuantLibMarket, truth: Any) -> Row:
    """Both minimise squared price errors, QuantLib's cheapest loss, from the same start and to 1e-8."""
    ql, strikes = market.ql, np.linspace(80, 118, 20)
    strike, days = np.tile(strikes, len(DAYS)), np.repeat(DAYS, len(strikes))
    terms = (SPOT, strike, days / 365, RATE, DIVIDEND)
    noise = np.random.default_rng(1).normal(0, 0.003, len(strike))
    volatility = raysv.implied_volatility(raysv.price(truth, *terms), *terms) + noise
    quoted = np.array(
        [
            raysv.price(raysv.model("black_scholes", v0=v * v), SPOT, k, t, RATE, DIVIDEND)
            for v, k, t in zip(volatility, strike, days / 365, strict=True)
        ]
    )
    today, heston, found = np.full(len(strike), np.datetime64("2024-01-02")), type(truth), {}
    forward, discount = SPOT * np.exp((RATE - DIVIDEND) * days / 365), np.exp(-RATE * days / 365)

    def ours() -> None:
        quotes = (today, today + days, strike, strike > 0, quoted, quoted, np.full(len(strike), SPOT))
        prepared = Market(Contracts(*quotes, forward, discount, days), "dollars")
        found["ours"] = minimise(
            Calibration(Direct(specification(heston)), heston.free_parameters(), START, prepared)
        ).values

    name, build = fastest_engine(market, truth, strikes)
    peer_model, kind = market.model(heston(**START)), ql.BlackCalibrationHelper.PriceError
    engine, first = build(peer_model), ql.Array(list(peer_model.params()))
    helpers = [
        ql.HestonModelHelper(
            ql.Period(day, ql.Days),
            ql.NullCalendar(),
            SPOT,
            k,
            ql.QuoteHandle(ql.SimpleQuote(v)),
            *market.curves,
            kind,
        )
        for day, k, v in zip(days.tolist(), strike.tolist(), volatility.tolist(), strict=True)
    ]
    for helper in helpers:
        helper.setPricingEngine(engine)

    def peer() -> None:
        peer_model.setParams(first)
        peer_model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 50, 1e-8, 1e-8, 1e-8))
        found["peer"] = dict(zip(("theta", "kappa", "sigma", "rho", "v0"), peer_model.params(), strict=True))

    our_time, peer_time = seconds(ours, peer, repeats=15)
    options = market.options(strikes, DAYS)
    our_error, peer_error = (
        np.sqrt(np.mean((market.prices(options, market.exact_engine(heston(**found[who]))) - quoted) ** 2))
        for who in ("ours", "peer")
    )
    assert our_error <= peer_error + 1e-9, (our_error, peer_error)
    detail = f"{against(our_time, peer_time)} ({name})"
    detail += f"; RMSE {our_error:.9f} against {peer_error:.9f}"
    return Row(CALIBRATION, PEER_CALIBRATION, peer_time / our_time, 10, detail=detail)


def rows() -> Iterator[Row]:
    models = raysv.model("heston", **DIFFUSION), raysv.model("bates", **DIFFUSION, **JUMPS)
    yield from map(greeks_row, models)
    if find_spec("QuantLib") is None:
        detail = "QuantLib is not installed"
        yield from (Row(CHAIN.format(model.name), FASTEST, None, 30, detail=detail) for model in models)
        yield Row(CALIBRATION, PEER_CALIBRATION, None, 10, detail=detail)
        return
    import QuantLib

    market = QuantLibMarket(QuantLib)
    yield from (chain_row(market, model) for model in models)
    yield calibration_row(market, models[0])
