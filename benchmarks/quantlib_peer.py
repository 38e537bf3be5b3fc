"""QuantLib's Heston and Bates engines, set up on the same market as raysv."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import raysv

SPOT, RATE, DIVIDEND = 100.0, 0.03, 0.01
_ORDERS = (8, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192)


class QuantLibMarket:
    def __init__(self, ql: Any) -> None:
        self.ql = ql
        self.today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2024)
        self.curves = [
            ql.YieldTermStructureHandle(ql.FlatForward(self.today, rate, ql.Actual365Fixed()))
            for rate in (RATE, DIVIDEND)
        ]

    def model(self, m: Any) -> Any:
        ql = self.ql
        shared = (*self.curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), m.v0, m.kappa, m.theta, m.sigma, m.rho)
        if m.jump_rate:
            return ql.BatesModel(ql.BatesProcess(*shared, m.jump_rate, m.jump_mean, m.jump_sd))
        return ql.HestonModel(ql.HestonProcess(*shared))

    def exact_engine(self, m: Any) -> Any:
        engine = self.ql.BatesEngine if m.jump_rate else self.ql.AnalyticHestonEngine
        return engine(self.model(m), 1e-11, 1_000_000)

    def engine_families(self, jumps: bool) -> Iterator[list[tuple[str, Callable[[Any], Any]]]]:
        """Each way that QuantLib prices the model, from its cheapest setting to its dearest."""
        ql = self.ql
        if jumps:
            yield [(f"BatesEngine, {n} nodes", partial(_build, ql.BatesEngine, (n,))) for n in _ORDERS]
            return
        analytic, rules = ql.AnalyticHestonEngine, ql.FourierIntegration
        for form in ("Gatheral", "AndersenPiterbarg", "AndersenPiterbargOptCV", "AngledContour", "OptimalCV"):
            for rule in ("gaussLaguerre", "gaussLegendre"):
                yield [
                    (
                        f"AnalyticHestonEngine, {form}, {rule} {n}",
                        partial(_build, analytic, (getattr(analytic, form), getattr(rules, rule)(n))),
                    )
                    for n in _ORDERS
                ]
        for width in (8, 12, 16):
            yield [
                (
                    f"COSHestonEngine, L={width}, N={2 * n}",
                    partial(_build, ql.COSHestonEngine, (width, 2 * n)),
                )
                for n in _ORDERS
            ]
        yield [("ExponentialFittingHestonEngine", ql.ExponentialFittingHestonEngine)]

    def options(self, strike: np.ndarray, days: Sequence[int]) -> list[Any]:
        ql = self.ql
        return [
            ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), ql.EuropeanExercise(self.today + day))
            for day in days
            for k in strike.tolist()
        ]

    @staticmethod
    def prices(options: Sequence[Any], engine: Any) -> np.ndarray:
        for option in options:
            option.setPricingEngine(engine)
        return np.array([option.NPV() for option in options])

    @staticmethod
    def our_prices(model: Any, strike: np.ndarray, days: Sequence[int]) -> np.ndarray:
        return raysv.price(model, SPOT, strike, np.array(days)[:, None] / 365, RATE, DIVIDEND).ravel()


def _build(engine: Any, settings: tuple[Any, ...], model: Any) -> Any:
    return engine(model, *settings)
