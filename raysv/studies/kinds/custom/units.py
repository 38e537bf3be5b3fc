"""The units of a `custom` study: one replication, and the user's own summary of one cell."""

import copy
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from raysv.numerics.random import stream
from raysv.studies.design.replication import Replications
from raysv.studies.kinds.custom.outcomes import Columns, checked_outcomes
from raysv.studies.user.code import UserCode
from raysv.user_function import seed_global_generators


def replicate(
    function: UserCode, seed: int, key: str, cell: Mapping[str, Any], number: int
) -> dict[str, Any]:
    values, call = _fresh(cell), function.load()
    seed_global_generators(_global_seed(seed, key, number))
    with function.running():
        result = call(stream(seed, key, number), **values)
    return checked_outcomes(result, (*cell, "replication"))


def _global_seed(*key: object) -> int:
    return int.from_bytes(hashlib.sha256(ascii(key).encode()).digest()[:8], "little")


def _fresh(value: Any) -> Any:
    """A copy, so that what one replication writes into an array cannot reach the next."""
    if isinstance(value, UserCode):
        return copy.deepcopy(value.load())
    if isinstance(value, dict):
        return {name: _fresh(each) for name, each in value.items()}
    return list(map(_fresh, value)) if isinstance(value, list) else value


@dataclass(frozen=True)
class CellRows:
    """A cell's part of `replications`. The driver reads it from disk only to send it to a worker."""

    source: object  # what the replications were computed from
    leading: Mapping[str, type]
    labels: Mapping[str, Any]
    outcomes: Replications | pa.Table

    def __fingerprint__(self) -> object:
        assert isinstance(self.outcomes, Replications)
        failed = [outcome.number for outcome in self.outcomes if outcome.error is not None]
        return self.source, self.leading, self.labels, self.outcomes.count, failed

    def __reduce__(self) -> tuple[Any, ...]:
        return CellRows, (None, self.leading, self.labels, self.table())

    def table(self) -> pa.Table:
        if not isinstance(outcomes := self.outcomes, Replications):
            return outcomes
        columns = Columns()
        for outcome in outcomes.successes():
            columns.meet(outcome.value)
        return columns.table(self.leading, rows_of(self.labels, outcomes)).read_all()


def rows_of(labels: Mapping[str, Any], outcomes: Replications) -> Iterator[tuple[dict[str, Any], Any]]:
    return (({**labels, "replication": each.number}, each.value) for each in outcomes.successes())


def summarise(function: UserCode, seed: int, key: str, rows: CellRows, _: int) -> dict[str, Any]:
    frame, call = rows.table().to_pandas().copy(), function.load()
    seed_global_generators(_global_seed(seed, key, "summarise"))
    with function.running():
        return checked_outcomes(call(frame), rows.labels)
