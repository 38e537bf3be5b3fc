"""The rows of the ad hoc Black-Scholes benchmark, whose estimates are those of its last day in sample."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raysv.columns import Columns, from_rows
from raysv.errors import Notice
from raysv.estimation.calibration.surface import Surface
from raysv.models.core.base import Model
from raysv.models.risk_neutral.ad_hoc import LOWEST_VOLATILITY, TERMS
from raysv.studies.kinds.options.inputs import Inputs
from raysv.studies.kinds.options.plans import OptionsResult
from raysv.studies.kinds.options.schema import OptionsExperiment
from raysv.studies.kinds.options.tables import OptionsRows
from raysv.studies.kinds.options.task import OptionsTask


@dataclass(frozen=True)
class SurfaceRows(OptionsRows):
    @property
    def latest(self) -> Model:
        """The surface of the last day of quotes."""
        surfaces = self.result.surfaces
        return self.task.model.bind(**(surfaces[-1].values if surfaces else self.task.given))

    @property
    def _in_sample(self) -> list[Surface]:
        return self.result.surfaces[: int(self.inputs.in_sample(self.inputs.contracts.dates).sum())]

    def _estimates_rows(self) -> Iterator[Columns]:
        if not self.result.priced:
            return
        values, errors = self._in_sample[-1][:2] if self._in_sample else (self.latest.params, {})
        moved = {each.name for each in self.task.moved}
        yield from_rows(
            {
                "parameter": name,
                "estimate": value,
                "std_error": errors.get(name, math.nan),
                "source": "options" if name in errors else "given",
                "status": "calibrated" if name in errors else "left out" if name in moved else "fixed",
            }
            for name, value in values.items()
        )

    def _models_rows(self) -> Iterator[Columns]:
        converged = bool(self.result.priced) and all(each.converged for each in self.result.surfaces)
        for columns in super()._models_rows():
            yield {
                **columns,
                "converged": [converged],
                "calibration": ["daily" if self.task.moved else "none"],
            }

    def _surfaces_rows(self) -> Iterator[Columns]:
        if surfaces := self.result.surfaces:
            dates = self.inputs.contracts.dates
            rows = (
                {"rmse": each.rmse, "converged": each.converged, "terms": len(each.std_errors), **each.values}
                for each in surfaces
            )
            yield {
                "date": dates,
                "sample": np.where(self.inputs.in_sample(dates), "in", "out"),
                **from_rows(rows),
            }

    def notices(self) -> Iterator[Notice]:
        yield from super().notices()
        volatility = np.concatenate([[], *(each.volatility for each in self.result.priced.values())])
        if count := int((volatility <= LOWEST_VOLATILITY).sum()):
            text = f"For {count:,} of {len(volatility):,} contracts the surface is under its floor of 1%."
            yield Notice("variance_at_floor", text)
        if count := sum(not each.converged for each in self.result.surfaces):
            text = (
                f"On {count:,} days the calibration reached max_iterations while still improving. Raise it."
            )
            yield Notice("not_converged", text)
        for last in self._in_sample[-1:]:
            if left_out := [name for name in TERMS if name not in {*last.std_errors, *self.task.entry.fixed}]:
                text = "The last day in sample has too few expiries or strikes for"
                yield Notice(
                    "terms_left_out", f"{text} {', '.join(left_out)}, which its surface sets to zero."
                )


def rows_of(
    task: OptionsTask, result: OptionsResult, inputs: Inputs, experiment: OptionsExperiment
) -> OptionsRows:
    return (SurfaceRows if task.is_surface else OptionsRows)(task, result, inputs, experiment)
