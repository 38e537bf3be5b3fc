"""The `[[model]]` entries of a study that forecasts: models to estimate, and other forecasters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from raysv.data.settings import SeriesLayout
from raysv.errors import InputError, located, unknown
from raysv.filtering.methods import choose_filter
from raysv.forecasting.amounts import Holding
from raysv.forecasting.forecaster import Forecaster
from raysv.forecasting.historical import Historical, HistoricalOptions
from raysv.forecasting.pool import Pool, PoolOptions
from raysv.models.core.capabilities import Simulates
from raysv.schema import validate
from raysv.studies.experiment.entries import Candidate, ModelEntry, check_candidate, check_labels
from raysv.studies.experiment.sources import Sources
from raysv.studies.forecasting.external_file import ExternalFile
from raysv.studies.forecasting.schema import FitEntry, FitExperiment, RollingExperiment

# The forecasters that are not models, and the keys that each takes beside `name` and `label`.
OWN_KEYS = {"historical": {"options"}, "pool": {"members", "options"}, "external": {"path", "options"}}


@dataclass(frozen=True)
class Entrant:
    """A checked entry, with one of `candidate`, `historical`, `pool` and `file`."""

    entry: FitEntry
    label: str
    place: str
    candidate: Candidate | None = None
    null: Candidate | None = None  # of the candidate's likelihood-ratio test
    historical: Historical | None = None
    pool: PoolOptions | None = None
    file: ExternalFile | None = None

    def pool_of(self, forecasters: Mapping[str, Forecaster]) -> Pool:
        assert self.pool is not None
        return Pool({label: forecasters[label] for label in self.entry.members or ()}, self.pool)


def check_entrants(
    experiment: FitExperiment | RollingExperiment, sources: Sources, holding: Holding | None
) -> list[Entrant]:
    entrants = [
        _entrant(entry, f"model[{at}]", experiment, sources, holding)
        for at, entry in enumerate(experiment.model, 1)
    ]
    check_labels([entrant.label for entrant in entrants], "model")
    for entrant in entrants:
        if entrant.pool is not None:
            with located(place=f"{entrant.place}.members"):
                _check_members(entrant.entry.members or (), {each.label: each for each in entrants})
    return entrants


def _entrant(
    entry: FitEntry,
    place: str,
    experiment: FitExperiment | RollingExperiment,
    sources: Sources,
    holding: Holding | None,
) -> Entrant:
    given = set(entry.model_dump(exclude_defaults=True)) - {"name", "label"}
    if entry.name not in OWN_KEYS:
        for name, key in (("pool", "members"), ("external", "path")):
            if key in given:
                raise InputError(f'is for name = "{name}". Set that, or remove it.', place=f"{place}.{key}")
        candidate = check_candidate(entry, sources, place, experiment.snp)
        return Entrant(entry, candidate.label, place, candidate, _check_entry(entry, candidate, sources))
    for key in sorted(given - OWN_KEYS[entry.name]):
        raise InputError(f"is for a model, and {entry.name} is none. Remove it.", place=f"{place}.{key}")
    label = entry.label or entry.name
    with located(place=f"{place}.options"):
        if entry.name == "historical":
            return Entrant(
                entry, label, place, historical=Historical(validate(HistoricalOptions, entry.options))
            )
        if entry.name == "pool":
            return Entrant(entry, label, place, pool=validate(PoolOptions, entry.options))
        layout = validate(SeriesLayout, entry.options)
    with located(place=f"{place}.path"):
        if entry.path is None:
            raise InputError('name the file of forecasts, as in path = "desk.csv".')
        file = ExternalFile(sources.find(entry.path), layout, experiment.var_levels, holding)
    return Entrant(entry, label, place, file=file)


def _check_members(members: Sequence[str], by_label: Mapping[str, Entrant]) -> None:
    if len(set(members)) < max(len(members), 2):
        raise InputError(
            'a pool needs the labels of two or more different models, as ["garch", "historical"].'
        )
    for label in members:
        if label not in by_label:
            raise InputError(unknown("label", label, by_label))
        if by_label[label].pool is not None:
            raise InputError(f"{label!r} is a pool. List its members in its place.")
        if by_label[label].file is not None:
            raise InputError(
                f"{label!r} gives a few figures, and a pool mixes whole distributions. Remove it."
            )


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
