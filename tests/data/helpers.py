"""A small price history, and ways to write and load it."""

import math
from pathlib import Path

import numpy as np

from raysv.data.load import load
from raysv.data.settings import DataSettings
from raysv.schema import validate

DAYS = np.busday_offset("2021-01-04", np.arange(60))
PRICES = (1000 * np.exp(np.random.default_rng(1).normal(0, 0.012, 60).cumsum())).round(2)
RETURNS = 100 * np.diff([math.log(price) for price in PRICES])


def body(row="{d},{p}"):
    """A line for each day. `d` is its date, `p` its price and `c` the price as 1.234,50."""
    commas = [f"{price:,.2f}".translate(str.maketrans(",.", ".,")) for price in PRICES]
    return [row.format(d=d, p=p, c=c) for d, p, c in zip(DAYS.tolist(), PRICES.tolist(), commas, strict=True)]


def write(folder, lines, name="data.csv", encoding="utf-8", newline="\n"):
    path = folder / name
    path.write_bytes("".join(line + newline for line in lines).encode(encoding))
    return str(path)


def read(path=None, levels=False, **keys):
    (loaded,) = load(validate(DataSettings, {"path": path and str(path), **keys}), Path, levels)
    return loaded


def assert_is_the_history(loaded):
    np.testing.assert_allclose(loaded.observations.values, RETURNS, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(loaded.observations.dates, DAYS[1:])
