import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.signal import lfilter
from scipy.special import ndtr

from raysv.errors import InputError
from raysv.evaluation.hong_li import EDGE_KERNEL_SQUARED, KERNEL_SQUARED, VARIANCE, hong_li
from raysv.numerics.random import stream
from tests.evaluation.plain_hong_li import plain_q, quartic, quartic_mass

SHAPES = {
    "uniform": lambda rng, n: rng.random(n),
    "persistent": lambda rng, n: ndtr(lfilter([0.3], [1, -0.95], rng.normal(size=n))),
    "variance too small": lambda rng, n: ndtr(5 * rng.normal(size=n)),
    "ties at the edges": lambda rng, n: np.clip(1.1 * rng.random(n) - 0.05, 0, 1),
    "only 0 and 1": lambda rng, n: rng.integers(2, size=n) / 1,
    "lattice of 16": lambda rng, n: rng.integers(17, size=n) / 16,
    "lattice of 100": lambda rng, n: rng.integers(101, size=n) / 100,
    "bunched inside": lambda rng, n: 0.3 + 1e-6 * rng.normal(size=n),
    "bunched at 0": lambda rng, n: 1e-30 * rng.random(n),
    "bunched at 1": lambda rng, n: 1 - 1e-8 * rng.random(n),
    "bunched with strays": lambda rng, n: np.r_[0, 0.5 + 1e-3 * rng.normal(size=n - 2), 1],
}


def assert_accurate(z, lags, panels=12):
    q = hong_li(z, max(lags)).q[np.subtract(lags, 1)]
    np.testing.assert_allclose(q, plain_q(z, lags, panels), atol=0.01, rtol=0.001)


@pytest.mark.parametrize("n", [250, 1000])
@pytest.mark.parametrize("shape", SHAPES)
def test_q_agrees_with_a_converged_quadrature(shape, n):
    assert_accurate(SHAPES[shape](stream(1, shape), n), [1, 20])


@pytest.mark.parametrize("shape", ["uniform", "ties at the edges", "lattice of 16", "bunched inside"])
def test_q_stays_accurate_on_long_series(shape):
    assert_accurate(SHAPES[shape](stream(1, shape), 20_000), [1], panels=8)


@pytest.mark.parametrize(("n", "paths"), [(490, 27), (1889, 11), (5270, 13), (13_662, 27)])
def test_q_stays_accurate_on_lattices_in_step_with_the_nodes(n, paths):
    assert_accurate(stream(1, n).integers(paths + 1, size=n) / paths, [1])


@pytest.mark.parametrize("shape", ["uniform", "lattice of 16", "bunched with strays"])
def test_the_plain_quadrature_has_converged(shape):
    z = SHAPES[shape](stream(1, shape), 250)
    np.testing.assert_allclose(plain_q(z, [1]), plain_q(z, [1], panels=30), atol=5e-4, rtol=5e-5)


def test_constants_are_their_integrals():
    def squared_to(b):
        return quad(lambda u: quartic(u) ** 2, -1, b)[0]

    def convolution(u):
        return quad(lambda v: quartic(u + v) * quartic(v), -1, 1 - u)[0]

    assert squared_to(1) == pytest.approx(KERNEL_SQUARED)
    edge = quad(lambda b: squared_to(b) / quartic_mass(b) ** 2, 0, 1)[0]
    assert edge == pytest.approx(EDGE_KERNEL_SQUARED, abs=1e-10)
    assert 2 * (2 * quad(lambda u: convolution(u) ** 2, 0, 2)[0]) ** 2 == pytest.approx(VARIANCE, abs=1e-10)


@given(st.lists(st.integers(0, 1024), min_size=10, max_size=60).filter(lambda k: len(set(k)) > 1))
def test_q_is_unchanged_by_reflection_and_by_reversal_of_time(counts):
    z = np.array(counts) / 1024
    q = hong_li(z, 3).q
    np.testing.assert_allclose(hong_li(1 - z, 3).q, q, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(hong_li(z[::-1], 3).q, q, rtol=1e-9, atol=1e-9)


def test_q_finds_the_lag_of_the_dependence():
    shocks = stream(1, "lag").normal(size=1003)
    q = hong_li(ndtr((shocks[3:] + shocks[:-3]) / np.sqrt(2)), 5).q
    assert q[2] > 10 + np.delete(q, 2).max()


def test_w_sums_the_first_lags():
    z = stream(1, "w").random(300)
    result = hong_li(z)
    assert result.w(5) == pytest.approx(result.q[:5].sum() / np.sqrt(5))
    assert result.w() == result.w(20)
    assert result.w(5) == hong_li(z, 5).w(5)
    for p, message in [(21, "Pass lags=21"), (0, "at least 1"), (2.5, "whole number")]:
        with pytest.raises(InputError, match=message):
            result.w(p)


def test_any_container_gives_the_same_bits_and_is_left_alone():
    z = 0.6 + 0.4 * stream(1, "containers").random(200)
    z.flags.writeable = False
    for values in (list(z), pd.Series(z), pd.DataFrame({"pit": z}), np.repeat(z, 2)[::2]):
        assert np.array_equal(hong_li(values).q, hong_li(z).q)


def test_a_cpu_without_vector_extensions_gives_the_same_bits():
    expression = "hong_li(stream(1, 'cpu').random(777)).q.tobytes().hex()"
    imports = "from raysv import hong_li; from raysv.numerics.random import stream"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", f"{imports}; print({expression})"]
    printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    assert printed.strip() == eval(expression)


@pytest.mark.parametrize(
    ("pit", "lags", "message"),
    [
        ([0.1, np.nan, *np.linspace(0, 1, 50)], 1, "NaN or infinite in 1 of 52 places, first at position 1"),
        ([0.1, 0.2, 1.5, *np.linspace(0, 1, 50)], 1, r"1.5 at position 2, outside \[0, 1\]"),
        ([-1e-9, *np.linspace(0, 1, 50)], 1, "outside"),
        ([0.3] * 50, 1, "constant at 0.3"),
        (np.linspace(0, 1, 21), 20, "at least 22 observations, and the sample has 21"),
        ([], 1, "at least 10"),
        (np.full((50, 2), 0.5), 1, "one series"),
        (["a"] * 50, 1, "series of numbers"),
        (np.linspace(0, 1, 50), 0, "lags must be a whole number"),
        (np.linspace(0, 1, 50), "5", "lags must be a whole number"),
    ],
)
def test_bad_input_is_named(pit, lags, message):
    with pytest.raises(InputError, match=message):
        hong_li(pit, lags)
