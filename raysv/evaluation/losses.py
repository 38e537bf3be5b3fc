"""The losses that rank forecasters. With y the position's gain, v the VaR, e the ES and p the level:

    log_score   -ln f(y)
    quantile    (p - [y < -v]) (y + v)                       Koenker and Bassett (1978)
    fz          max(-v - y, 0) / (p e) + v / e + ln e - 1    Fissler and Ziegel (2016), in the form FZ0 of
                                                             Patton, Ziegel and Chen (2019)
    qlike       ln s^2 + y^2 / s^2                           Patton (2011), with s^2 the forecast variance

The true density, VaR, pair of VaR and ES, and mean square make the expected loss least. A day that a
forecaster has no figure for is NaN.
"""

from collections.abc import Iterable

import numpy as np

from raysv.evaluation.protocols import Loss
from raysv.filtering.forecast import Forecast, Output


class LogScore:
    """Minus the log density of what was observed."""

    name = "log_score"
    needs: frozenset[Output] = frozenset({"log_score"})

    def settings(self, var_levels: Iterable[float]) -> tuple[float, ...]:
        return (0.0,)

    def daily(self, forecast: Forecast, setting: float) -> np.ndarray:
        return -forecast.log_score


class QuantileLoss:
    name = "quantile"
    needs: frozenset[Output] = frozenset({"var"})

    def settings(self, var_levels: Iterable[float]) -> tuple[float, ...]:
        return tuple(var_levels)

    def daily(self, forecast: Forecast, setting: float) -> np.ndarray:
        margin = forecast.observed + forecast.var[setting]
        return (setting - (margin < 0)) * margin


class FisslerZiegel:
    name = "fz"
    needs: frozenset[Output] = frozenset({"var", "es"})

    def settings(self, var_levels: Iterable[float]) -> tuple[float, ...]:
        return tuple(var_levels)

    def daily(self, forecast: Forecast, setting: float) -> np.ndarray:
        var, es = forecast.var[setting], _positive(forecast.es[setting])
        return (np.maximum(-var - forecast.observed, 0.0) / setting + var) / es + np.log(es) - 1


class Qlike:
    name = "qlike"
    needs: frozenset[Output] = frozenset({"variance"})

    def settings(self, var_levels: Iterable[float]) -> tuple[float, ...]:
        return (0.0,)

    def daily(self, forecast: Forecast, setting: float) -> np.ndarray:
        variance = _positive(forecast.variance)
        return np.log(variance) + forecast.observed**2 / variance


def _positive(values: np.ndarray) -> np.ndarray:
    """NaN where there is no finite logarithm."""
    return np.where((values > 0) & (values < np.inf), values, np.nan)


_BUILT_IN: tuple[Loss, ...] = (LogScore(), QuantileLoss(), FisslerZiegel(), Qlike())
LOSSES = {loss.name: loss for loss in _BUILT_IN}
