"""The tables of a size and power study, built without holding its replications in memory.

A test rejects where its p-value is below the level. Size-adjusted power takes as critical value the
empirical (1 - level) quantile of the statistic on data from the null with the same n and transform.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice, product

import numpy as np
import pyarrow as pa

from raysv.evaluation.monte_carlo import cautious_rate_error, rate_error
from raysv.studies.design.replication import Replications
from raysv.studies.design.simulation import Cell
from raysv.studies.design.spill import Spill
from raysv.studies.kinds.size_power.statistics import Column
from raysv.studies.tables import schema_of

_ROWS_A_BATCH = 65_536
_CELL = {"dgp": str, "n": int, "pit": str}
_SUMMARY = schema_of(
    **_CELL,
    statistic=str,
    lag=int,
    **dict.fromkeys(("level", "rejection_rate", "mc_se", "size_adjusted"), float),
    replications=int,
    failed=int,
    var_level=float,
    from_null=bool,
)
_REPLICATIONS = schema_of(
    **_CELL, replication=int, statistic=str, lag=int, value=float, p_value=float, var_level=float
)


@dataclass(frozen=True)
class Design:
    cells: Sequence[Cell]
    transforms: Sequence[str]
    columns: Sequence[Column]
    levels: Sequence[float]
    from_null: set[str]
    size_reference: str | None

    @property
    def width(self) -> int:
        return len(self.transforms) * len(self.columns)

    def count(self, outcomes: Replications, spill: Spill | None = None) -> tuple[np.ndarray, np.ndarray, int]:
        """Rejections by level and statistic, defined values by statistic, and replications in all."""
        levels = np.array(self.levels)[:, None]
        rejected, defined, total = np.zeros((len(levels), self.width), int), np.zeros(self.width, int), 0
        for outcome in outcomes:
            total += 1
            if outcome.error is None:
                values, p_values = outcome.value.reshape(2, -1)
                rejected += p_values < levels
                defined += ~np.isnan(p_values)
                if spill is not None:
                    spill.append(np.where(np.isnan(p_values), np.nan, values))
        return rejected, defined, total

    def largest_error(self, outcomes: Replications) -> float:
        rejected, defined, _ = self.count(outcomes)
        return cautious_rate_error(rejected, np.broadcast_to(defined, rejected.shape))

    def references(self, cell: Cell) -> list[int]:
        """The cells whose critical values adjust this one. Data from the null adjust themselves."""
        if self.size_reference:
            labels = {self.size_reference}
        else:
            labels = {cell.source.label} & self.from_null or self.from_null
        return [
            at for at, other in enumerate(self.cells) if other.n == cell.n and other.source.label in labels
        ]


def summary(design: Design, results: Sequence[Replications | None]) -> pa.Table:
    needed = {at for cell in design.cells for at in design.references(cell)}
    with ExitStack() as stack:
        spills = {at: stack.enter_context(Spill(design.width)) for at in needed}
        counts = {at: design.count(results[at] or Replications(), spills[at]) for at in needed}
        critical: dict[tuple[int, ...], np.ndarray] = {}
        parts = []
        for at, cell in enumerate(design.cells):
            references = tuple(design.references(cell))
            if references not in critical:
                critical[references] = _critical_values(design, [spills[other] for other in references])
            outcomes = results[at] or Replications()
            exceeded = np.zeros(critical[references].shape)
            for outcome in outcomes.successes() if references else ():
                exceeded += outcome.value[0].ravel() > critical[references]
            exceeded[np.isnan(critical[references])] = np.nan
            parts.append(_cell_summary(design, cell, exceeded, *(counts.get(at) or design.count(outcomes))))
    return pa.concat_tables(parts)


def _critical_values(design: Design, spills: Sequence[Spill]) -> np.ndarray:
    critical = np.full((len(design.levels), design.width), np.nan)
    for position in range(design.width if spills else 0):
        values = np.concatenate([spill.column(position) for spill in spills])
        if len(values := np.sort(values[~np.isnan(values)])):
            above = np.floor(np.array(design.levels) * len(values) + 1e-9).astype(int)
            critical[:, position] = values[np.maximum(len(values) - 1 - above, 0)]
    return critical


def _cell_summary(
    design: Design, cell: Cell, exceeded: np.ndarray, rejected: np.ndarray, defined: np.ndarray, total: int
) -> pa.Table:
    rows = list(product(design.transforms, design.columns, design.levels))
    count = np.repeat(defined, len(design.levels))
    with np.errstate(invalid="ignore"):
        rate, adjusted = rejected.T.ravel() / count, exceeded.T.ravel() / count
    estimates = {"rejection_rate": rate, "mc_se": rate_error(rate, count), "size_adjusted": adjusted}
    columns = {
        "dgp": [cell.source.label] * len(rows),
        "n": [cell.n] * len(rows),
        "pit": [transform for transform, _, _ in rows],
        "statistic": [column.statistic for _, column, _ in rows],
        "lag": [column.lag for _, column, _ in rows],
        "level": [level for _, _, level in rows],
        **{name: pa.array(values, mask=np.isnan(values)) for name, values in estimates.items()},
        "replications": count,
        "failed": total - count,
        "var_level": [column.var_level for _, column, _ in rows],
        "from_null": [cell.source.label in design.from_null] * len(rows),
    }
    return pa.table(columns, schema=_SUMMARY)


def replications(design: Design, results: Sequence[Replications | None]) -> pa.RecordBatchReader:
    """Rows by cell, then replication, transform and statistic."""
    pairs = list(product(design.transforms, design.columns))
    labels = {
        "pit": pa.array([transform for transform, _ in pairs], pa.string()),
        "statistic": pa.array([column.statistic for _, column in pairs], pa.string()),
        "lag": pa.array([column.lag for _, column in pairs], pa.int64()),
        "var_level": pa.array([column.var_level for _, column in pairs], pa.float64()),
    }

    def batches() -> Iterator[pa.RecordBatch]:
        for cell, outcomes in zip(design.cells, results, strict=True):
            remaining = (outcomes or Replications()).successes()
            while block := list(islice(remaining, max(1, _ROWS_A_BATCH // design.width))):
                values = np.stack([outcome.value for outcome in block], axis=1).reshape(2, -1)
                positions = np.tile(np.arange(design.width), len(block))
                columns = {
                    "dgp": pa.repeat(cell.source.label, len(positions)),
                    "n": np.full(len(positions), cell.n),
                    "replication": np.repeat([outcome.number for outcome in block], design.width),
                    "value": values[0],
                    "p_value": values[1],
                    **{name: column.take(positions) for name, column in labels.items()},
                }
                yield pa.record_batch(columns, schema=_REPLICATIONS)

    return pa.RecordBatchReader.from_batches(_REPLICATIONS, batches())
