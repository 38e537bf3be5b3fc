"""The tables of one series of a `fit` or `rolling` run."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from raysv.filtering.forecast import risk_column
from raysv.forecasting.amounts import share_lost
from raysv.report.chart import Mark, Panel, line
from raysv.report.results import Results
from raysv.report.words import is_missing, label, number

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
    "loss",
    "setting",
    "mean_loss",
]
_BY_VIEW = ("forecasts", "tests", "residual_summary", "ranking", "losses")
_STEPS = {
    "daily": "day",
    "no dates": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
}
_LOSS_NAMES = {"quantile": "quantile loss", "fz": "Fissler-Ziegel loss", "qlike": "QLIKE loss"}


def best_by(loss: str) -> str:
    """What the first of a ranking has."""
    return f"lowest mean {_LOSS_NAMES[loss]}" if loss in _LOSS_NAMES else "highest mean log score"


def loss_name(loss: str) -> str:
    return _LOSS_NAMES.get(loss, "log score")


def views_of(results: Results) -> list[tuple[int, str]]:
    """Each horizon and side. Whatever shows only one shows the first."""
    side, horizons = results.experiment.get("side", "long"), results.experiment.get("horizons", [1])
    return [(h, each) for h in sorted(horizons) for each in ("long", "short") if side in (each, "both")]


def first_view(results: Results) -> dict[str, list[Any]]:
    """As a condition on a table's rows."""
    horizon, side = views_of(results)[0]
    return {"horizon": [horizon], "side": [side]}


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
        self.views = views_of(results)
        self.left_out: set[str] = set()  # the models that some figure had no room for

    def frame(
        self,
        name: str,
        models: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        view: tuple[int, str] | None = None,
        every_view: bool = False,
    ) -> pd.DataFrame:
        where = self._where(name, view, every_view) | ({} if models is None else {"model": list(models)})
        return self.results.frame(name, columns, where)

    def records(
        self, name: str, columns: Sequence[str] | None = None, **where: Sequence[Any]
    ) -> list[dict[str, Any]]:
        """Rows of every horizon and side. For a book's many series these cost far less than frames."""
        if name not in self.results.sizes:
            return []
        declared = self.results.declared.get(name)
        pieces = self.results.pieces(name, columns, {"series": [self.series], **where})
        return [
            {**(declared.defaults if declared else {}), **row} for each in pieces for row in each.to_pylist()
        ]

    def _where(
        self, name: str, view: tuple[int, str] | None, every_view: bool = False
    ) -> dict[str, list[Any]]:
        horizon, side = view or self.views[0]
        by_view = name in _BY_VIEW and not every_view
        return {"series": [self.series], **({"horizon": [horizon], "side": [side]} if by_view else {})}

    @cached_property
    def _read_as(self) -> dict[str, Any]:
        """The manifest's record of this series."""
        read = self.results.manifest.get("inputs", {}).get("data", {})
        if isinstance(read, dict):
            return read
        return next((each for each in read if each.get("series", each["column"]) == self.series), read[0])

    @cached_property
    def as_of(self) -> str:
        for last in self.records("book", ["as_of", "observation"]):
            return (
                f"observation {last['observation']:,}" if pd.isna(last["as_of"]) else str(last["as_of"])[:10]
            )
        last = self._read_as.get("last", "the end of the data")
        return f"observation {last:,}" if isinstance(last, int) else str(last)

    @property
    def step(self) -> str:
        """From one observation to the next, by the data's calendar."""
        return _STEPS.get(self._read_as.get("frequency", "daily"), "step")

    def horizon_name(self, horizon: int) -> str:
        return f"{horizon}-{self.step}"

    @cached_property
    def in_logs(self) -> bool:
        return not self.of_levels and self._read_as.get("values") != "price_differences"

    @property
    def loss_unit(self) -> str:
        return "percent of the position" if self.in_logs else "the units of the series"

    def loss_text(self, loss: float, side: str) -> str:
        """A VaR or an ES, in `loss_unit`."""
        if is_missing(loss):
            return "-"
        shown = 100 * float(share_lost(loss, side)) if self.in_logs else loss
        return (
            f"{shown:.2f}"
            if self.in_logs and 0.1 <= shown < 1000
            else number(shown, 3).replace("inf", "infinite")
        )

    def moves(self, rows: pd.DataFrame) -> pd.Series:
        """A long position's gains, from one model's rows of `forecasts`."""
        return rows["observed"].diff(self.views[0][0]) if self.of_levels else rows["observed"]

    def violations(self, rows: pd.DataFrame, level: float, side: str) -> pd.Series:
        moves = self.moves(rows) * (1 if side == "long" else -1)
        by_pit = rows["pit" if side == "long" else "upper_tail"] < level
        return by_pit.where(moves.isna(), moves < -rows[risk_column("var", level)]).astype(bool)

    def window(self, rows: pd.DataFrame) -> str:
        """In a rolling run, the days of the fit that these rows describe."""
        if not self.is_rolling:
            return ""
        known = rows["window"].dropna().unique() if "window" in rows else ["the first window"]
        return f" (fit to {label(known[0])})" if len(known) == 1 else " (each model's own window)"

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return self.frame("ranking").reindex(columns=_RANKING)

    @cached_property
    def models(self) -> list[str]:
        """The best first."""
        ranked = self.records("ranking", ["model"], **first_view(self.results))
        return list(dict.fromkeys(row["model"] for row in (*ranked, *self.records("models", ["model"]))))

    @cached_property
    def sample(self) -> str:
        """The one that models are judged on."""
        return (
            "out" if self.records("tests", ["sample"], sample=["out"], **first_view(self.results)) else "in"
        )

    @property
    def sample_name(self) -> str:
        return "out-of-sample" if self.sample == "out" else "in-sample"

    @cached_property
    def of_levels(self) -> bool:
        models = self.records("models", ["model", "likelihood_of"])
        of_levels = any(row.get("likelihood_of") == "levels" for row in models)
        return of_levels or self._read_as.get("values") == "levels"

    @property
    def unit(self) -> str:
        return "%" if self.in_logs else "level" if self.of_levels else "price"

    @cached_property
    def wanted(self) -> list[str]:
        """The models that figures may show."""
        return [model for model in self.results.focus.get("model") or self.models if model in self.models]

    def drawn(
        self, name: str, needs: str | None = None, most: int = MOST_DRAWN, view: tuple[int, str] | None = None
    ) -> ByModel:
        """A table's rows by model, for the best few models that have a value in the column `needs`."""
        if not self.results.sizes.get(name) or (needs and needs not in self.results.columns(name)):
            return {}
        having: set[str] = set()
        columns = ["model", needs] if needs else ["model"]
        for piece in self.results.pieces(name, columns, self._where(name, view)):
            known = piece.filter(pc.invert(pc.is_null(piece[needs], nan_is_null=True))) if needs else piece
            having.update(known["model"].drop_null().unique().to_pylist())
        models = [model for model in self.wanted if model in having]
        if not self.results.focus.get("model"):
            self.left_out.update(models[most:])
            models = models[:most]
        groups = dict(iter(self.frame(name, models, view=view).groupby("model")))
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
