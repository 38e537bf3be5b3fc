import numpy as np
import pytest

from raysv.filtering.forecast import Forecast
from raysv.forecasting.dated import DatedForecast


def one_day(day, **states):
    value = np.array([0.5])
    return DatedForecast(np.array([day]), Forecast(value, value, value, value, value, states=states))


@pytest.mark.parametrize("order", [1, -1])
def test_a_column_that_one_window_lacks_is_empty_on_its_days(order):
    parts = [one_day(0, jump_probability=np.array([0.25])), one_day(1)][::order]
    joined = DatedForecast.joined(parts).forecast.states["jump_probability"]
    np.testing.assert_array_equal(joined, [0.25, np.nan][::order])
