"""The tables of an `options` run."""

from functools import cached_property

import pandas as pd

from raysv.report.kinds.fit.results import FitResults
from raysv.report.results import Results


class OptionResults(FitResults):
    def __init__(self, results: Results) -> None:
        super().__init__(results, None)
        self.simulated = bool(results.experiment.get("simulated"))
        self.in_dollars = results.experiment.get("metric") == "dollars"
        self.error_unit = "dollars" if self.in_dollars else "points of implied volatility"
        self.moneyness = results.experiment.get("moneyness", "K/F")

    @property
    def groupings(self) -> list[tuple[str, str, str]]:
        """Each way that `errors` classes the quotes: its column, the column that is then "all", its unit."""
        return [("moneyness", "maturity", self.moneyness), ("maturity", "moneyness", "days")]

    @cached_property
    def on_surfaces(self) -> str:
        """Why the errors of an ad hoc surface are not like the others'."""
        if not self.results.sizes.get("surfaces"):
            return ""
        return (
            "An ad hoc surface is fitted anew each day, so in sample it has far more parameters than the "
            "other models, and out of sample it knows the day of quotes before."
        )

    @cached_property
    def totals(self) -> pd.DataFrame:
        return self.results.frame("errors", where={"moneyness": ["all"], "maturity": ["all"]})

    @cached_property
    def judged_on(self) -> str:
        """The sample whose pricing errors rank the models."""
        return "out" if (self.totals["sample"] == "out").any() else "in"

    @cached_property
    def ranked(self) -> pd.DataFrame:
        return self.totals[self.totals["sample"] == self.judged_on].sort_values("rmse", kind="stable")

    @cached_property
    def models(self) -> list[str]:
        """The best first, and last the forecasts from returns alone."""
        others = (self.frame(name, columns=["model"])["model"] for name in ("models", "residual_summary"))
        return list(pd.concat([self.ranked["model"], *others]).unique())
