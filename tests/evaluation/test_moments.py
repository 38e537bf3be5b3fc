import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from raysv.errors import InputError
from raysv.evaluation.moments import moments, moments_by_horizon
from raysv.numerics.random import stream


def plain_moments(x):
    return x.mean(), x.std(ddof=1), stats.skew(x), stats.kurtosis(x, fisher=False)


@pytest.mark.parametrize("scale", [1e-120, 1, 1e120])
def test_moments_agree_with_scipy_at_any_scale(scale):
    x = stream(1).exponential(size=200)
    np.testing.assert_allclose(moments(scale * x), np.multiply(plain_moments(x), [scale, scale, 1, 1]))


@pytest.mark.parametrize("shape", [(400,), (5, 90)])
def test_horizons_use_overlapping_sums_within_each_path(shape):
    returns = stream(1).exponential(size=shape)
    table = moments_by_horizon(returns, [1, 7, 90])
    for horizon, count, *values in zip(*table.values(), strict=True):
        sums = sliding_window_view(returns, horizon, axis=-1).sum(axis=-1).ravel()
        assert count == len(sums)
        assert values == pytest.approx(plain_moments(sums))


def test_default_horizons_fit_the_series():
    assert moments_by_horizon(stream(1).normal(size=45))["horizon"].tolist() == [1, 2, 3, 5, 10]


def test_daily_moments_are_those_of_szerszen_table_ii(data_dir):
    import pandas as pd

    closes = pd.read_csv(data_dir / "sp500.csv", index_col=0).loc["1981-01-02":"2007-12-31", "close"]
    table = moments_by_horizon(np.diff(np.log(closes)))
    assert table["skewness"][0] == pytest.approx(-1.7465, abs=1e-4)
    assert table["kurtosis"][0] == pytest.approx(42.79, abs=0.01)


@pytest.mark.parametrize(
    ("returns", "horizons", "message"),
    [
        (np.arange(40.0), [11], "longest that does is 10"),
        (np.arange(40.0), [0], "whole number"),
        ([1, np.nan, 2, 3, 4], None, "position 1"),
        (np.full(40, 0.1), None, "constant"),
        ([], None, "at least 4"),
        (np.ones((4, 4, 4)), None, "one series or an array"),
    ],
)
def test_bad_input_is_named(returns, horizons, message):
    with pytest.raises(InputError, match=message):
        moments_by_horizon(returns, horizons)
