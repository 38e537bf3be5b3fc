"""The rows that a risk desk reads first: the outlook, the book and the traffic light through time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from raysv.columns import Columns, from_rows
from raysv.evaluation import zones
from raysv.evaluation.backtests import BASEL_DAYS, basel_zone
from raysv.filtering.forecast import risk_column
from raysv.forecasting.amounts import MONEY_SUFFIX
from raysv.forecasting.horizons import Side, View, position
from raysv.forecasting.views import Outlooks, Viewed
from raysv.studies.forecasting.task import Task


@dataclass(frozen=True)
class RiskRows:
    task: Task
    viewed: Viewed
    outlooks: Outlooks

    def with_money(self, columns: Columns, side: Side) -> Columns:
        if (holding := self.task.holding) is None:
            return columns
        return {
            **columns,
            **{name + MONEY_SUFFIX: holding.money(columns[name], side) for name in self._risks},
        }

    def outlook(self) -> Iterator[Columns]:
        for side, columns in self.outlooks.by_side():
            yield {**self.with_money(columns, side), "side": side}

    def book(self) -> Iterator[Columns]:
        data = self.task.problem.data
        tomorrow = {own["side"]: own for own in self.outlook() if own["horizon"][0] == 1}
        names = [*self._risks, *(name + MONEY_SUFFIX for name in self._risks if self.task.holding)]
        for side in self._sides:
            row: dict[str, Any] = {"side": side}
            row |= {name: float(tomorrow[side][name][0]) for name in names if side in tomorrow}
            if side in self._violations:
                hits = self._violations[side][1]
                recent = hits[-BASEL_DAYS:]
                row |= {"violations": int(recent.sum()), "zone_days": len(recent), "zone_level": self._level}
                row["zone"] = basel_zone(row["violations"], len(recent), self._level)
                row |= {"days": len(hits), "total_violations": int(hits.sum())}
                spent = zones.days_in_zones(zones.spells(hits, self._level))
                row |= {f"days_{zone}": days for zone, days in spent.items()}
            yield {**from_rows([row]), "as_of": self.dates([len(data) - 1]), "observation": len(data)}

    def zones(self) -> Iterator[Columns]:
        for side, (days, hits) in self._violations.items():
            if spells := zones.spells(hits, self._level):
                first, last, zone, most = map(list, zip(*spells, strict=True))
                yield {
                    "side": side,
                    "first": self.dates(days[first]),
                    "last": self.dates(days[last]),
                    "zone": zone,
                    "days": np.subtract(last, first) + 1,
                    "most_violations": most,
                    "observation": days[first] + 1,
                }

    def dates(self, days: Any) -> Any:
        dates = self.task.problem.data.dates
        return pa.nulls(len(days), pa.date32()) if dates is None else dates[np.asarray(days, int)]

    @property
    def _risks(self) -> list[str]:
        return [risk_column(each, level) for each in ("var", "es") for level in self.task.problem.var_levels]

    @property
    def _sides(self) -> list[Side]:
        return list(dict.fromkeys(view.side for view in self.task.problem.views))

    @property
    def _level(self) -> float:
        return zones.zone_level(self.task.problem.var_levels)

    @cached_property
    def _violations(self) -> dict[Side, tuple[np.ndarray, np.ndarray]]:
        """By side, the judged days that have a one-step VaR, and whether each violated it."""
        found = {}
        for side in self._sides if self.task.problem.var_levels else ():
            if dated := self.viewed.judged(view := View(1, side)):
                held = position(dated, view, self.task.problem.data)
                if (known := ~np.isnan(var := held.var[self._level])).any():
                    found[side] = dated.days[known], (held.observed < -var)[known]
        return found
