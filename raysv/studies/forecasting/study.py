"""From a `fit` or `rolling` experiment to its checked tasks, and from their results to tables."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from raysv.data.load import Loaded, load
from raysv.data.observations import Observations
from raysv.errors import InputError, located
from raysv.evaluation.moments import moments_by_horizon
from raysv.filtering.methods import choose_filter
from raysv.models.core.capabilities import Simulates
from raysv.studies.base import Study
from raysv.studies.experiment.entries import Candidate, ModelEntry, check_candidate, check_candidates
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting.plans import plan_model, plan_ranking
from raysv.studies.forecasting.schema import FitEntry, FitExperiment, RollingExperiment
from raysv.studies.forecasting.tables import ModelTables, leading_columns
from raysv.studies.forecasting.task import Schedule, Task
from raysv.studies.tables import from_rows, piece, schema_of, stacked
from raysv.work import Plan

MAX_FORECASTS = 50_000_000  # series times models times days

E = TypeVar("E", bound=FitExperiment | RollingExperiment)


class Series(NamedTuple):
    name: str | None
    data: Observations
    warnings: Sequence[str]
    tasks: list[Task]
    moments: Mapping[str, Any]  # by horizon, where the experiment asks for them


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
        self.series = [self._series(each, candidates, nulls) for each in loaded]

    def schedule(self, entry: Any, loaded: Loaded) -> Schedule | None:
        """When this model is fitted again."""
        return None

    def _series(self, loaded: Loaded, candidates: list[Candidate], nulls: list[Candidate | None]) -> Series:
        experiment, data, name = self.experiment, loaded.observations, loaded.name if self.many else None
        tasks = []
        for entry, candidate, null in zip(experiment.model, candidates, nulls, strict=True):
            task = Task(
                series=name,
                candidate=candidate,
                split=len(data) if loaded.split is None else loaded.split,
                seed=experiment.seed,
                var_levels=tuple(experiment.var_levels),
                lags=experiment.lags,
                average_draws=entry.average_draws,
                moment_horizons=tuple(experiment.moment_horizons),
                schedule=self.schedule(entry, loaded),
                bootstrap_null=null,
                bootstrap_replications=entry.bootstrap.replications if entry.bootstrap else 0,
            )
            with _in_column(name):
                _check_data(task, data)
            tasks.append(task)
        with _in_column(name), located(place="moment_horizons"):
            horizons = experiment.moment_horizons
            moments = moments_by_horizon(data.values, horizons) if horizons else {}
        return Series(name, data, loaded.report.get("warnings", ()), tasks, moments)

    def plans(self) -> list[Plan[Any]]:
        models = [plan_model(task, series.data) for series in self.series for task in series.tasks]
        return [*models, *(plan_ranking(series.tasks, series.data) for series in self.series)]

    def tables(self, results: Sequence[Any]) -> Iterator[tuple[str, pa.Table | pa.RecordBatchReader]]:
        pairs = [(task, series.data) for series in self.series for task in series.tasks]
        models = [ModelTables(*pair, result) for pair, result in zip(pairs, results, strict=False) if result]
        leading = leading_columns(
            tuple(self.experiment.var_levels), isinstance(self.experiment, RollingExperiment)
        )
        own = sorted({name for model in models for name in model.own_names()} - set(leading))
        for name in [*leading, *own]:
            schema = schema_of(**({"series": str} if self.many else {}), model=str, **leading.get(name, {}))
            yield name, stacked(schema, partial(self._pieces, name, models, results[len(pairs) :]))

    def _pieces(
        self, name: str, models: Sequence[ModelTables], rankings: Sequence[Any]
    ) -> Iterator[pa.Table]:
        for series, ranking in zip(self.series, rankings, strict=True):
            labels = {"series": series.name} if self.many else {}
            if name == "ranking" and ranking:
                yield piece({**labels, **from_rows(ranking)})
            elif name == "notes":
                yield piece({**labels, "note": list(series.warnings)})
            elif name == "moments" and series.moments:
                yield piece({**labels, "model": "data", **series.moments})
        for model in models:
            yield from model.pieces(name)


def _check_entry(entry: FitEntry, candidate: Candidate, sources: Sources) -> Candidate | None:
    """Check the keys that only these kinds have, and return the bootstrap's null if there is one."""
    with located(place=candidate.place):
        with located(place="filter"):
            choose_filter(candidate.model, candidate.filter.method)
        for key, method in (("average_draws", "mcmc"), ("bootstrap", "mle")):
            if getattr(entry, key) and candidate.method != method:
                raise InputError(f'needs method = "{method}". Set that, or remove this key.', place=key)
        if entry.bootstrap is None:
            return None
        null = check_candidate(ModelEntry(name=entry.bootstrap.null, method="mle"), sources, "bootstrap.null")
        if not issubclass(null.model, Simulates) or null.model.observes != candidate.model.observes:
            cause = f"{null.label} does not simulate the series that {candidate.model.name} describes."
            raise InputError(f"{cause} Name a simpler model of the same family.", place="bootstrap.null")
        return null


def _check_same_series(
    candidates: Sequence[Candidate], experiment: FitExperiment | RollingExperiment
) -> bool:
    """Whether the study is of levels."""
    levels = candidates[0].model.observes == "levels"
    for candidate in candidates:
        name = candidate.model.name
        if (candidate.model.observes == "levels") != levels:
            cause = f"{name} and {candidates[0].model.name} cannot share a study."
            raise InputError(
                f"{cause} Give models of levels and of returns their own files.", place=candidate.place
            )
        if candidate.model.observes == "returns_and_vix" and experiment.data.vix is None:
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


def _check_data(task: Task, data: Observations) -> None:
    candidate = task.candidate
    if (candidate.model.observes == "levels") != (data.kind == "levels"):
        wanted = "levels" if data.kind == "returns" else "prices"
        cause = f"{candidate.model.name} cannot describe {data.kind}."
        raise InputError(f'{cause} Set values = "{wanted}", or choose another model.', place="data.values")
    with located(place=candidate.place):
        candidate.model.check_data(data)
    candidate.check(task.training(data))


@contextmanager
def _in_column(series: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if series is not None:
            error.cause = f"in column {series!r}: {error.cause}"
        raise
