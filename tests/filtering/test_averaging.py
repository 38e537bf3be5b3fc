import numpy as np
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import raysv
from raysv.data.observations import Observations
from raysv.filtering.forecast import Filter, Request
from raysv.forecasting.averaging import average_forecast
from raysv.numerics.random import stream


def test_averaged_forecast_is_that_of_the_mixture():
    means, sds, x = np.array([0.0, 0.1, -0.05]), np.array([0.9, 1.0, 1.15]), np.array([-3.0, 0.4])
    draws = [raysv.model("gbm", mu=mean, sigma=sd) for mean, sd in zip(means, sds, strict=True)]
    forecast = average_forecast(draws, Observations(x), Filter(), Request((0.01,)), stream(1))
    each = stats.norm(means, sds)
    quantile = optimize.brentq(lambda value: each.cdf(value).mean() - 0.01, -10, 0)
    tail = integrate.quad(lambda value: value * each.pdf(value).mean(), -20, quantile)[0] / 0.01
    assert_allclose(forecast.pit, each.cdf(x[:, None]).mean(axis=1))
    assert_allclose(forecast.log_score, np.log(each.pdf(x[:, None]).mean(axis=1)))
    assert_allclose(forecast.var[0.01], -quantile, rtol=1e-8)
    assert_allclose(forecast.es[0.01], -tail, rtol=1e-4)
