"""The tables of one series of a `fit` or `rolling` run."""

from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from raysv.report.results import Results
from raysv.report.words import label

_RANKING = [
    "model",
    "rank",
    "days",
    "mean_log_score",
    "dm_p_value",
    "mcs_p_value",
    "in_confidence_set",
    "sample",
]


def series_names(results: Results) -> list[str | None]:
    """[None] for a run of a single series."""
    models = results.frame("models", ["series", "model"])
    return list(models["series"].unique()) if "series" in models and len(models) else [None]


class Fitted:
    def __init__(self, results: Results, series: str | None) -> None:
        self.results, self.series = results, series
        self.suffix = "" if series is None else f": {label(series)}"

    def frame(
        self, name: str, models: Sequence[str] | None = None, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        where = {"series": [self.series]} | ({} if models is None else {"model": list(models)})
        return self.results.frame(name, columns, where)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return self.frame("ranking").reindex(columns=_RANKING)

    @cached_property
    def models(self) -> list[str]:
        """The best first."""
        return list(dict.fromkeys([*self.ranking["model"], *self.frame("models")["model"]]))

    @cached_property
    def sample(self) -> str:
        """The one that models are judged on."""
        return "out" if (self.frame("tests", columns=["sample"])["sample"] == "out").any() else "in"

    @property
    def sample_name(self) -> str:
        return "out-of-sample" if self.sample == "out" else "in-sample"

    @cached_property
    def of_levels(self) -> bool:
        models = self.frame("models")
        return "likelihood_of" in models and bool((models["likelihood_of"] == "levels").any())
