"""The rows of a size and power study that its summary and figures lead with, and their sorts of rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysv.evaluation.monte_carlo import wilson_interval
from raysv.report.results import Results
from raysv.report.sweeps import swept_names, with_points
from raysv.studies.kinds.size_power.table_schemas import ERRORS, statistic_name


class Measure(NamedTuple):
    """A sort of rate."""

    column: str
    critical_values: str  # where they come from, as in "with ... critical values"

    @property
    def error(self) -> str:
        return ERRORS[self.column]

    def counts(self, rows: pd.DataFrame) -> np.ndarray:
        """As many independent trials as would give each rate its error, which an estimated critical value
        makes fewer than the replications."""
        rate, count = rows[self.column].to_numpy(), rows["replications"].to_numpy()
        if self == OWN:
            return count
        inside = (rate * count + 2) / (count + 4)  # or a rate of 0 or 1 would stand for no trials
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.rint(np.fmin(inside * (1 - inside) / rows[self.error].to_numpy() ** 2, count))

    def interval(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return wilson_interval(rows[self.column], self.counts(rows))


OWN = Measure("rejection_rate", "the tests' own")
ADJUSTED = Measure("size_adjusted", "size-adjusted")


@dataclass(frozen=True)
class Leading:
    """The summary's rows at one level for users' tests, Q(1), and the others at their longest lag."""

    level: float
    rows: pd.DataFrame  # with `name`, such as "Q(1)", and `design`, which names the DGP and the length
    swept: list[str]
    bootstrap: Measure | None

    @property
    def names(self) -> list[str]:
        return list(self.rows["name"].unique())

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that some row has. The first is the bootstrap's, or else the one that most tests have."""
        rows = self.rows
        given = [each for each in (self.bootstrap, OWN, ADJUSTED) if each and rows[each.column].notna().any()]
        return sorted(given, key=lambda each: -rows.dropna(subset=each.column)["name"].nunique())


def design_names(rows: pd.DataFrame) -> pd.Series:
    return rows["dgp"] + " n=" + rows["n"].astype(str) if rows["n"].nunique() > 1 else rows["dgp"]


def leading(results: Results) -> Leading:
    experiment, swept = results.experiment, swept_names(results)
    levels, lags = experiment["levels"], experiment["lags"]
    level = min(levels, key=lambda level: abs(level - 0.05))
    rows = with_points(results.frame("summary", where={"level": [level], "lag": [1, lags, None]}), swept)
    leading_lag = np.where(rows["statistic"] == "Q", 1, lags)
    rows = rows[rows["lag"].isna() | (rows["lag"] == leading_lag)]
    users = [
        name.rpartition(":")[2].partition("@")[0] for name in experiment.get("statistics", ()) if ":" in name
    ]
    rows = rows.iloc[np.argsort(~rows["statistic"].isin(users).to_numpy(), kind="stable")]
    names = list(map(statistic_name, rows["statistic"], rows["lag"], rows["var_level"]))
    lacking = {error: np.nan for error in ERRORS.values() if error not in rows}
    bootstrap = None
    if samples := experiment.get("bootstrap"):
        bootstrap = Measure("bootstrap_rate", "warp-speed bootstrap" if samples == "warp" else "bootstrap")
    return Leading(level, rows.assign(name=names, design=design_names(rows), **lacking), swept, bootstrap)
