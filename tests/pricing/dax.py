"""DAX implied volatilities of 5 July 2002, from Sepp (2003), on the terms of QuantLib's calibration tests."""

import numpy as np
import pandas as pd

import raysv

TODAY, SPOT = np.datetime64("2002-07-05"), 4468.17
CURVE_DAYS = np.array([0, 13, 41, 75, 165, 256, 345, 524, 703])
CURVE = np.array([3.57, 3.57, 3.49, 3.41, 3.55, 3.59, 3.68, 3.86, 4.01]) / 100
DAYS = (CURVE_DAYS[1:] + 3) // 7 * 7  # whole weeks
SMILES = {
    3400: (66.25, 48.75, 42.04, 36.67, 34.31, 32.67, 31.21, 31.21),
    3600: (60.07, 45.43, 39.67, 35.11, 32.79, 31.54, 29.84, 29.21),
    3800: (50.84, 42.21, 37.18, 33.27, 31.55, 30.27, 29.19, 28.89),
    4000: (45.41, 38.69, 34.92, 31.49, 29.63, 29.26, 28.19, 28.00),
    4200: (40.60, 36.07, 33.30, 29.99, 28.87, 28.11, 27.51, 27.75),
    4400: (37.26, 33.96, 31.08, 27.81, 27.88, 27.22, 26.61, 26.86),
    4500: (35.50, 32.77, 30.12, 27.81, 27.81, 26.61, 26.61, 26.81),
    4600: (34.28, 32.09, 29.58, 27.40, 26.88, 26.27, 25.80, 26.20),
    4800: (33.02, 30.62, 27.99, 26.31, 25.73, 25.33, 25.04, 25.44),
    5000: (33.43, 29.59, 27.05, 25.40, 25.04, 24.64, 24.48, 24.62),
    5200: (34.60, 28.45, 26.24, 24.63, 24.25, 23.85, 23.73, 24.22),
    5400: (38.57, 28.60, 25.78, 23.99, 23.57, 23.27, 23.12, 23.51),
    5600: (39.76, 28.60, 26.07, 23.56, 22.97, 22.68, 22.41, 23.20),
}


def quotes():
    """Undiscounted, so that a rate of zero gives back each expiry's forward and volatilities."""
    forwards = SPOT * np.exp(np.interp(DAYS, CURVE_DAYS, CURVE) * DAYS / 365)
    rows = []
    for strike, volatilities in SMILES.items():
        for days, forward, volatility in zip(DAYS, forwards, volatilities, strict=True):
            black = raysv.model("black_scholes", v0=(volatility / 100) ** 2)
            for kind in ("call", "put"):
                price = raysv.price(black, forward, strike, days / 365, kind=kind)
                rows.append((TODAY, TODAY + days, strike, kind, price, price, SPOT))
    return pd.DataFrame(rows, columns=["date", "expiry", "strike", "type", "bid", "ask", "underlying"])
