"""How a fit is turned into one-step forecasts."""

from dataclasses import dataclass

import numpy as np

from raysv.data.observations import Observations
from raysv.estimation.result import Fit
from raysv.filtering.forecast import Filter, Forecast, Request
from raysv.forecasting.averaging import average_forecast


@dataclass(frozen=True)
class Prediction:
    filter: Filter
    var_levels: tuple[float, ...]
    average_draws: int | None = None

    def forecast(self, fit: Fit, data: Observations, first: int, rng: np.random.Generator) -> Forecast:
        """Forecasts of the values from position `first` on."""
        models = fit.posterior_models(self.average_draws) if self.average_draws else [fit.model]
        request = Request(self.var_levels, first=first - (data.kind == "levels"))
        return average_forecast(models, data, self.filter, request, rng)
