"""The tables of one series of a `fit` or `rolling` run."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import pandas as pd

from raysv.report.chart import Mark, Panel, line
from raysv.report.results import Results
from raysv.report.words import label

ByModel = dict[str, pd.DataFrame]

SAMPLE_NAMES = {"in": "in sample", "out": "out of sample"}
MOST_DRAWN = 6  # models in a figure, unless the user names them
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


class FitResults:
    """What both the digest and the figures ask of them: the order of the models, and their rows."""

    def __init__(self, results: Results, series: str | None) -> None:
        self.results, self.series = results, series
        self.is_rolling = results.kind == "rolling"
        self.suffix = "" if series is None else f": {label(series)}"
        self.left_out: set[str] = set()  # the models that some figure had no room for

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

    @property
    def unit(self) -> str:
        return "level" if self.of_levels else "%"

    @cached_property
    def wanted(self) -> list[str]:
        """The models that figures may show."""
        return [model for model in self.results.focus.get("model") or self.models if model in self.models]

    def drawn(self, name: str, needs: str | None = None, most: int = MOST_DRAWN) -> ByModel:
        """A table's rows by model, for the best few models that have a value in the column `needs`."""
        if not self.results.sizes.get(name) or (needs and needs not in self.results.columns(name)):
            return {}
        having: set[str] = set()
        columns = ["model", needs] if needs else ["model"]
        for piece in self.results.pieces(name, columns, {"series": [self.series]}):
            having.update(piece.drop_null().column(0).unique().to_pylist())
        models = [model for model in self.wanted if model in having]
        if not self.results.focus.get("model"):
            self.left_out.update(models[most:])
            models = models[:most]
        groups = dict(iter(self.frame(name, models).groupby("model")))
        return {model: groups[model] for model in models}

    def tone(self, model: str) -> int:
        """A model keeps its colour from figure to figure."""
        return self.wanted.index(model)

    def lines(self, tables: ByModel, x: str, y: str, weight: float = 1.0) -> list[Mark]:
        """One for each model. An `x` of "date" falls back on the observation's number."""
        return [
            line(days(rows) if x == "date" else rows[x], rows[y], label(model), self.tone(model), weight)
            for model, rows in tables.items()
            if rows[y].notna().any()
        ]

    def daily_panel(self, model: str, rows: pd.DataFrame, column: str, ylabel: str) -> Panel:
        """One column of one model through time."""
        mark = line(days(rows), rows[column], tone=self.tone(model), weight=0.6)
        return Panel(label(model), day_label(rows), ylabel, [mark])


def days(rows: pd.DataFrame) -> pd.Series:
    return rows["observation" if day_label(rows) == "Observation" else "date"]


def day_label(rows: pd.DataFrame) -> str:
    return "Date" if rows["date"].notna().any() else "Observation"


def first(tables: ByModel) -> pd.DataFrame:
    return next(iter(tables.values()))


def split_by(tables: ByModel, column: str) -> Iterator[tuple[object, ByModel]]:
    """For each value of a column, the models' rows that have it."""
    for value in dict.fromkeys(value for rows in tables.values() for value in rows[column].unique()):
        parts = {model: rows[rows[column] == value] for model, rows in tables.items()}
        yield value, {model: rows for model, rows in parts.items() if len(rows)}
