"""From a `fit` or `rolling` experiment to its checked tasks, and from their results to tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from raysv.columns import Columns
from raysv.data.book import Book, load_book
from raysv.data.load import Loaded
from raysv.data.observations import Observations
from raysv.errors import InputError, Notice, located, notices
from raysv.estimation.unused import unused_inputs
from raysv.evaluation.moments import moments_by_horizon
from raysv.filtering.forecast import risk_column
from raysv.forecasting.amounts import Holding
from raysv.forecasting.external import External
from raysv.forecasting.fitted import FittedModel
from raysv.forecasting.forecaster import Forecaster, ForecastProblem, Streams
from raysv.forecasting.horizons import View
from raysv.forecasting.refits import Schedule
from raysv.forecasting.sharing import SharedPlans
from raysv.forecasting.views import Outlooks, plan_outlooks
from raysv.models.core.specification import Specification
from raysv.studies.base import NamedTables, Study
from raysv.studies.description import Described, description_tables
from raysv.studies.description_schemas import DESCRIPTION
from raysv.studies.experiment.entries import Candidate
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting.bootstrap import RatioTest
from raysv.studies.forecasting.comparison import Comparison, plan_comparison
from raysv.studies.forecasting.entrants import OWN_KEYS, Entrant, check_entrants
from raysv.studies.forecasting.examination import Battery
from raysv.studies.forecasting.plans import plan_first_results, plan_task
from raysv.studies.forecasting.rows import note_columns
from raysv.studies.forecasting.schema import FitExperiment, Forecasting, RollingExperiment
from raysv.studies.forecasting.tables import ForecasterRows
from raysv.studies.forecasting.task import Task
from raysv.studies.table_schemas import table_schemas
from raysv.studies.tables import piece, schema_of, stacked
from raysv.studies.user.methods import try_on_series, user_tests
from raysv.work import Plan

MAX_FORECASTS = 50_000_000  # series times models times days

E = TypeVar("E", bound=FitExperiment | RollingExperiment)


class StudiedSeries(NamedTuple):
    labels: Mapping[str, str]  # its column, where the study has several series
    warnings: Sequence[str]
    tasks: list[Task]
    moments: Columns  # by horizon, where the experiment asks for them


class ForecastingStudy(Study[E]):
    warm_ups = tuple(f"raysv.studies.forecasting.warm_up:{name}" for name in ("optimiser", "tests"))

    def __init__(self, experiment: E, sources: Sources) -> None:
        super().__init__(experiment, sources)
        with located(place="files"):
            sources.declare(experiment.files)
        entrants = check_entrants(
            experiment, sources, _holding(experiment, experiment.data.values == "levels")
        )
        candidates = [each.candidate for each in entrants if each.candidate]
        levels = _check_same_series(candidates, experiment)
        with located(place="data"):
            book = load_book(experiment.data, sources.find, levels, sources.match)
        loaded = book.series
        if (
            size := len(entrants) * len(experiment.views) * sum(len(each.observations) for each in loaded)
        ) > MAX_FORECASTS:
            cause = f"these series and models give {size:,} forecasts, over the limit of {MAX_FORECASTS:,}."
            raise InputError(f"{cause} Split them over several files.", place="model")
        self.many = book.several
        self.inputs["data"] = [each.report for each in loaded] if self.many else loaded[0].report
        with located(place="tests"):
            self.user_tests = user_tests(experiment.tests, sources)
        self.series = self._studied(book, entrants)
        unused = unused_inputs([each.specification for each in candidates], loaded[0].observations)
        self.series[0] = self.series[0]._replace(warnings=[*self.series[0].warnings, *unused])
        loaded = [each for each in loaded if each.name not in self.skipped]
        try_on_series(self.user_tests, candidates, loaded, experiment.var_levels, sources, experiment.timeout)

    def schedule(self, entry: Any, loaded: Loaded) -> Schedule | None:
        """When this model is fitted again."""
        return None

    def _studied(self, book: Book, entrants: Sequence[Entrant]) -> list[StudiedSeries]:
        """Of several series, one that some forecaster cannot take is skipped, unless all are."""
        studied, refusals = [], {}
        for each in book.series:
            try:
                studied.append(self._series(each, entrants))
            except InputError as error:
                if not self.many or error.file is not None:
                    raise
                refusals[each.name] = error
        if not studied:
            name, first = next(iter(refusals.items()))
            raise InputError(f"in column {name!r}: {first.cause}", place=first.place)
        reasons = {
            name: f"{error.place}: " * bool(error.place) + error.cause for name, error in refusals.items()
        }
        self.skipped = {name: error.cause for name, error in book.skipped.items()} | reasons
        return studied

    def _series(self, loaded: Loaded, entrants: Sequence[Entrant]) -> StudiedSeries:
        experiment, data, name = self.experiment, loaded.observations, loaded.name if self.many else None
        split, levels = len(data) if loaded.split is None else loaded.split, tuple(experiment.var_levels)
        battery = Battery(experiment.lags, levels, experiment.seed, user_tests=self.user_tests)
        _check_horizons(experiment, len(data) - split or len(data))
        forecasters = {each.label: self._forecaster(each, loaded) for each in entrants if each.pool is None}
        holding, tasks = _holding(experiment, data.kind == "levels"), []
        for entrant in entrants:
            forecaster = forecasters[entrant.label] if entrant.pool is None else entrant.pool_of(forecasters)
            if isinstance(forecaster, External) and not forecaster.figures and len(entrants) > 1:
                continue  # its file is of other series
            streams = Streams(experiment.seed, "" if name is None else f"{name}/", entrant.label)
            problem = ForecastProblem(data, split, levels, streams, experiment.views, experiment.paths)
            with located(place=entrant.place):
                forecaster.check(problem)
                if entrant.pool is None:
                    forecaster.check_horizon(max(experiment.horizons))
            ratio_test = None
            if entrant.null and entrant.entry.bootstrap and isinstance(forecaster, FittedModel):
                ratio_test = RatioTest(
                    forecaster, entrant.null.estimation, entrant.entry.bootstrap.replications
                )
            judging = (ratio_test, experiment.bootstrap, holding, _is_for_a_desk(experiment))
            tasks.append(Task(name, forecaster, problem, battery, *judging))
        with located(place="moment_horizons"):
            horizons = tuple(experiment.moment_horizons)
            moments = moments_by_horizon(data.values, horizons) if horizons else {}
        return StudiedSeries(
            {} if name is None else {"series": name}, loaded.report.get("warnings", ()), tasks, moments
        )

    def _forecaster(self, entrant: Entrant, loaded: Loaded) -> Forecaster:
        if entrant.file is not None:
            if self.many and entrant.file.series is None:
                cause = "the study has several series. Add a column `series` that names each row's."
                raise InputError(cause, entrant.file.path)
            return entrant.file.of(loaded.name if self.many else None)
        if (candidate := entrant.candidate) is None:
            assert entrant.historical is not None
            return entrant.historical
        entry, horizons = entrant.entry, tuple(self.experiment.moment_horizons)
        schedule = self.schedule(entry, loaded)
        _check_kind_of_series(candidate.specification, loaded.observations)
        return FittedModel(
            candidate.estimation, candidate.filter, schedule, entry.average_draws, horizons, entry.residuals
        )

    @property
    def tasks(self) -> list[Task]:
        return [task for series in self.series for task in series.tasks]

    def plans(self) -> list[Plan[Any]]:
        shared = SharedPlans()
        by_series = [
            [replace(task, problem=replace(task.problem, shared=shared)) for task in series.tasks]
            for series in self.series
        ]
        tasks = [task for own in by_series for task in own]
        return [
            *map(plan_first_results, tasks),
            *(plan_outlooks(task.forecaster, task.problem) for task in tasks),
            *(plan_comparison(own, self.experiment.loss) for own in by_series),
            *map(plan_task, tasks),
        ]

    def tables(self, results: Sequence[Any]) -> NamedTables:
        count = len(self.tasks)
        whole = [full or first for first, full in zip(results, results[-count:], strict=False)]
        results = [*whole, *results[count:-count]]
        finished = zip(self.tasks, results, results[count:], strict=False)
        models = [
            ForecasterRows(task, result, outlook or Outlooks(task.problem))
            for task, result, outlook in finished
            if result
        ]
        declared = {k: v for k, v in table_schemas(self.experiment.kind).items() if k not in DESCRIPTION}
        labels = {**({"series": str} if self.many else {}), "model": str}
        risks = {
            risk_column(each, level): float for each in ("var", "es") for level in self.experiment.var_levels
        }
        own = sorted({name for model in models for name in model.own_names()} - set(declared))
        for name in [*declared, *own]:
            after = risks if name in ("forecasts", "outlook", "book") else {}
            schema = declared[name].arrow(labels, after) if name in declared else schema_of(labels)
            yield name, stacked(schema, partial(self._pieces, name, models, results[2 * count :]))
        problems = ((series.labels, series.tasks[0].problem) for series in self.series if series.tasks)
        yield from description_tables([Described(labels, each.data, each.split) for labels, each in problems])

    def _pieces(
        self, name: str, models: Sequence[ForecasterRows], comparisons: Sequence[Comparison | None]
    ) -> Iterator[pa.Table]:
        for series, comparison in zip(self.series, comparisons, strict=True):
            if name in Comparison._fields and comparison and (columns := getattr(comparison, name)):
                yield piece({**series.labels, **columns})
            elif name == "notes":
                yield piece({**series.labels, **note_columns(notices("data", series.warnings))})
            elif name == "moments" and series.moments:
                yield piece({**series.labels, "model": "data", **series.moments})
        for skipped, reason in self.skipped.items() if name == "notes" else ():
            yield piece({"series": skipped, **note_columns([Notice("series_skipped", f"Skipped: {reason}")])})
        for model in models:
            yield from model.pieces(name)


def _check_same_series(
    candidates: Sequence[Candidate], experiment: FitExperiment | RollingExperiment
) -> bool:
    """Whether the study is of levels."""
    levels = (
        candidates[0].specification.observes == "levels" if candidates else experiment.data.values == "levels"
    )
    for candidate in candidates:
        name = candidate.specification.name
        if (candidate.specification.observes == "levels") != levels:
            cause = f"{name} and {candidates[0].specification.name} cannot share a study."
            raise InputError(
                f"{cause} Give models of levels and of returns their own files.", place=candidate.place
            )
        if candidate.specification.observes == "returns_and_vix" and experiment.data.vix is None:
            raise InputError(
                f'{name} needs VIX. Add vix = "file.csv", or "sample", to [data].', place=candidate.place
            )
        if candidate.label == "data" and experiment.moment_horizons:
            raise InputError(
                "names the data's own moments. Choose another.", place=f"{candidate.place}.label"
            )
    if levels and experiment.moment_horizons:
        raise InputError("sums returns, and this study is of levels. Remove it.", place="moment_horizons")
    return levels


def _check_kind_of_series(model: Specification, data: Observations) -> None:
    if (model.observes == "levels") != (data.kind == "levels"):
        wanted = "levels" if data.kind == "returns" else "prices"
        cause = f"{model.name} cannot describe {data.kind}."
        raise InputError(f'{cause} Set values = "{wanted}", or choose another model.', place="data.values")


def _holding(experiment: Forecasting, levels: bool) -> Holding | None:
    in_logs = not levels and experiment.data.values != "price_differences"
    return None if experiment.data.value is None else Holding(experiment.data.value, in_logs)


def _check_horizons(experiment: Forecasting, judged_days: int) -> None:
    if (longest := max(experiment.horizons)) > judged_days:
        cause = f"{longest} is longer than the {judged_days:,} days that are judged."
        raise InputError(f"{cause} Shorten it, or move data.split earlier.", place="horizons")
    if experiment.loss in ("quantile", "fz") and not experiment.var_levels:
        raise InputError(f"{experiment.loss!r} is a loss of VaR. Give a level in `var_levels`.", place="loss")
    if longest > 1 and (least := min(experiment.var_levels, default=1.0)) * experiment.paths < 5:
        cause = f"{experiment.paths:,} paths leave fewer than 5 beyond the VaR at {least:g}."
        raise InputError(f"{cause} Simulate more, or raise the level.", place="paths")


def _is_for_a_desk(experiment: FitExperiment | RollingExperiment) -> bool:
    """Whether it uses a key that release 1 lacked for risk. Any other keeps the rows of its `tests`."""
    return bool(
        experiment.views != (View(),)
        or experiment.loss != "log_score"
        or experiment.data.value
        or experiment.data.weights
        or any(entry.name in OWN_KEYS or entry.residuals != "model" for entry in experiment.model)
    )
