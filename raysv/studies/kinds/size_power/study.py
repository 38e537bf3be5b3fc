"""How often a test rejects a fitted null model, on data from that model (size) and others (power)."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import BeforeValidator, Field

from raysv.errors import InputError, located
from raysv.filtering.forecast import Filter, Request
from raysv.filtering.methods import choose_filter, run_filter
from raysv.schema import Schema
from raysv.studies.base import Study
from raysv.studies.design.replication import replicate_cell
from raysv.studies.design.simulation import Cell, Simulated, check_cells, check_pairs
from raysv.studies.experiment.entries import (
    Candidate,
    Label,
    ModelEntry,
    OneOrMore,
    VarLevels,
    check_candidate,
)
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.size_power import rejections
from raysv.studies.kinds.size_power.statistics import Statistics
from raysv.work import Batch, Plan

MAX_STATISTICS = 100_000  # for one replication: transforms times tests times settings


class Pit(Schema):
    """A way to compute the transform. Lists give every combination."""

    method: Literal["exact", "grid", "particle", "auxiliary", "simulated"]
    """`raysv models NAME` lists those that a model supports."""
    label: Label | None = None
    """By default the method with its settings."""
    paths: Annotated[list[Annotated[int, Field(ge=2, le=1_000_000)]], *OneOrMore] = [500]
    """For `simulated`: S, the values drawn for each observation."""
    steps: Annotated[list[Annotated[int, Field(ge=1, le=10_000)]], *OneOrMore] = [3]
    """For `simulated`: M, a diffusion's steps between two observations."""
    scheme: Annotated[list[Literal["euler", "milstein"]], *OneOrMore] = ["euler"]
    """For `simulated`."""
    particles: Annotated[list[Annotated[int, Field(ge=2, le=10_000_000)]], *OneOrMore] = [2500]
    """For `particle` and `auxiliary`."""

    @property
    def count(self) -> int:
        return len(self.paths) * len(self.steps) * len(self.scheme) * len(self.particles)

    def transforms(self) -> dict[str, Filter]:
        """Each combination, by its default label."""
        keys = {
            "simulated": {"paths", "steps", "scheme"},
            "particle": {"particles"},
            "auxiliary": {"particles"},
        }
        for key in sorted(self.model_fields_set - {"method", "label"} - keys.get(self.method, set())):
            raise InputError(f"has no effect with method {self.method!r}. Remove it.", place=key)
        if self.method == "simulated":
            return {
                f"simulated S={paths} M={steps}{' milstein' * (scheme == 'milstein')}": Filter(
                    method="simulated", paths=paths, steps=steps, scheme=scheme
                )
                for scheme, paths, steps in itertools.product(self.scheme, self.paths, self.steps)
            }
        if self.method in keys:
            return {f"{self.method} N={n}": Filter(method=self.method, particles=n) for n in self.particles}
        return {self.method: Filter(method=self.method)}


class SizePower(Simulated):
    null: Annotated[
        ModelEntry, BeforeValidator(lambda given: {"name": given} if isinstance(given, str) else given)
    ]
    """The model under test, fitted again in every replication: a name, or a table like a `[[model]]`."""
    lags: int = Field(20, ge=1, le=200)
    """Q(j) and W(p) are computed for every lag up to this."""
    levels: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], *OneOrMore] = [0.05, 0.10]
    """Significance levels."""
    pit: list[Pit] = Field([], max_length=100)
    """By default the null's own default transform."""
    statistics: Annotated[list[str], *OneOrMore] = ["Q", "W"]
    """"Q", "W", or any test that a `fit` study reports, such as "kupiec"."""
    var_levels: VarLevels = [0.01, 0.05]
    """For the statistics that backtest VaR or ES."""
    out_of_sample: int = Field(0, ge=0, le=1_000_000)
    """If not 0, the tests see this many further days in place of the `n` that the null was fitted to."""
    size_reference: Label | None = None
    """The `[[dgp]]` whose critical values adjust power. By default all that come from the null, pooled."""


