"""One model on one series, and the forecasts that its units pass around as plain data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from raysv.data.observations import Observations
from raysv.estimation.result import Fit
from raysv.filtering.averaging import average_forecast
from raysv.filtering.forecast import Forecast, Request
from raysv.numerics.random import stream
from raysv.studies.entries import Candidate

_DAILY = ("observed", "pit", "upper_tail", "log_score", "variance")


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


@dataclass(frozen=True)
class DatedForecast:
    """Forecasts, and the position in the series of the value that each one forecasts."""

    days: np.ndarray
    forecast: Forecast

    def where(self, chosen: np.ndarray) -> Self:
        changes: dict[str, Any] = {name: getattr(self.forecast, name)[chosen] for name in _DAILY}
        for name in ("var", "es", "states"):
            changes[name] = {key: values[chosen] for key, values in getattr(self.forecast, name).items()}
        return type(self)(self.days[chosen], replace(self.forecast, **changes))

    def samples(self, split: int) -> dict[str, Self]:
        masks = {"in": self.days < split, "out": self.days >= split}
        return {sample: self.where(mask) for sample, mask in masks.items() if mask.any()}

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        listed = list(parts)
        each = [part.forecast for part in listed]
        fields: dict[str, Any] = {
            name: np.concatenate([getattr(one, name) for one in each]) for name in _DAILY
        }
        for name in ("var", "es", "states"):
            fields[name] = {
                key: np.concatenate([getattr(one, name)[key] for one in each])
                for key in getattr(each[0], name)
            }
        warnings = tuple(dict.fromkeys(warning for one in each for warning in one.warnings))
        return cls(np.concatenate([part.days for part in listed]), Forecast(**fields, warnings=warnings))

    def to_record(self) -> dict[str, Any]:
        forecast = self.forecast
        return {
            "days": self.days,
            **{name: getattr(forecast, name) for name in _DAILY},
            "risks": [[level, forecast.var[level], forecast.es[level]] for level in forecast.var],
            "states": dict(forecast.states),
            "warnings": list(forecast.warnings),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        forecast = Forecast(
            **{name: record[name] for name in _DAILY},
            var={level: var for level, var, _ in record["risks"]},
            es={level: es for level, _, es in record["risks"]},
            states=record["states"],
            warnings=tuple(record["warnings"]),
        )
        return cls(record["days"], forecast)
