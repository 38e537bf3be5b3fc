"""Forecasts with their days, as units pass them around and tables cut them into samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from raysv.filtering.forecast import Forecast

_DAILY = ("observed", "pit", "upper_tail", "log_score", "variance")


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
            # A window whose estimated jump rate is zero has no jump columns.
            held = [(getattr(one, name), np.full(len(one.observed), np.nan)) for one in each]
            fields[name] = {
                key: np.concatenate([columns.get(key, missing) for columns, missing in held])
                for key in dict.fromkeys(key for columns, _ in held for key in columns)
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
