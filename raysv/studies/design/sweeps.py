"""A `[[dgp]]` whose parameters take several values: one source of data for each combination."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Annotated

from pydantic import AfterValidator, Field

from raysv.errors import InputError, located
from raysv.studies.design.cells import Factor, Level
from raysv.studies.experiment.entries import Dgp, Source, Span, check_labels, check_product, check_sources
from raysv.studies.experiment.sources import Sources

MAX_POINTS = 10_000  # of all sweeps together


def _distinct(values: list[float]) -> list[float]:
    if len(set(values)) < len(values):
        raise ValueError("lists a value twice. Give each once.")
    return values


_Values = Annotated[list[float], Field(min_length=1, max_length=MAX_POINTS), AfterValidator(_distinct)]


class SweptDgp(Dgp):
    """A model with known parameters, from which data are simulated."""

    params: dict[str, float] = {}
    """A value for each parameter that is not swept."""
    sweep: dict[str, _Values | Span] = {}
    """Parameters to vary: a list, or { from, to, step }. Several give every combination."""


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One combination of a DGP's swept values. A DGP without a sweep has a single, empty one."""

    source: Source
    values: Mapping[str, float]
    entry: int  # the position of its `[[dgp]]`

    @cached_property
    def key(self) -> str:
        """Part of its units' names and of the key of its random streams."""
        return ",".join(f"{name}={_text(self.values[name])}" for name in sorted(self.values))


def _text(value: float) -> str:
    return repr(value).removesuffix(".0")


def check_points(entries: Sequence[SweptDgp], sources: Sources, columns: Collection[str]) -> list[SweepPoint]:
    """`columns` are those that the study's tables have already."""
    points: list[SweepPoint] = []
    for position, entry in enumerate(entries):
        with located(place=f"dgp[{position + 1}].sweep"):
            check_product(map(len, entry.sweep.values()), MAX_POINTS, "points")
            for name in sorted(entry.sweep.keys() & set(columns)):
                raise InputError("the tables have a column of this name. Rename the parameter.", place=name)
            lists = [each.values() if isinstance(each, Span) else each for each in entry.sweep.values()]
            combinations = list(product(*lists))
            if entry.sweep and len(points) + len(combinations) > MAX_POINTS:
                raise InputError(f"the sweeps pass the limit of {MAX_POINTS:,} points. Use fewer values.")
        for combination in combinations:
            values = {name: value + 0.0 for name, value in zip(entry.sweep, combination, strict=True)}
            points.append(SweepPoint(_source(entry, values, position, sources), values, position))
    check_labels(list({point.entry: point.source.label for point in points}.values()), "dgp")
    return points


def _source(entry: SweptDgp, values: Mapping[str, float], position: int, sources: Sources) -> Source:
    try:
        [source] = check_sources([entry.model_copy(update={"params": {**entry.params, **values}})], sources)
    except InputError as error:
        if error.file is None and (key := (error.place or "").removeprefix("dgp[1].")):
            if key.removeprefix("params.") in values:
                key = f"sweep.{key.removeprefix('params.')}"
            elif key == "params" and values:
                at = ", ".join(f"{name} = {_text(value)}" for name, value in values.items())
                error.cause = f"with the sweep at {at}: {error.cause}"
            error.place = f"dgp[{position + 1}].{key}"
        raise
    return source


def factor_of(points: Sequence[SweepPoint]) -> Factor:
    """The label, and a column for each swept parameter, which is null for a DGP that does not sweep it."""
    swept = dict.fromkeys(name for point in points for name in point.values)
    levels = [Level({"dgp": point.source.label, **swept, **point.values}, point) for point in points]
    return Factor({"dgp": str, **dict.fromkeys(swept, float)}, levels)
