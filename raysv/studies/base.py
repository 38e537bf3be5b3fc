"""What every kind of study provides. Each package in `kinds` has one, as `study.STUDY`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import pyarrow as pa
from pydantic import Field

from raysv.schema import Schema
from raysv.studies.experiment.sources import Sources
from raysv.work import Plan

NamedTables = Iterator[tuple[str, pa.Table | pa.RecordBatchReader]]


class Experiment(Schema):
    kind: str
    """The kind of study."""
    seed: int = Field(ge=0, lt=2**63)
    """Every random stream derives from it."""
    timeout: float | None = Field(None, gt=0)
    """Seconds after which one unit is stopped and recorded as a failure."""
    memory: float | None = Field(None, ge=0.001, le=100_000)
    """Gigabytes that one unit needs. A node then runs no more units at once than its memory holds."""


E = TypeVar("E", bound=Experiment)


class Study(ABC, Generic[E]):
    """Building a study checks everything that can be checked before work starts, and reads its data.

    Its attributes hold every specification, estimator and test that it uses: their fingerprint tells which
    versions of the code its tables come from.
    """

    schema: ClassVar[type[Experiment]]
    # Keys that may change between submissions to one folder, since no unit's result depends on them.
    extensible: ClassVar[tuple[str, ...]] = ("replications", "precision", "timeout", "memory")
    # Whether a plan can be answered with only the units saved so far, for a look at an unfinished run.
    accepts_partial_batches: ClassVar[bool] = False
    # Calls, as "module:function", that compile kernels which later stages will need.
    warm_ups: ClassVar[tuple[str, ...]] = ()

    def __init__(self, experiment: E, sources: Sources) -> None:
        self.experiment = experiment
        # Plain data for run.json: how each input was read, with a hash of any bundled sample.
        self.inputs: dict[str, Any] = {}

    @abstractmethod
    def plans(self) -> list[Plan[Any]]:
        """Fresh plans, which the engine advances independently of each other."""

    @abstractmethod
    def tables(self, results: Sequence[Any]) -> NamedTables:
        """Every table but `failures`, from each plan's result: None where a plan is unfinished.

        Each table is consumed before the next is asked for. `notes` holds warnings.
        """
