"""A user's own Monte Carlo study: `replicate(rng, **cell)` over the product of a design's lists."""

import copy
import inspect
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from raysv.errors import InputError, located
from raysv.evaluation.monte_carlo import cautious_rate_error
from raysv.numerics.random import stream
from raysv.studies.base import NamedTables
from raysv.studies.design.cells import Design, Factor
from raysv.studies.design.replication import Replicated, ReplicatedStudy, Replications
from raysv.studies.experiment.entries import check_product
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.custom.table_schemas import TABLES
from raysv.studies.tables import streamed
from raysv.studies.user.code import UserCode
from raysv.work import Batch

MAX_CELLS = 10_000
_Values = Annotated[
    list[Any], Field(min_length=1), BeforeValidator(lambda v: v if isinstance(v, list) else [v])
]


class Custom(Replicated):
    function: str
    """`file.py:name`. It takes a NumPy generator and a cell's values, and returns a dict of numbers."""
    design: dict[str, _Values] = {}
    """Lists of values, whose product gives the cells."""


def replicate(
    function: UserCode, seed: int, key: str, cell: Mapping[str, Any], number: int
) -> dict[str, float]:
    # A fresh copy, so that what one replication writes into an array cannot reach the next.
    values = {name: copy.deepcopy(v.load() if isinstance(v, UserCode) else v) for name, v in cell.items()}
    result = function.load()(stream(seed, key, number), **values)
    if not isinstance(result, Mapping) or not result:
        raise TypeError(f"the function should return a dict of numbers, not {result!r:.60}")
    for name, value in result.items():
        if not isinstance(name, str) or name in (*cell, "replication"):
            raise ValueError(f"the outcome {name!r} needs another name: text that is not a column already")
        if not (isinstance(value, Real | np.bool_) or getattr(value, "shape", None) == ()):
            raise TypeError(f"the outcome {name!r} should be one number, not {value!r:.60}")
    return {name: float(value) for name, value in result.items()}


@dataclass
class Mean:
    """Welford's running mean and variance. NaN stands for no result."""

    count: int = 0
    value: float = 0.0
    squares: float = 0.0
    binary: bool = True

    def add(self, x: float) -> None:
        if not math.isnan(x):
            self.count += 1
            step = x - self.value
            self.value = self.value + (step / self.count if math.isfinite(step) else x)
            self.squares += step * (x - self.value)
            self.binary &= x in (0.0, 1.0)

    @property
    def error(self) -> float:
        defined = self.count > 1 and self.squares >= 0
        return math.sqrt(self.squares / (self.count * (self.count - 1))) if defined else math.nan

    @property
    def cautious_error(self) -> float:
        if not self.binary:
            return self.error
        return float(
            np.fmax(
                self.error, cautious_rate_error(np.array([self.value * self.count]), np.array([self.count]))
            )
        )


def _means(outcomes: Replications) -> tuple[dict[str, Mean], int]:
    means: dict[str, Mean] = {}
    total = 0
    for outcome in outcomes:
        total += 1
        for name, value in (outcome.value or {}).items():
            (means.get(name) or means.setdefault(name, Mean())).add(value)
    return means, total


def _text(value: Any) -> str:
    return (
        value
        if isinstance(value, str)
        else json.dumps(value, sort_keys=True, default=str, ensure_ascii=False)
    )


def _column_type(values: Sequence[Any]) -> type:
    """Lists, tables and mixed values appear in the tables as JSON text."""
    kinds = {float if type(value) is int and abs(value) >= 2**63 else type(value) for value in values}
    return float if kinds == {int, float} else kinds.pop() if kinds in ({int}, {float}, {bool}) else str


class Arguments(NamedTuple):
    key: str  # of the cell's random streams, and its name
    values: Mapping[str, Any]


