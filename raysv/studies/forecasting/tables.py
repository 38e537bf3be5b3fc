"""The tables of a `fit` or `rolling` study, from each forecaster's results."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from raysv.columns import Columns, from_rows
from raysv.errors import Notice, notices
from raysv.forecasting.fitted import FittedModel
from raysv.forecasting.horizons import View
from raysv.forecasting.refits import window_start
from raysv.forecasting.views import Outlooks
from raysv.models.core.origins import ContinuesFromOrigins
from raysv.studies.forecasting.examination import Examined
from raysv.studies.forecasting.own_tables import by_window
from raysv.studies.forecasting.plans import TaskResult
from raysv.studies.forecasting.risk_rows import RiskRows
from raysv.studies.forecasting.rows import ModelRows, note_columns
from raysv.studies.forecasting.task import Task
from raysv.studies.tables import piece

RESULTS_VERSION = 2

_MOST_NOTES = 5  # of one sort for one model, since every window may have its own


@dataclass(frozen=True)
class ForecasterRows(ModelRows):
    task: Task
    result: TaskResult
    outlooks: Outlooks

    @cached_property
    def _risk(self) -> RiskRows:
        return RiskRows(self.task, self.result.viewed, self.outlooks)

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
        forecasts, problem = self.result.forecasts, self.task.problem
        if not (whole := forecasts.tables().get(name)):
            return
        if "day" in whole:
            whole = {**whole, "day": np.asarray(whole["day"]) + forecasts.first_day}
        for columns, is_last in by_window(name, whole, self.result.latest, problem.data.dt):
            until = [*self._windows_rows()][-1]["day"][-1] if is_last else problem.split
            yield {**columns, **self._window(until)}

    def _window(self, until: Any) -> Columns:
        """In a rolling study, the days of the fit that ends before each of these positions, in words."""
        forecaster, data = self.task.forecaster, self.task.problem.data
        if not (isinstance(forecaster, FittedModel) and forecaster.schedule):
            return {}
        days = np.atleast_1d(until).tolist()
        texts = {
            day: f"{data.day_name(window_start(forecaster.schedule.window, day))} to {data.day_name(day - 1)}"
            for day in set(days)
        }
        return {"window": [texts[day] for day in days] if np.ndim(until) else texts[days[0]]}

    def _estimates_rows(self) -> Iterator[Columns]:
        forecasts = self.result.forecasts
        if forecasts.is_refitted:
            yield from (
                {**each.estimates, **self._window(each.estimates["day"])}
                for each in forecasts.blocks()
                if each.estimates
            )
        elif forecasts.fit:
            yield from_rows(forecasts.fit.rows())

    def _models_rows(self) -> Iterator[Columns]:
        fit, forecaster = self.result.forecasts.fit, self.task.forecaster
        row: dict[str, Any] = {"method": forecaster.method, "converged": False, "name": forecaster.name}
        if forecaster.method is None:  # nothing is estimated, so nothing can fail to converge
            row["converged"] = not self.result.forecasts.error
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
        yield from_rows([{**row, **self._window(self.task.problem.split)}])

    def _forecasts_rows(self) -> Iterator[Columns]:
        for view in self.task.problem.views:
            for sample, dated in self.result.viewed.samples(view).items():
                columns = self._risk.with_money(dated.forecast.columns(), view.side)
                yield {"day": dated.days, "sample": sample, **view._asdict(), **columns}

    def _tests_rows(self, part: str | None = None) -> Iterator[Columns]:
        yield from super()._tests_rows(part)
        ratio = self.result.ratio_test and {
            **self.result.ratio_test,
            **View()._asdict(),
        }  # its p-value is a bootstrap's of its own
        yield (
            {**ratio, "p_value_bootstrap": ratio["p_value"]}
            if self.task.bootstrap and "p_value" in ratio
            else ratio
        )

    def _equation_tests_rows(self) -> Iterator[Columns]:
        return super()._tests_rows("equation")

    def _outlook_rows(self) -> Iterator[Columns]:
        return self._risk.outlook()

    def _book_rows(self) -> Iterator[Columns]:
        return self._risk.book()

    def _zones_rows(self) -> Iterator[Columns]:
        return self._risk.zones()

    def _notes_rows(self) -> Iterator[Columns]:
        columns, fit = note_columns(self.notices()), self.result.forecasts.fit
        if fit and (first := self._window(self.task.problem.split)):
            own = {*fit.warnings}
            columns = {
                **columns,
                "window": [first["window"] if each in own else "all" for each in columns["note"]],
            }
        yield columns

    def _view_notices(self) -> Iterator[Notice]:
        forecaster, problem, fit = self.task.forecaster, self.task.problem, self.result.forecasts.fit
        if fit and isinstance(fit.model, ContinuesFromOrigins):
            yield from notices("regressor_held", fit.model.path_notes())
        is_derived = problem.views != (View(),) or not self.result.forecasts.daily
        if isinstance(forecaster, FittedModel) and forecaster.average_draws and is_derived:
            text = "Only a long position's one-step forecasts mix the draws. The rest use the posterior mean."
            yield Notice("posterior_mean", text)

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
        yield from self._view_notices()
        from_filters = (
            warning for block in forecasts.blocks() for warning in block.forecast.forecast.warnings
        )
        yield from notices("filter", dict.fromkeys(from_filters))[:_MOST_NOTES]
        errors = [
            *forecasts.errors(),
            *self.result.viewed.aheads.errors(),
            *self.outlooks.errors(),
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
