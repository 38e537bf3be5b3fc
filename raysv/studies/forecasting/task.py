"""One model on one series: which days it is fitted to, and how it forecasts."""

from dataclasses import dataclass

import numpy as np

from raysv.data.observations import Observations
from raysv.estimation.result import Fit
from raysv.filtering.forecast import Forecast, Request
from raysv.forecasting.averaging import average_forecast
from raysv.numerics.random import stream
from raysv.studies.experiment.entries import Candidate


@dataclass(frozen=True)
class Schedule:
    """When a rolling study refits."""

    window: int | None  # None: expanding
    refit_every: int
    block: int


@dataclass(frozen=True, eq=False)
class Task:
    """Everything but the series itself, which travels apart so that it is shipped once."""

    series: str | None  # None where the study has a single series
    candidate: Candidate
    split: int  # position of the first out-of-sample value; the series' length if there is none
    seed: int
    var_levels: tuple[float, ...]
    lags: int
    average_draws: int | None = None
    moment_horizons: tuple[int, ...] = ()
    schedule: Schedule | None = None
    bootstrap_null: Candidate | None = None
    bootstrap_replications: int = 0

    @property
    def scope(self) -> str:
        return "" if self.series is None else f"{self.series}/"

    def key(self, purpose: str) -> str:
        return f"{self.scope}{self.candidate.label}/{purpose}"

    def stream(self, *purpose: str | int) -> np.random.Generator:
        return stream(self.seed, self.scope, self.candidate.label, *purpose)

    def window_start(self, stop: int) -> int:
        """Where the estimation window that ends before `stop` begins."""
        return stop - self.schedule.window if self.schedule and self.schedule.window else 0

    def training(self, data: Observations, stop: int | None = None) -> Observations:
        stop = self.split if stop is None else stop
        return data.window(self.window_start(stop), stop)

    def forecast(self, fit: Fit, data: Observations, first: int, rng: np.random.Generator) -> Forecast:
        """Forecasts of the values from position `first` on."""
        models = fit.posterior_models(self.average_draws) if self.average_draws else [fit.model]
        request = Request(self.var_levels, first=first - (data.kind == "levels"))
        return average_forecast(models, data, self.candidate.filter, request, rng)
