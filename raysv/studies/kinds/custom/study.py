"""A user's own Monte Carlo study: `replicate(rng, **cell)` over the product of a design's lists."""

import inspect
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from raysv.errors import InputError, located
from raysv.studies.base import NamedTables
from raysv.studies.design.cells import Cell, Design, Factor
from raysv.studies.design.replication import Replicated, ReplicatedStudy, Replications
from raysv.studies.experiment.entries import check_product
from raysv.studies.experiment.sources import Sources
from raysv.studies.kinds.custom.means import OutcomeMean, means_of
from raysv.studies.kinds.custom.outcomes import Columns
from raysv.studies.kinds.custom.table_schemas import TABLES
from raysv.studies.kinds.custom.units import CellRows, replicate, rows_of, summarise
from raysv.studies.tables import streamed
from raysv.work import Batch, Outcome, Plan, compute, successes

MAX_CELLS = 10_000
_Values = Annotated[
    list[Any], Field(min_length=1), BeforeValidator(lambda v: v if isinstance(v, list) else [v])
]


class Custom(Replicated):
    function: str
    """`file.py:name`. It takes a NumPy generator and a cell's values, and returns a dict of outcomes."""
    summarise: str | None = None
    """`file.py:name`. It takes one cell's replications as a DataFrame, and gives a row of `cell_summary`."""
    design: dict[str, _Values] = {}
    """Lists of values, whose product gives the cells."""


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


class CellResult(NamedTuple):
    outcomes: Replications = Replications()
    summary: Iterable[Outcome[dict[str, Any]]] = ()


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
        self.summarise = None
        if experiment.summarise:
            with located(place="summarise"):
                sources.function(experiment.summarise).check_signature("replications", 1)
                self.summarise = sources.code(experiment.summarise)
        keys = set[str]()

        def resolved(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: resolved(each) for name, each in value.items()}
            if isinstance(value, list):
                return list(map(resolved, value))
            return sources.code(value) if isinstance(value, str) and value in sources.objects else value

        def arguments(*values: Any) -> Arguments:
            cell = dict(zip(design, values, strict=True))
            key = ",".join(f"{name}={_text(cell[name])}" for name in sorted(cell)) or "replication"
            if key in keys:  # text that holds "," and "=" can spell another cell
                key, sources.has_namesakes = _text(cell), True
            keys.add(key)
            given = resolved(cell)
            return Arguments(key, given if sees_order else dict(sorted(given.items())))

        self.design = Design([_factor(name, values) for name, values in design.items()], arguments)

    def batch(self, setting: Arguments) -> Batch[dict[str, Any]]:
        return Batch(
            setting.key, replicate, (self.function, self.experiment.seed, *setting), stage="replications"
        )

    def largest_error(self, setting: Arguments, outcomes: Replications) -> float:
        errors = [mean.cautious_error for mean in means_of(outcomes) if mean.replications]
        return float(np.max(errors)) if errors else math.nan

    def plans(self) -> list[Plan[Any]]:
        return list(map(self._plan_cell, self.design.cells, super().plans()))

    def _plan_cell(self, cell: Cell[Arguments], replications: Plan[Replications]) -> Plan[CellResult]:
        outcomes = yield from replications
        if self.summarise is None or next(outcomes.successes(), None) is None:
            return CellResult(outcomes)
        key, leading = cell.setting.key, {**self.design.columns, "replication": int}
        rows = CellRows(self.batch(cell.setting).args, leading, cell.labels, outcomes)
        args = (self.summarise, self.experiment.seed, key, rows)
        summary = yield from compute(Batch(f"{key}/summarise", summarise, args, stage="summaries"))
        return CellResult(outcomes, summary)

    def tables(self, results: Sequence[Any]) -> NamedTables:
        cells = [(cell, each or CellResult()) for cell, each in zip(self.design.cells, results, strict=True)]
        leading, columns = self.design.columns, Columns()
        yield "summary", streamed(TABLES["summary"].arrow(leading), _summary(cells, columns))
        rows = (row for cell, each in cells for row in rows_of(cell.labels, each.outcomes))
        yield "replications", columns.table({**leading, "replication": int}, rows)
        if self.summarise:
            own, columns = [(cell, row) for cell, each in cells for row in successes(each.summary)], Columns()
            for _, row in own:
                columns.meet(row)
            yield "cell_summary", columns.table(leading, ((cell.labels, row) for cell, row in own))


def _summary(
    cells: Sequence[tuple[Cell[Arguments], CellResult]], columns: Columns
) -> Iterator[dict[str, Any]]:
    """`columns` meets every outcome first. A cell with no mean has a row for each, with its failures."""
    means = [means_of(each.outcomes, columns) for _, each in cells]
    order = {name: at for at, name in enumerate(columns.shapes)}

    def rows() -> Iterator[dict[str, Any]]:
        for (cell, each), found in zip(cells, means, strict=True):
            done = 0 if found else sum(1 for _ in each.outcomes.successes())
            lacking = [OutcomeMean(name, name, math.nan, math.nan, done, False) for name in order or [""]]
            for mean in sorted(found or lacking, key=lambda mean: order.get(mean.name, len(order))):
                yield {
                    **cell.labels,
                    **{"outcome": mean.outcome or None, "mean": mean.value, "mc_se": mean.error},
                    **{"replications": mean.replications, "failed": each.outcomes.count - mean.replications},
                }

    return rows()


def _factor(name: str, values: Sequence[Any]) -> Factor:
    kind = _column_type(values)
    return Factor.of(name, kind, values, _text if kind is str else None)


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
