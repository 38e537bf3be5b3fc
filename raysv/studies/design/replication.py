"""Replications of one cell of a design: a fixed number, or until a precision is reached."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Generic, TypeVar

from pydantic import Field

from raysv.errors import InputError, located
from raysv.studies.base import Experiment, Study
from raysv.studies.design.cells import Cell, Design
from raysv.studies.experiment.sources import Sources
from raysv.work import Batch, Outcome, Plan

MAX_CELLS = 100_000
MAX_UNITS = 100_000_000
_BLOCK = 100  # precision is judged only after multiples of this many replications


class Replicated(Experiment):
    replications: int = Field(ge=1, le=10_000_000)
    """For each cell of the design. With `precision`, the most that a cell may take."""
    precision: float | None = Field(None, gt=0)
    """Run each cell only until its Monte Carlo standard errors are this small."""
    files: list[str] = Field([], max_length=1000)
    """Data files that your own functions open by these names. They travel to the workers."""

    def check_size(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise InputError(
                f"the dgps, lengths and models give {cells:,} cells, over the limit of {MAX_CELLS:,}. "
                "Split them over several files."
            )
        if cells * self.replications > MAX_UNITS:
            raise InputError(
                f"{cells:,} cells of {self.replications:,} replications pass the limit of "
                f"{MAX_UNITS:,} in all. Use fewer, or split the design over several files.",
                place="replications",
            )


@dataclass(frozen=True)
class Replications:
    """A cell's outcomes in order. They are read from disk afresh on each pass."""

    rounds: Sequence[Iterable[Outcome[Any]]] = ()

    def __iter__(self) -> Iterator[Outcome[Any]]:
        count = 0
        for outcome in chain.from_iterable(self.rounds):
            count += 1
            yield outcome
        vars(self)["count"] = count  # which spares `count` a pass of its own

    @cached_property
    def count(self) -> int:
        """With those that failed."""
        return sum(1 for _ in self)

    def successes(self) -> Iterator[Outcome[Any]]:
        return (outcome for outcome in self if outcome.error is None)


R = TypeVar("R", bound=Replicated)
S = TypeVar("S")


class ReplicatedStudy(Study[R], Generic[R, S]):
    """A study that runs the same replications in each cell of a design, whose settings have the type S."""

    accepts_partial_batches = True
    design: Design[S]

    def __init__(self, experiment: R, sources: Sources) -> None:
        super().__init__(experiment, sources)
        with located(place="files"):
            sources.declare(experiment.files)

    @abstractmethod
    def batch(self, setting: S) -> Batch[Any]:
        """A cell's replications, whatever their number."""

    @abstractmethod
    def largest_error(self, setting: S, outcomes: Replications) -> float:
        """A cell's largest Monte Carlo standard error so far, or NaN if it has none."""

    def plans(self) -> list[Plan[Any]]:
        return [self._replicate(cell.setting) for cell in self.design.cells]

    def by_cell(self, results: Sequence[Replications | None]) -> list[tuple[Cell[S], Replications]]:
        return [(cell, each or Replications()) for cell, each in zip(self.design.cells, results, strict=True)]

    def _replicate(self, setting: S) -> Plan[Replications]:
        batch, cap, precision = self.batch(setting), self.experiment.replications, self.experiment.precision
        done, wanted, so_far = 0, cap if precision is None else min(cap, _BLOCK), Replications()
        while wanted > done:
            [outcomes] = yield [replace(batch, indices=range(done, wanted))]
            done, so_far = wanted, Replications([*so_far.rounds, outcomes])
            if (
                precision is None
                or done == cap
                or (error := self.largest_error(setting, so_far)) <= precision
            ):
                break
            # The error falls with the root of the count. A cap on growth allows for a poor early estimate.
            growth = min(error / precision, 2.0) ** 2 if math.isfinite(error) else 4.0
            wanted = min(cap, _BLOCK * (math.floor(done * growth / _BLOCK) + 1))
        return so_far
