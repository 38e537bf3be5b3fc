"""How often a test rejects a fitted null model, on data from that model (size) and others (power)."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from raysv.errors import InputError, located
from raysv.filtering.forecast import Filter
from raysv.filtering.methods import choose_filter
from raysv.models.core.capabilities import Simulates
from raysv.schema import Schema
from raysv.studies.base import NamedTables
from raysv.studies.design.cells import Design
from raysv.studies.design.replication import ReplicatedStudy, Replications
from raysv.studies.design.simulation import Sampler, Simulated, Simulation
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
from raysv.studies.kinds.size_power.null_points import TestedDgp, null_points
from raysv.studies.kinds.size_power.replication import Procedure, replicate
from raysv.studies.kinds.size_power.statistics import Statistics
from raysv.studies.kinds.size_power.table_schemas import TABLES
from raysv.studies.user.methods import try_estimator, try_tests
from raysv.work import Batch

MAX_STATISTICS = 100_000  # for one replication: PITs times tests times settings


class Pit(Schema):
    """A way to compute the PIT. Lists give every combination."""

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
    dgp: list[TestedDgp] = Field(min_length=1, max_length=1000)  # type: ignore[assignment]
    """The models that data are drawn from."""
    null: Annotated[
        ModelEntry, BeforeValidator(lambda given: {"name": given} if isinstance(given, str) else given)
    ]
    """The model under test, fitted again in every replication: a name, or a table like a `[[model]]`."""
    lags: int = Field(20, ge=1, le=200)
    """Q(j) and W(p) are computed for every lag up to this."""
    levels: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], *OneOrMore] = [0.05, 0.10]
    """Significance levels."""
    pit: list[Pit] = Field([], max_length=100)
    """By default the null's own default PIT."""
    statistics: Annotated[list[str], *OneOrMore] = ["Q", "W"]
    """"Q", "W", any test that a `fit` study reports, such as "kupiec", or your own as "file.py:name"."""
    var_levels: VarLevels = [0.01, 0.05]
    """For the statistics that backtest VaR or ES."""
    out_of_sample: int = Field(0, ge=0, le=1_000_000)
    """If not 0, the tests see this many further days in place of the `n` that the null was fitted to."""
    size_reference: Label | None = None
    """The `[[dgp]]` whose critical values adjust power. By default all that come from the null, pooled."""
    bootstrap: Annotated[int, Field(ge=1, le=100_000)] | Literal["warp"] | None = None
    """Bootstrap samples in each replication, or "warp" for the warp-speed method, which needs one."""


class SizePowerStudy(ReplicatedStudy[SizePower, Sampler]):
    schema = SizePower

    def __init__(self, experiment: SizePower, sources: Sources) -> None:
        super().__init__(experiment, sources)
        simulation = Simulation.checked(
            experiment, sources, [name for each in TABLES.values() for name in each.columns]
        )
        experiment.check_size(len(simulation))
        self.design = Design(simulation.factors(), simulation.sampler)
        null = check_candidate(experiment.null, sources, "null", experiment.snp)
        null = replace(null, estimation=null.estimation.without_standard_errors())
        simulation.check_fits(null)
        if experiment.bootstrap and not null.specification.has(Simulates):
            cause = f"draws series from the fitted null, and {null.specification.name} cannot simulate."
            raise InputError(f"{cause} Remove this key, or give the model a `draw`.", place="bootstrap")
        days = experiment.out_of_sample or min(experiment.n) - (null.specification.observes == "levels")
        statistics = Statistics.checked(
            experiment.statistics, experiment.lags, experiment.var_levels, days, sources
        )
        transforms = sum(entry.count for entry in experiment.pit) or 1
        if (count := transforms * len(statistics.columns)) > MAX_STATISTICS:
            cause = f"a replication would give {count:,} statistics, over the limit of {MAX_STATISTICS:,}."
            raise InputError(f"{cause} Use fewer PITs or lags.", place="pit")
        self.procedure = Procedure(
            null.estimation,
            _transforms(experiment.pit, null),
            statistics,
            experiment.out_of_sample,
            experiment.bootstrap,
        )
        self.rules = rejections.Rejections(
            design=self.design,
            transforms=list(self.procedure.transforms),
            statistics=statistics,
            levels=experiment.levels,
            from_null=null_points(simulation.points, experiment.dgp, null.estimation),
            size_reference=experiment.size_reference,
            bootstrap=experiment.bootstrap,
        )
        if experiment.size_reference not in (None, *(point.source.label for point in self.rules.from_null)):
            name = null.specification.name
            cause = f"no dgp with the label {experiment.size_reference!r} comes from the null, {name}."
            raise InputError(f"{cause} Name one that does, or remove the key.", place="size_reference")
        series, pit = simulation.trial_series(), next(iter(self.procedure.transforms.values()))
        try_estimator(null.estimation, series, sources, experiment.timeout)
        cases = [(null.estimation, pit, draw) for draw in series]
        try_tests(statistics.users, cases, experiment.var_levels, sources, experiment.timeout)

    def batch(self, setting: Sampler) -> Batch[np.ndarray]:
        return Batch(setting.name, replicate, (setting, self.procedure), stage="replications")

    def largest_error(self, setting: Sampler, outcomes: Replications) -> float:
        return self.rules.largest_error(outcomes)

    def tables(self, results: Sequence[Any]) -> NamedTables:
        outcomes = [each for _, each in self.by_cell(results)]
        summary, differences = rejections.summaries(self.rules, outcomes)
        yield "summary", summary
        yield "replications", rejections.replications(self.rules, outcomes)
        yield "differences", differences


def _transforms(entries: Sequence[Pit], null: Candidate) -> dict[str, Filter]:
    if not entries:
        with located(place="null"):
            return {choose_filter(null.specification, null.filter.method): null.filter}
    transforms: dict[str, Filter] = {}
    for position, entry in enumerate(entries, 1):
        with located(place=f"pit[{position}]"):
            choose_filter(null.specification, entry.method)
            combinations = entry.transforms()
            for label, settings in combinations.items():
                if entry.label:
                    label = entry.label if len(combinations) == 1 else f"{entry.label} {label}"
                if label in transforms:
                    raise InputError(f"repeats the PIT {label!r}. Remove it, or give it a `label`.")
                transforms[label] = settings
    return transforms


STUDY = SizePowerStudy
