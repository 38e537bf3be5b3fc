"""Another system's forecasts, read from a file with the columns of `forecasts`, to rank with ours."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from raysv.errors import InputError
from raysv.filtering.forecast import EVERY_OUTPUT, Output, risk_column
from raysv.forecasting.forecaster import AheadOnly, ForecastProblem
from raysv.forecasting.horizons import SIDES, Ahead, Aheads, View, Wanted, blank, gains
from raysv.work import Outcome, Plan

DAILY_COLUMNS = ("pit", "upper_tail", "log_score", "variance")
_PLAUSIBLE = (0.1, 30.0)  # a typical VaR over the standard deviation of what it is for


@dataclass(frozen=True, eq=False)
class Figures:
    """The rows of one horizon and side, oldest first."""

    dates: np.ndarray
    columns: Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class External(AheadOnly):
    figures: Mapping[View, Figures]
    name = "external"
    method = None

    @property
    def gives(self) -> frozenset[Output]:
        names = {name for each in self.figures.values() for name in each.columns}
        return frozenset(output for output in EVERY_OUTPUT if {output, f"{output}_"} & _stems(names))

    def check(self, problem: ForecastProblem) -> None:
        data, dates = problem.data, problem.data.dates
        if dates is None:
            raise InputError("the file is aligned by date, and the data have none. Add dates.", place="path")
        judged = dates[problem.split if problem.split < len(data) else 0 :]
        if not any(np.isin(each.dates, judged).any() for each in self.figures.values()):
            cause = f"none of its dates is a day that the study judges, from {judged[0]} to {judged[-1]}."
            raise InputError(
                f"{cause} Each row's date is that of the return that it forecasts.", place="path"
            )
        spread = float(np.std(np.diff(data.values) if data.kind == "levels" else data.values))
        for (horizon, _), each in self.figures.items():
            for name in (risk_column("var", level) for level in problem.var_levels if level <= 0.1):
                typical = np.nanmedian(each.columns[name]) if name in each.columns else np.nan
                if spread and (
                    (ratio := typical / spread / horizon**0.5) < _PLAUSIBLE[0] or ratio > _PLAUSIBLE[1]
                ):
                    raise InputError(
                        f"{name} is typically {typical:.3g}, and a day's standard deviation is {spread:.3g}. "
                        f"Give losses as positive numbers in percent, or in money as {name}_money with "
                        "`value` in [data].",
                        place="path",
                    )

    def check_horizon(self, horizon: int) -> None:
        """A horizon that the file lacks has no rows."""

    def plan_ahead(self, problem: ForecastProblem, wanted: Wanted) -> Plan[Aheads]:
        yield from ()
        return Aheads([[Outcome(0, [self._ahead(problem, h, wanted.outlook) for h in wanted.horizons])]])

    def _ahead(self, problem: ForecastProblem, horizon: int, outlook: bool) -> Ahead:
        data, dates, levels = problem.data, problem.data.dates, problem.var_levels
        assert dates is not None
        origins = np.arange(int(data.kind == "levels"), len(data) + 1)
        ahead = blank(horizon, origins, gains(data, origins, horizon), len(levels), False)
        given = np.zeros(len(origins), bool)
        for side, name in enumerate(SIDES):
            if (figures := self.figures.get(View(horizon, name))) is None:
                continue
            # The file's dates after the data end are taken to follow on from them.
            days = np.concatenate([dates, figures.dates[figures.dates > dates[-1]][:horizon]])
            rows = np.flatnonzero(np.isin(figures.dates, days[origins[0] + horizon - 1 :]))
            at = np.searchsorted(days, figures.dates[rows]) - horizon + 1 - origins[0]
            given[at] = True
            targets = {column: getattr(ahead, column) for column in DAILY_COLUMNS}
            for k, level in enumerate(levels):
                targets[risk_column("var", level)] = ahead.var[:, side, k]
                targets[risk_column("es", level)] = ahead.es[:, side, k]
            for column in targets.keys() & figures.columns.keys():
                targets[column][at] = figures.columns[column][rows]
        ahead = replace(
            ahead, upper_tail=np.where(np.isnan(ahead.upper_tail), 1 - ahead.pit, ahead.upper_tail)
        )
        return ahead.where(given & ((origins == len(data)) == outlook))


def _stems(names: Iterable[str]) -> set[str]:
    return {name.rstrip("0123456789") for name in names}
