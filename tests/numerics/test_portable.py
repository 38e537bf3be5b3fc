import math

import numpy as np
import pytest

import raysv
from raysv.numerics import portable


@pytest.mark.parametrize("name", ["log", "log1p", "exp"])
def test_values_are_the_c_librarys_and_the_edges_numpys(name):
    x, edges = np.linspace(0.01, 700, 1001), np.array([-np.inf, -2, -1, 0, 800, np.inf, np.nan])
    assert getattr(portable, name)(x).tolist() == [getattr(math, name)(value) for value in x]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(getattr(portable, name)(edges), getattr(np, name)(edges), rtol=1e-15)


def test_returns_do_not_follow_numpys_last_bit(monkeypatch):
    expected, log = raysv.read_returns(sample="sp500"), np.log
    monkeypatch.setattr(np, "log", lambda x: np.nextafter(log(x), np.where(x % 2 < 1, np.inf, -np.inf)))
    assert raysv.read_returns(sample="sp500").equals(expected)
