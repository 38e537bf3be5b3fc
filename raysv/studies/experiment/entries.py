"""The `[[dgp]]` and `[[model]]` entries that several kinds share, and their checked forms."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from raysv.data.observations import Observations
from raysv.errors import InputError, located
from raysv.estimation.methods import check_problem
from raysv.estimation.problem import Estimation
from raysv.filtering.forecast import Filter
from raysv.models.core.capabilities import Simulates
from raysv.models.core.specification import Specification
from raysv.schema import Schema
from raysv.studies.experiment.sources import Sources
from raysv.studies.experiment.structure_keys import StructureKeys

MAX_GRID_POINTS = 10_000


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else list(value) if isinstance(value, tuple) else [value]


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("lists a value twice. Give each once.")
    return values


# Annotations for a list of distinct values, where one value may stand without brackets.
OneOrMore = (Field(min_length=1, max_length=100), BeforeValidator(_listed), AfterValidator(_distinct))
Label = Annotated[str, Field(min_length=1, max_length=200)]
VarLevels = Annotated[
    list[Annotated[float, Field(ge=1e-6, le=0.5)]],
    Field(max_length=20),
    BeforeValidator(_listed),
    AfterValidator(_distinct),
]


class Dgp(StructureKeys):
    """A model with known parameters, from which data are simulated."""

    label: Label | None = None
    """Names it in tables, and keys its random streams. By default the model's name."""
    model: str
    """A name from `raysv models`, or "file.py:Class"."""
    params: dict[str, float]
    """A value for each parameter."""


class Span(Schema):
    """Evenly spaced values, both ends included."""

    first: float = Field(alias="from")
    to: float
    step: float = Field(gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to < self.first:
            raise ValueError("`to` is below `from`. Swap them.")
        if (self.to - self.first) / self.step >= MAX_GRID_POINTS:
            raise ValueError(f"has more than the limit of {MAX_GRID_POINTS:,} points. Take a larger step.")
        return self

    def _in_decimal(self) -> list[Decimal]:
        """So that steps of 0.1 give 0.3 and reach the end."""
        return [Decimal(repr(value)) for value in (self.first, self.to, self.step)]

    def __len__(self) -> int:
        first, to, step = self._in_decimal()
        return int((to - first) / step) + 1

    def values(self) -> list[float]:
        first, _, step = self._in_decimal()
        return [float(first + count * step) for count in range(len(self))]


_Points = Annotated[list[float], Field(min_length=1, max_length=MAX_GRID_POINTS), AfterValidator(_distinct)]


class ModelEntry(StructureKeys):
    """A model to estimate."""

    name: str
    """A name from `raysv models`, or "file.py:Class"."""
    label: Label | None = None
    """Tells two entries of one model apart. By default the model's name."""
    method: str | None = None
    """`mle` (the default with a likelihood), `mcmc`, `emm`, `fixed` at `params`, or "file.py:name"."""
    params: dict[str, float] = {}
    """Start values."""
    fixed: dict[str, float] = {}
    """Parameters held at these values."""
    starts: int | None = Field(None, ge=1, le=10_000)
    """The number of start values to optimise from. Each model has its own default."""
    grid: dict[str, _Points | Span] = {}
    """Parameters to profile: a list, or { from, to, step }. The best point is the estimate."""
    options: dict[str, Any] = {}
    """The method's own settings."""
    filter: Filter = Filter()
    """How forecasts are computed."""

    def grid_values(self) -> dict[str, list[float]]:
        with located(place="grid"):
            check_product(map(len, self.grid.values()), MAX_GRID_POINTS, "points")
        return {name: each.values() if isinstance(each, Span) else each for name, each in self.grid.items()}


def check_product(lengths: Iterable[int], limit: int, what: str) -> None:
    """Refuse lists that have too many combinations, before any of them is made."""
    if (count := math.prod(lengths)) > limit:
        size = f"{count:,}" if count < 10**15 else f"about 10^{math.log10(count):.0f}"
        raise InputError(f"has {size} {what}, over the limit of {limit:,}. Use fewer values.")


@dataclass(frozen=True)
class Source:
    """A checked `[[dgp]]`."""

    label: str
    model: Simulates


@dataclass(frozen=True, eq=False)
class Candidate:
    """A checked `[[model]]`. Units take its parts, and never its label or its place."""

    label: str
    estimation: Estimation
    filter: Filter
    place: str  # the entry's key in the experiment, for messages

    @property
    def specification(self) -> Specification:
        return self.estimation.specification

    def check(self, data: Observations) -> None:
        with located(place=self.place):
            check_problem(self.estimation.problem(data, seed=0))


def check_sources(entries: Sequence[Dgp], sources: Sources) -> list[Source]:
    checked = []
    for position, entry in enumerate(entries, 1):
        with located(place=f"dgp[{position}].model"):
            model = sources.model(entry.model)
        with located(place=f"dgp[{position}]"):
            model = entry.simulated(model)
        with located(place=f"dgp[{position}].model"):
            if not model.has(Simulates):
                raise InputError(
                    f"{model.name} cannot simulate a series. `raysv models` shows those that can."
                )
        with located(place=f"dgp[{position}].params"):
            source = model.bind(**entry.params)
            assert isinstance(source, Simulates)
            source.check_stationary()
        checked.append(Source(entry.label or model.name, source))
    check_labels([source.label for source in checked], "dgp")
    return checked


def check_candidate(entry: ModelEntry, sources: Sources, place: str, snp: Any = None) -> Candidate:
    with located(place=place if place == "null" else f"{place}.name"):
        model = sources.model(entry.name)
        if model.observes == "options":
            raise InputError(f'{model.name} only prices options. Use it with kind = "options".')
    with located(place=place):
        model = entry.structured(model)
    with located(place=f"{place}.method"):
        estimator = sources.estimator(model, entry.method)
    with located(place=place):
        grid = entry.grid_values()
    options = {"snp": snp, **entry.options} if estimator.name == "emm" and snp is not None else entry.options
    estimation = Estimation(model, estimator, entry.params, entry.fixed, entry.starts, grid, options)
    return Candidate(entry.label or model.name, estimation, entry.filter, place)


def check_candidates(entries: Sequence[ModelEntry], sources: Sources, snp: Any = None) -> list[Candidate]:
    checked = [check_candidate(entry, sources, f"model[{at}]", snp) for at, entry in enumerate(entries, 1)]
    check_labels([candidate.label for candidate in checked], "model")
    return checked


def check_labels(labels: Sequence[str], key: str) -> None:
    for position, label in enumerate(labels):
        if label in labels[:position]:
            cause = f"{label!r} is already the label of {key}[{labels.index(label) + 1}]."
            raise InputError(f"{cause} Give each its own `label`.", place=f"{key}[{position + 1}]")
