"""A user's own Monte Carlo study: `replicate(rng, **cell)` over the product of a design's lists."""

import copy
import inspect
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from pydantic import BeforeValidator, Field

from raysv.errors import InputError, located
from raysv.evaluation.monte_carlo import cautious_rate_error
from raysv.numerics.random import stream
from raysv.studies.base import Study
from raysv.studies.design.replication import Replicated, Replications, replicate_cell
from raysv.studies.experiment.entries import check_product
from raysv.studies.experiment.sources import Sources
from raysv.studies.tables import schema_of, streamed
from raysv.studies.user.code import UserCode
from raysv.work import Batch, Plan

MAX_CELLS = 10_000
_SUMMARY = {"outcome": str, "mean": float, "mc_se": float, "replications": int, "failed": int}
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


def _largest_error(outcomes: Replications) -> float:
    errors = [mean.cautious_error for mean in _means(outcomes)[0].values() if mean.count]
    return float(np.max(errors)) if errors else math.nan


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


class CustomStudy(Study[Custom]):
    schema = Custom
    accepts_partial_batches = True

    def __init__(self, experiment: Custom, sources: Sources) -> None:
        super().__init__(experiment, sources)
        design = experiment.design
        _check_design(design)
        experiment.check_size(math.prod(map(len, design.values())))
        self.cells = [dict(zip(design, values, strict=True)) for values in product(*design.values())]
        self.columns = {name: _column_type(values) for name, values in design.items()}
        with located(place="function"):
            self.function = sources.code(experiment.function)
            _check_signature(self.function.load(), experiment.function, self.cells[0])
        self.objects = {name: sources.code(name) for name in sources.objects}

    def plans(self) -> list[Plan[Any]]:
        return [replicate_cell(self._batch(cell), self.experiment, _largest_error) for cell in self.cells]

    def _batch(self, cell: Mapping[str, Any]) -> Batch:
        key = ",".join(f"{name}={_text(cell[name])}" for name in sorted(cell)) or "replication"
        given = {name: self.objects.get(v, v) if isinstance(v, str) else v for name, v in cell.items()}
        return Batch(key, replicate, (self.function, self.experiment.seed, key, given), stage="replications")

    def tables(self, results: Sequence[Any]) -> Iterator[tuple[str, pa.Table | pa.RecordBatchReader]]:
        outcomes = [each or Replications() for each in results]
        means = [_means(each) for each in outcomes]
        names = list(dict.fromkeys(name for by_name, _ in means for name in by_name))
        labels = [
            {
                name: _text(cell[name]) if kind is str else kind(cell[name])
                for name, kind in self.columns.items()
            }
            for cell in self.cells
        ]
        summary = (
            {**label, "outcome": name or None, **_summary_row(by_name.get(name, Mean()), total)}
            for label, (by_name, total) in zip(labels, means, strict=True)
            for name in ([n for n in names if n in by_name] or names or [""])
        )
        yield "summary", streamed(schema_of(**self.columns, **_SUMMARY), summary)
        rows = (
            {**label, "replication": outcome.number, **outcome.value}
            for label, each in zip(labels, outcomes, strict=True)
            for outcome in each.successes()
        )
        yield (
            "replications",
            streamed(schema_of(**self.columns, replication=int, **dict.fromkeys(names, float)), rows),
        )


def _summary_row(mean: Mean, total: int) -> dict[str, float]:
    value = mean.value if mean.count else math.nan
    return {"mean": value, "mc_se": mean.error, "replications": mean.count, "failed": total - mean.count}


def _check_design(design: Mapping[str, list[Any]]) -> None:
    with located(place="design"):
        check_product(map(len, design.values()), MAX_CELLS, "cells")
    for name, values in design.items():
        if name in (*_SUMMARY, "replication"):
            raise InputError("the tables have a column of this name. Choose another.", place=f"design.{name}")
        if len(set(map(_text, values))) < len(values):
            raise InputError("lists a value twice. Give each once.", place=f"design.{name}")


def _check_signature(function: Any, reference: str, cell: Mapping[str, Any]) -> None:
    if not callable(function):
        raise InputError(f"{reference} is not a function. Name one like replicate(rng, **cell).")
    try:
        inspect.signature(function).bind(None, **cell)
    except TypeError as error:
        call = ", ".join(["rng", *(f"{name}=..." for name in cell)])
        raise InputError(
            f"{reference} cannot be called with ({call}): {error}. Match it to [design]."
        ) from None


STUDY = CustomStudy
