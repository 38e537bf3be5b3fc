"""The tables of a `fit` or `rolling` study, from each forecaster's results."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from raysv.columns import Columns, from_rows
from raysv.errors import Notice, notices
from raysv.forecasting.forecaster import Outlook
from raysv.studies.forecasting.examination import Examined
from raysv.studies.forecasting.plans import TaskResult
from raysv.studies.forecasting.rows import ModelRows
from raysv.studies.forecasting.task import Task
from raysv.studies.tables import piece
from raysv.work import Outcome, successes

_MOST_NOTES = 5  # of one sort for one model, since every window may have its own


@dataclass(frozen=True)
class ForecasterRows(ModelRows):
    task: Task
    result: TaskResult
    outlook: Iterable[Outcome[Outlook]]

    @property
    def labels(self) -> Mapping[str, str]:
        return {
            **({} if self.task.series is None else {"series": self.task.series}),
            "model": self.task.label,
        }

    @property
    def examined(self) -> Examined:
        return self.result.examined

    def own_names(self) -> list[str]:
        has_equations = any("equation" in labels for labels, _ in self.examined.stretches)
        return [*self.result.forecasts.tables(), *["equation_tests"] * has_equations]

    def finished(self, columns: Columns) -> Columns:
        """`day`, a position, as `date` and as `observation`, which counts from 1 and needs no dates."""
        if "day" not in columns:
            return columns
        days, dates = np.asarray(columns["day"], dtype=int), self.task.problem.data.dates
        rest = {name: values for name, values in columns.items() if name != "day"}
        date = pa.nulls(len(days), pa.date32()) if dates is None else dates[days]
        return {"date": date, **rest, "observation": days + 1}

    def own_rows(self, name: str) -> Iterator[Columns]:
        if columns := (forecasts := self.result.forecasts).tables().get(name):
            yield (
                {**columns, "day": np.asarray(columns["day"]) + forecasts.first_day}
                if "day" in columns
                else columns
            )

    def _estimates_rows(self) -> Iterator[Columns]:
        forecasts = self.result.forecasts
        if forecasts.is_refitted:
            yield from (block.estimates for block in forecasts.blocks())
        elif forecasts.fit:
            yield from_rows(forecasts.fit.rows())

    def _models_rows(self) -> Iterator[Columns]:
        fit, forecaster = self.result.forecasts.fit, self.task.forecaster
        row: dict[str, Any] = {"method": forecaster.method, "converged": False, "name": forecaster.name}
        if fit:
            every_window = all(all(windows["converged"]) for windows in self._windows_rows())
            row |= {
                "n": fit.n,
                "loglik": fit.loglik,
                "aic": fit.aic,
                "bic": fit.bic,
                "parameters": fit.estimated,
            }
            row |= {
                "converged": bool(fit.converged and every_window),
                "loglik_decimal": math.nan,
                **fit.statistics,
                **(self.result.resampled.statistics if self.result.resampled else {}),
                "degenerate": fit.degenerate or any(any(w["degenerate"]) for w in self._windows_rows()),
            }
        yield from_rows([row])

    def _forecasts_rows(self) -> Iterator[Columns]:
        for sample, dated in self.result.forecasts.samples(self.task.problem.split).items():
            yield {"day": dated.days, "sample": sample, **dated.forecast.columns()}

    def _tests_rows(self, part: str | None = None) -> Iterator[Columns]:
        yield from super()._tests_rows(part)
        ratio = self.result.ratio_test  # its p-value is a bootstrap's of its own
        yield (
            {**ratio, "p_value_bootstrap": ratio["p_value"]}
            if self.task.bootstrap and "p_value" in ratio
            else ratio
        )

    def _equation_tests_rows(self) -> Iterator[Columns]:
        return super()._tests_rows("equation")

    def _outlook_rows(self) -> Iterator[Columns]:
        return (each.outlook for each in successes(self.outlook))

    def _windows_rows(self) -> Iterator[Columns]:
        for windows in (block.windows for block in self.result.forecasts.blocks() if block.windows):
            # The blocks that release 1 saved have no such column.
            yield {**windows, "degenerate": windows.get("degenerate", [False] * len(windows["n"]))}

    def notices(self) -> Iterator[Notice]:
        forecasts = self.result.forecasts
        if forecasts.error:
            yield Notice("no_estimate", f"No estimate: {forecasts.error}")
        yield from forecasts.fit.warnings if forecasts.fit else ()
        yield from self.result.resampled.notices if self.result.resampled else ()
        from_filters = (
            warning for block in forecasts.blocks() for warning in block.forecast.forecast.warnings
        )
        yield from notices("filter", dict.fromkeys(from_filters))[:_MOST_NOTES]
        errors = [
            *forecasts.errors(),
            *(each.error for each in self.outlook if each.error),
            *self.examined.errors(),
        ]
        for error in list(dict.fromkeys(errors))[:_MOST_NOTES]:
            yield Notice("missing_result", f"Some results are missing: {error}")
        windows = [row for part in self._windows_rows() for row in piece(part).to_pylist()]
        troubles = {
            ("refit_failed", "failed and kept earlier parameters"): sum(row["failed"] for row in windows),
            ("not_converged", "did not converge"): sum(
                not (row["converged"] or row["failed"]) for row in windows
            ),
            ("refit_warning", "came with a warning"): sum(
                bool(row["converged"] and row["note"]) for row in windows
            ),
        }
        for (code, trouble), count in troubles.items():
            if count:
                yield Notice(code, f"{count:,} of {len(windows):,} fits {trouble}: see the table `windows`.")
