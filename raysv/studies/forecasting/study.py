"""From a `fit` or `rolling` experiment to its checked tasks, and from their results to tables."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from raysv.columns import Columns
from raysv.data.load import Loaded, load
from raysv.data.observations import Observations
from raysv.errors import InputError, located, notices
from raysv.evaluation.losses import LogScore
from raysv.evaluation.moments import moments_by_horizon
from raysv.filtering.forecast import risk_column
from raysv.filtering.methods import choose_filter
from raysv.forecasting.fitted import FittedModel
from raysv.forecasting.forecaster import ForecastProblem, Streams
from raysv.forecasting.refits import Schedule
from raysv.models.core.capabilities import Simulates
from raysv.models.core.specification import Specification
from raysv.studies.base import NamedTables, Study
from raysv.studies.experiment.entries import Candidate, ModelEntry, check_candidate, check_candidates
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting.bootstrap import RatioTest
from raysv.studies.forecasting.examination import Battery
from raysv.studies.forecasting.plans import plan_first_results, plan_ranking, plan_task
from raysv.studies.forecasting.rows import note_columns
from raysv.studies.forecasting.schema import FitEntry, FitExperiment, RollingExperiment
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
    def __init__(self, experiment: E, sources: Sources) -> None:
        super().__init__(experiment, sources)
        candidates = check_candidates(experiment.model, sources, experiment.snp)
        nulls = [_check_entry(*pair, sources) for pair in zip(experiment.model, candidates, strict=True)]
        levels = _check_same_series(candidates, experiment)
        with located(place="data"):
            loaded = load(experiment.data, sources.find, levels)
        if (size := len(candidates) * sum(len(each.observations) for each in loaded)) > MAX_FORECASTS:
            cause = f"these series and models give {size:,} forecasts, over the limit of {MAX_FORECASTS:,}."
            raise InputError(f"{cause} Split them over several files.", place="model")
        self.many = experiment.data.several
        self.inputs["data"] = [each.report for each in loaded] if self.many else loaded[0].report
        with located(place="tests"):
            self.user_tests = user_tests(experiment.tests, sources)
        self.series = [self._series(each, candidates, nulls) for each in loaded]
        try_on_series(self.user_tests, candidates, loaded, experiment.var_levels, sources, experiment.timeout)

    def schedule(self, entry: Any, loaded: Loaded) -> Schedule | None:
        """When this model is fitted again."""
        return None

    def _series(
        self, loaded: Loaded, candidates: list[Candidate], nulls: list[Candidate | None]
    ) -> StudiedSeries:
        experiment, data, name = self.experiment, loaded.observations, loaded.name if self.many else None
        split, levels = len(data) if loaded.split is None else loaded.split, tuple(experiment.var_levels)
        battery, horizons = (
            Battery(experiment.lags, levels, experiment.seed, user_tests=self.user_tests),
            tuple(experiment.moment_horizons),
        )
        tasks = []
        for entry, candidate, null in zip(experiment.model, candidates, nulls, strict=True):
            schedule = self.schedule(entry, loaded)
            forecaster = FittedModel(
                candidate.estimation, candidate.filter, schedule, entry.average_draws, horizons
            )
            streams = Streams(experiment.seed, "" if name is None else f"{name}/", candidate.label)
            problem = ForecastProblem(data, split, levels, streams)
            with _in_column(name):
                _check_kind_of_series(candidate.specification, data)
                with located(place=candidate.place):
                    forecaster.check(problem)
            ratio_test = None
            if null and entry.bootstrap:
                ratio_test = RatioTest(forecaster, null.estimation, entry.bootstrap.replications)
            tasks.append(Task(name, forecaster, problem, battery, ratio_test, experiment.bootstrap))
        with _in_column(name), located(place="moment_horizons"):
            moments = moments_by_horizon(data.values, horizons) if horizons else {}
        return StudiedSeries(
            {} if name is None else {"series": name}, loaded.report.get("warnings", ()), tasks, moments
        )

    @property
    def tasks(self) -> list[Task]:
        return [task for series in self.series for task in series.tasks]

    def plans(self) -> list[Plan[Any]]:
        return [
            *map(plan_first_results, self.tasks),
            *(task.forecaster.plan_outlook(task.problem) for task in self.tasks),
            *(plan_ranking(series.tasks, LogScore()) for series in self.series),
            *map(plan_task, self.tasks),
        ]

    def tables(self, results: Sequence[Any]) -> NamedTables:
        count = len(self.tasks)
        whole = [full or first for first, full in zip(results, results[-count:], strict=False)]
        results = [*whole, *results[count:-count]]
        finished = zip(self.tasks, results, results[count:], strict=False)
        models = [ForecasterRows(task, result, outlook or ()) for task, result, outlook in finished if result]
        declared = table_schemas(self.experiment.kind)
        labels = {**({"series": str} if self.many else {}), "model": str}
        risks = {
            risk_column(each, level): float for each in ("var", "es") for level in self.experiment.var_levels
        }
        own = sorted({name for model in models for name in model.own_names()} - set(declared))
        for name in [*declared, *own]:
            after = risks if name in ("forecasts", "outlook") else {}
            schema = declared[name].arrow(labels, after) if name in declared else schema_of(labels)
            yield name, stacked(schema, partial(self._pieces, name, models, results[2 * count :]))

    def _pieces(
        self, name: str, models: Sequence[ForecasterRows], rankings: Sequence[Columns | None]
    ) -> Iterator[pa.Table]:
        for series, ranking in zip(self.series, rankings, strict=True):
            if name == "ranking" and ranking:
                yield piece({**series.labels, **ranking})
            elif name == "notes":
                yield piece({**series.labels, **note_columns(notices("data", series.warnings))})
            elif name == "moments" and series.moments:
                yield piece({**series.labels, "model": "data", **series.moments})
        for model in models:
            yield from model.pieces(name)


def _check_entry(entry: FitEntry, candidate: Candidate, sources: Sources) -> Candidate | None:
    """Check the keys that only these kinds have, and return the bootstrap's null if there is one."""
    with located(place=candidate.place):
        with located(place="filter"):
            choose_filter(candidate.specification, candidate.filter.method)
        for key, method in (("average_draws", "mcmc"), ("bootstrap", "mle")):
            if getattr(entry, key) and candidate.estimation.method != method:
                raise InputError(f'needs method = "{method}". Set that, or remove this key.', place=key)
        if entry.bootstrap is None:
            return None
        null = check_candidate(ModelEntry(name=entry.bootstrap.null, method="mle"), sources, "bootstrap.null")
        if (
            not null.specification.has(Simulates)
            or null.specification.observes != candidate.specification.observes
        ):
            cause = (
                f"{null.label} does not simulate the series that {candidate.specification.name} describes."
            )
            raise InputError(f"{cause} Name a simpler model of the same family.", place="bootstrap.null")
        return null


def _check_same_series(
    candidates: Sequence[Candidate], experiment: FitExperiment | RollingExperiment
) -> bool:
    """Whether the study is of levels."""
    levels = candidates[0].specification.observes == "levels"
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


@contextmanager
def _in_column(series: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if series is not None:
            error.cause = f"in column {series!r}: {error.cause}"
        raise