class CustomStudy(ReplicatedStudy[Custom, Arguments]):
    schema = Custom

    def __init__(self, experiment: Custom, sources: Sources) -> None:
        super().__init__(experiment, sources)
        design = experiment.design
        _check_design(design)
        experiment.check_size(math.prod(map(len, design.values())))
        with located(place="function"):
            self.function = sources.code(experiment.function)
            first = {name: values[0] for name, values in design.items()}
            sees_order = _check_signature(self.function.load(), experiment.function, first)
        objects, keys = {name: sources.code(name) for name in sources.objects}, set[str]()

        def arguments(*values: Any) -> Arguments:
            cell = dict(zip(design, values, strict=True))
            key = ",".join(f"{name}={_text(cell[name])}" for name in sorted(cell)) or "replication"
            if key in keys:  # text that holds "," and "=" can spell another cell
                key, sources.has_namesakes = _text(cell), True
            keys.add(key)
            given = {name: objects.get(v, v) if isinstance(v, str) else v for name, v in cell.items()}
            return Arguments(key, given if sees_order else dict(sorted(given.items())))

        self.design = Design([_factor(name, values) for name, values in design.items()], arguments)

    def batch(self, setting: Arguments) -> Batch[dict[str, float]]:
        return Batch(
            setting.key, replicate, (self.function, self.experiment.seed, *setting), stage="replications"
        )

    def largest_error(self, setting: Arguments, outcomes: Replications) -> float:
        errors = [mean.cautious_error for mean in _means(outcomes)[0].values() if mean.count]
        return float(np.max(errors)) if errors else math.nan

    def tables(self, results: Sequence[Any]) -> NamedTables:
        cells, columns = self.by_cell(results), self.design.columns
        means = [_means(outcomes) for _, outcomes in cells]
        names = list(dict.fromkeys(name for by_name, _ in means for name in by_name))
        summary = (
            {**cell.labels, "outcome": name or None, **_summary_row(by_name.get(name, Mean()), total)}
            for (cell, _), (by_name, total) in zip(cells, means, strict=True)
            for name in ([n for n in names if n in by_name] or names or [""])
        )
        yield "summary", streamed(TABLES["summary"].arrow(columns), summary)
        rows = (
            {**cell.labels, "replication": outcome.number, **outcome.value}
            for cell, outcomes in cells
            for outcome in outcomes.successes()
        )
        yield (
            "replications",
            streamed(TABLES["replications"].arrow(columns, dict.fromkeys(names, float)), rows),
        )


def _factor(name: str, values: Sequence[Any]) -> Factor:
    kind = _column_type(values)
    return Factor.of(name, kind, values, _text if kind is str else None)


def _summary_row(mean: Mean, total: int) -> dict[str, float]:
    value = mean.value if mean.count else math.nan
    return {"mean": value, "mc_se": mean.error, "replications": mean.count, "failed": total - mean.count}


def _check_design(design: Mapping[str, list[Any]]) -> None:
    with located(place="design"):
        check_product(map(len, design.values()), MAX_CELLS, "cells")
    for name, values in design.items():
        if name in (*TABLES["summary"].columns, "replication"):
            raise InputError("the tables have a column of this name. Choose another.", place=f"design.{name}")
        if len(set(map(_text, values))) < len(values):
            raise InputError("lists a value twice. Give each once.", place=f"design.{name}")


def _check_signature(function: Any, reference: str, cell: Mapping[str, Any]) -> bool:
    """Whether the function can see the order of its keywords."""
    if not callable(function):
        raise InputError(f"{reference} is not a function. Name one like replicate(rng, **cell).")
    try:
        bound = inspect.signature(function).bind(None, **cell)
    except TypeError as error:
        call = ", ".join(["rng", *(f"{name}=..." for name in cell)])
        raise InputError(
            f"{reference} cannot be called with ({call}): {error}. Match it to [design]."
        ) from None
    return any(each.kind is each.VAR_KEYWORD for each in bound.signature.parameters.values())


STUDY = CustomStudy