@dataclass(frozen=True)
class Procedure:
    """What one replication does with its data."""

    null: Candidate
    transforms: dict[str, Filter]
    statistics: Statistics
    out_of_sample: int


def replicate(cell: Cell, procedure: Procedure, replication: int) -> np.ndarray:
    """Statistics and their p-values, with shape (2, transforms, statistics)."""
    data = cell.draw(replication, extra=procedure.out_of_sample)
    fitted = cell.fit(procedure.null, data.window(0, cell.n), replication).model
    request = procedure.statistics.request
    if procedure.out_of_sample:
        data = data.window(0, len(data), training=cell.n)
        request = Request(request.var_levels, cell.n - (data.kind == "levels"), request.transform_only)
    results = [
        procedure.statistics.compute(
            run_filter(fitted, data, settings, request, cell.stream(replication, label))
        )
        for label, settings in procedure.transforms.items()
    ]
    return np.stack(results, axis=1)


class SizePowerStudy(Study[SizePower]):
    schema = SizePower
    accepts_partial_batches = True

    def __init__(self, experiment: SizePower, sources: Sources) -> None:
        super().__init__(experiment, sources)
        self.cells = check_cells(experiment, sources)
        experiment.check_size(len(self.cells))
        null = check_candidate(experiment.null, sources, "null", experiment.snp).without_standard_errors()
        check_pairs(self.cells, null)
        days = experiment.out_of_sample or min(experiment.n) - (null.model.observes == "levels")
        statistics = Statistics.checked(experiment.statistics, experiment.lags, experiment.var_levels, days)
        transforms = sum(entry.count for entry in experiment.pit) or 1
        if (count := transforms * len(statistics.columns)) > MAX_STATISTICS:
            cause = f"a replication would give {count:,} statistics, over the limit of {MAX_STATISTICS:,}."
            raise InputError(f"{cause} Use fewer transforms or lags.", place="pit")
        self.procedure = Procedure(
            null, _transforms(experiment.pit, null), statistics, experiment.out_of_sample
        )
        self.design = rejections.Design(
            cells=self.cells,
            transforms=list(self.procedure.transforms),
            columns=statistics.columns,
            levels=experiment.levels,
            from_null={cell.source.label for cell in self.cells if _is_from_null(cell, null)},
            size_reference=experiment.size_reference,
        )
        if experiment.size_reference not in (None, *self.design.from_null):
            cause = (
                f"no dgp with the label {experiment.size_reference!r} comes from the null, {null.model.name}."
            )
            raise InputError(f"{cause} Name one that does, or remove the key.", place="size_reference")

    def plans(self) -> list[Plan[Any]]:
        return [
            replicate_cell(
                Batch(cell.key, replicate, (cell, self.procedure), stage="replications"),
                self.experiment,
                self.design.largest_error,
            )
            for cell in self.cells
        ]

    def tables(self, results: Sequence[Any]) -> Iterator[tuple[str, pa.Table | pa.RecordBatchReader]]:
        yield "summary", rejections.summary(self.design, results)
        yield "replications", rejections.replications(self.design, results)


def _transforms(entries: Sequence[Pit], null: Candidate) -> dict[str, Filter]:
    if not entries:
        with located(place="null"):
            return {choose_filter(null.model, null.filter.method): null.filter}
    transforms: dict[str, Filter] = {}
    for position, entry in enumerate(entries, 1):
        with located(place=f"pit[{position}]"):
            choose_filter(null.model, entry.method)
            combinations = entry.transforms()
            for label, settings in combinations.items():
                if entry.label:
                    label = entry.label if len(combinations) == 1 else f"{entry.label} {label}"
                if label in transforms:
                    raise InputError(f"repeats the transform {label!r}. Remove it, or give it a `label`.")
                transforms[label] = settings
    return transforms


def _is_from_null(cell: Cell, null: Candidate) -> bool:
    truth = cell.source.model
    held = {**(null.settings["start"] if null.method == "fixed" else {}), **null.settings["fixed"]}
    return type(truth) is null.model and all(truth.params[name] == value for name, value in held.items())


STUDY = SizePowerStudy
