"""The tables of a size and power study, built without holding its replications in memory.

A test rejects where its p-value is below the level. Size-adjusted power takes as critical value the
empirical (1 - level) quantile of the statistic on data from the null with the same n and PIT.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice, product

import numpy as np
import pyarrow as pa

from raysv.evaluation.monte_carlo import cautious_rate_error, rate_error
from raysv.studies.design.cells import Cell, Design
from raysv.studies.design.replication import Replications
from raysv.studies.design.simulation import Sampler
from raysv.studies.design.spill import Spill
from raysv.studies.kinds.size_power.statistics import Column
from raysv.studies.kinds.size_power.table_schemas import TABLES

_ROWS_A_BATCH = 65_536


@dataclass(frozen=True)
class Rejections:
    """How a study's statistics are counted."""

    design: Design[Sampler]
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

    def references(self, cell: Cell[Sampler]) -> list[int]:
        """The cells whose critical values adjust this one. Data from the null adjust themselves."""
        if self.size_reference:
            labels = {self.size_reference}
        else:
            labels = {cell.setting.source.label} & self.from_null or self.from_null
        return [
            at
            for at, other in enumerate(self.design.cells)
            if other.setting.n == cell.setting.n and other.setting.source.label in labels
        ]


def summary(rules: Rejections, results: Sequence[Replications]) -> pa.Table:
    needed = {at for cell in rules.design.cells for at in rules.references(cell)}
    with ExitStack() as stack:
        spills = {at: stack.enter_context(Spill(rules.width)) for at in needed}
        counts = {at: rules.count(results[at], spills[at]) for at in needed}
        critical: dict[tuple[int, ...], np.ndarray] = {}
        parts = []
        for at, cell in enumerate(rules.design.cells):
            references = tuple(rules.references(cell))
            if references not in critical:
                critical[references] = _critical_values(rules, [spills[other] for other in references])
            outcomes = results[at]
            exceeded = np.zeros(critical[references].shape)
            for outcome in outcomes.successes() if references else ():
                exceeded += outcome.value[0].ravel() > critical[references]
            exceeded[np.isnan(critical[references])] = np.nan
            parts.append(_cell_summary(rules, cell, exceeded, *(counts.get(at) or rules.count(outcomes))))
    return pa.concat_tables(parts)


def _critical_values(rules: Rejections, spills: Sequence[Spill]) -> np.ndarray:
    critical = np.full((len(rules.levels), rules.width), np.nan)
    for position in range(rules.width if spills else 0):
        values = np.concatenate([spill.column(position) for spill in spills])
        if len(values := np.sort(values[~np.isnan(values)])):
            above = np.floor(np.array(rules.levels) * len(values) + 1e-9).astype(int)
            critical[:, position] = values[np.maximum(len(values) - 1 - above, 0)]
    return critical


def _cell_summary(
    rules: Rejections,
    cell: Cell[Sampler],
    exceeded: np.ndarray,
    rejected: np.ndarray,
    defined: np.ndarray,
    total: int,
) -> pa.Table:
    rows = list(product(rules.transforms, rules.columns, rules.levels))
    count = np.repeat(defined, len(rules.levels))
    with np.errstate(invalid="ignore"):
        rate, adjusted = rejected.T.ravel() / count, exceeded.T.ravel() / count
    estimates = {"rejection_rate": rate, "mc_se": rate_error(rate, count), "size_adjusted": adjusted}
    columns = {
        **{name: [label] * len(rows) for name, label in cell.labels.items()},
        "pit": [transform for transform, _, _ in rows],
        "statistic": [column.statistic for _, column, _ in rows],
        "lag": [column.lag for _, column, _ in rows],
        "level": [level for _, _, level in rows],
        **{name: pa.array(values, mask=np.isnan(values)) for name, values in estimates.items()},
        "replications": count,
        "failed": total - count,
        "var_level": [column.var_level for _, column, _ in rows],
        "from_null": [cell.setting.source.label in rules.from_null] * len(rows),
    }
    return pa.table(columns, schema=TABLES["summary"].arrow(rules.design.columns))


def replications(rules: Rejections, results: Sequence[Replications]) -> pa.RecordBatchReader:
    """Rows by cell, then replication, PIT and statistic."""
    schema = TABLES["replications"].arrow(rules.design.columns)
    pairs = list(product(rules.transforms, rules.columns))
    labels = {
        "pit": pa.array([transform for transform, _ in pairs], pa.string()),
        "statistic": pa.array([column.statistic for _, column in pairs], pa.string()),
        "lag": pa.array([column.lag for _, column in pairs], pa.int64()),
        "var_level": pa.array([column.var_level for _, column in pairs], pa.float64()),
    }

    def batches() -> Iterator[pa.RecordBatch]:
        for cell, outcomes in zip(rules.design.cells, results, strict=True):
            remaining = outcomes.successes()
            while block := list(islice(remaining, max(1, _ROWS_A_BATCH // rules.width))):
                values = np.stack([outcome.value for outcome in block], axis=1).reshape(2, -1)
                positions = np.tile(np.arange(rules.width), len(block))
                columns = {
                    **{name: pa.repeat(label, len(positions)) for name, label in cell.labels.items()},
                    "replication": np.repeat([outcome.number for outcome in block], rules.width),
                    "value": values[0],
                    "p_value": values[1],
                    **{name: column.take(positions) for name, column in labels.items()},
                }
                yield pa.record_batch(columns, schema=schema)

    return pa.RecordBatchReader.from_batches(schema, batches())
