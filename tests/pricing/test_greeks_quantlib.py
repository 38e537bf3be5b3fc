"""Greeks against QuantLib's: its own for Black-Scholes, and converged differences of its other prices."""

import numpy as np
import pandas as pd
import pytest

import raysv
from tests.pricing.test_greeks import DIFFUSION, DIVIDEND, JUMPS, RATE, SPOT, differences

ql = pytest.importorskip("QuantLib")
TODAY, STRIKES = ql.Date(2, 1, 2020), [75.0, 100.0, 120.0]


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def options(engine, kind, days):
    ql.Settings.instance().evaluationDate = TODAY
    for strike in STRIKES:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days))
        option.setPricingEngine(engine)
        yield option


@pytest.mark.parametrize("kind", ["call", "put"])
def test_black_scholes(kind):
    flat = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.3, ql.Actual365Fixed())
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
    engine = ql.AnalyticEuropeanEngine(ql.BlackScholesMertonProcess(spot, curve(DIVIDEND), curve(RATE), flat))
    wanted = [
        [o.NPV(), o.delta(), o.gamma(), o.vega(), o.theta(), o.rho()] for o in options(engine, kind, 146)
    ]
    found = raysv.greeks(raysv.model("black_scholes", v0=0.09), SPOT, STRIKES, 0.4, RATE, DIVIDEND, kind)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("kind", "days"), [("call", 73), ("put", 730)])
@pytest.mark.parametrize("name", ["heston", "bates"])
def test_stochastic_variance(name, kind, days):
    def price(spot=SPOT, root=0.2, rate=RATE, days=days):
        given = (curve(rate), curve(DIVIDEND), ql.QuoteHandle(ql.SimpleQuote(spot)), root * root)
        given += tuple(DIFFUSION[each] for each in ("kappa", "theta", "sigma", "rho"))
        if name == "heston":
            engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*given)), 192)
        else:
            engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*given, *JUMPS.values())), 192)
        return np.array([option.NPV() for option in options(engine, kind, days)])

    delta, gamma = differences(price, SPOT, 0.2)
    wanted = {
        "price": price(),
        "delta": delta,
        "gamma": gamma,
        "vega": differences(lambda root: price(root=root), 0.2, 0.005)[0],
        "theta": -365 * differences(lambda days: price(days=days), days, 1)[0],
        "rho": differences(lambda rate: price(rate=rate), RATE, 0.002)[0],
    }
    model = raysv.model(name, **DIFFUSION, **(JUMPS if name == "bates" else {}))
    found = raysv.greeks(model, SPOT, STRIKES, days / 365, RATE, DIVIDEND, kind)
    pd.testing.assert_frame_equal(found, pd.DataFrame(wanted), rtol=0, atol=1e-6)
