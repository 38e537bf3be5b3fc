"""The losses by which forecasters are ranked."""

from collections.abc import Iterable

import numpy as np

from raysv.filtering.forecast import Forecast, Output


class LogScore:
    """Minus the log density of what was observed."""

    name = "log_score"
    needs: frozenset[Output] = frozenset({"log_score"})

    def settings(self, var_levels: Iterable[float]) -> tuple[float, ...]:
        return (0.0,)

    def daily(self, forecast: Forecast, setting: float) -> np.ndarray:
        return -forecast.log_score
