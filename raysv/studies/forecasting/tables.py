"""The tables of a `fit` or `rolling` study, from each model's result."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from raysv.data.observations import Observations
from raysv.filtering.forecast import risk_column
from raysv.studies.forecasting.plans import Result
from raysv.studies.forecasting.task import Task
from raysv.studies.tables import estimate_rows, from_rows, piece

Columns = Mapping[str, Any]
_MOST_NOTES = 5  # of one sort for one model, since every window may have its own


def leading_columns(var_levels: tuple[float, ...], rolling: bool) -> dict[str, dict[str, type]]:
    """The tables that every run has, and the columns that follow `model` even where they are empty."""
    risks = {risk_column(measure, level): float for measure in ("var", "es") for level in var_levels}
    date = {"date": datetime.date}
    tables: dict[str, dict[str, type]] = {
        "estimates": {**(date if rolling else {}), "parameter": str, "estimate": float, "std_error": float},
        "models": {
            "method": str,
            "n": int,
            **dict.fromkeys(("loglik", "aic", "bic"), float),
            "converged": bool,
            "loglik_decimal": float,
        },
        "minima": {"chi2": float},
        "forecasts": {
            **date,
            "sample": str,
            **dict.fromkeys(("observed", "pit", "log_score", "variance"), float),
            **risks,
        },
        "tests": {"sample": str, "test": str, **dict.fromkeys(("setting", "statistic", "p_value"), float)},
        "residual_summary": {"sample": str, "n": int},
        "outlook": {"horizon": int, "variance": float, **risks},
        "profile": {"objective": float},
        "ranking": {"mean_log_score": float, "in_confidence_set": bool},
        "notes": {"note": str},
    }
    return tables | ({"windows": {**date, "n": int, "loglik": float, "converged": bool}} if rolling else {})


@dataclass(frozen=True)
class ModelTables:
    """One model's rows of each table."""

    task: Task
    data: Observations
    result: Result

    def own_names(self) -> list[str]:
        has_equations = any(equation for _, equation in self.result.examined)
        return [*self.result.own_tables(), *["equation_tests"] * has_equations]

    def pieces(self, name: str) -> Iterator[pa.Table]:
        series = {} if self.task.series is None else {"series": self.task.series}
        for columns in getattr(self, f"_{name}_rows", lambda: self._own_rows(name))():
            yield piece({**series, "model": self.task.candidate.label, **self._dated(columns)})

    def _dated(self, columns: Columns) -> Columns:
        """`day`, a position, as `date` and as `observation`, which counts from 1 and needs no dates."""
        if "day" not in columns:
            return columns
        days, dates = np.asarray(columns["day"], dtype=int), self.data.dates
        rest = {name: values for name, values in columns.items() if name != "day"}
        date = pa.nulls(len(days), pa.date32()) if dates is None else dates[days]
        return {"date": date, **rest, "observation": days + 1}

    def _own_rows(self, name: str) -> Iterator[Columns]:
        if columns := self.result.own_tables().get(name):
            start = self.task.window_start(self.task.split)
            yield {**columns, "day": np.asarray(columns["day"]) + start} if "day" in columns else columns

    def _estimates_rows(self) -> Iterator[Columns]:
        if self.task.schedule:
            yield from self.result.parts("estimates")
        elif self.result.fit:
            yield from_rows(estimate_rows(self.result.fit))

    def _models_rows(self) -> Iterator[Columns]:
        fit, candidate = self.result.fit, self.task.candidate
        row: dict[str, Any] = {"method": candidate.method, "converged": False, "name": candidate.model.name}
        if fit:
            every_window = all(all(part["converged"]) for part in self.result.parts("windows"))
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
            }
        yield from_rows([row])

    def _forecasts_rows(self) -> Iterator[Columns]:
        for sample, dated in self.result.samples(self.task.split).items():
            yield {"day": dated.days, "sample": sample, **dated.forecast.columns()}

    def _examined(self, of_equations: bool) -> Iterator[tuple[dict[str, str], Any]]:
        for (sample, equation), outcomes in self.result.examined.items():
            labels = {"sample": sample} if equation is None else {"equation": equation, "sample": sample}
            if (equation is not None) == of_equations:
                yield from ((labels, outcome.value) for outcome in outcomes if outcome.error is None)

    def _tests_rows(self) -> Iterator[Columns]:
        yield from ({**labels, **from_rows(value["tests"])} for labels, value in self._examined(False))
        if self.result.bootstrap:
            yield from_rows([self.result.bootstrap])

    def _equation_tests_rows(self) -> Iterator[Columns]:
        return ({**labels, **from_rows(value["tests"])} for labels, value in self._examined(True))

    def _residual_summary_rows(self) -> Iterator[Columns]:
        return (from_rows([{**labels, **value["summary"]}]) for labels, value in self._examined(False))

    def _outlook_rows(self) -> Iterator[Columns]:
        return self.result.parts("outlook")

    def _windows_rows(self) -> Iterator[Columns]:
        return self.result.parts("windows")

    def _notes_rows(self) -> Iterator[Columns]:
        result = self.result
        notes = (
            [f"No estimate: {result.error}"]
            if result.error
            else list(result.fit.warnings if result.fit else ())
        )
        from_filters = (warning for record in result.parts("forecast") for warning in record["warnings"])
        notes += list(dict.fromkeys(from_filters))[:_MOST_NOTES]
        notes += [f"Some results are missing: {error}" for error in dict.fromkeys(result.errors())][
            :_MOST_NOTES
        ]
        yield {"note": list(dict.fromkeys([*notes, *self._window_notes()]))}

    def _window_notes(self) -> Iterator[str]:
        windows = [row for part in self.result.parts("windows") for row in piece(part).to_pylist()]
        troubles = {
            "failed and kept earlier parameters": sum(row["failed"] for row in windows),
            "did not converge": sum(not (row["converged"] or row["failed"]) for row in windows),
            "came with a warning": sum(bool(row["converged"] and row["note"]) for row in windows),
        }
        for trouble, count in troubles.items():
            if count:
                yield f"{count:,} of {len(windows):,} fits {trouble}: see the table `windows`."
