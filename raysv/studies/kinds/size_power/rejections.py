"""The tables of a size and power study, built without holding its replications in memory.

A test rejects where its p-value is below the level. Size-adjusted power takes as critical value the
empirical (1 - level) quantile of the statistic on data from the null with the same n and PIT. The
warp-speed bootstrap takes that of the cell's own bootstrap statistics.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice, product
from typing import Any

import numpy as np
import pyarrow as pa

from raysv.evaluation.monte_carlo import cautious_rate_error, rate_error
from raysv.studies.design.cells import Cell, Design
from raysv.studies.design.replication import Replications
from raysv.studies.design.simulation import Sampler
from raysv.studies.design.spill import Spill
from raysv.studies.design.sweeps import SweepPoint
from raysv.studies.kinds.size_power.decisions import Decisions, Reference, by_p_value
from raysv.studies.kinds.size_power.replication import BootstrapSamples
from raysv.studies.kinds.size_power.statistics import Statistics
from raysv.studies.kinds.size_power.table_schemas import (
    ADJUSTED_ERROR,
    BOOTSTRAP,
    ERRORS,
    TABLES,
    statistic_name,
)

MAX_COMPARED = 12  # statistics, each against every other
_ROWS_A_BATCH = 65_536
_VALUES_AT_ONCE = 100_000
_KEPT_REFERENCES = 100


@dataclass(frozen=True)
class Rejections:
    """How a study's statistics are counted."""

    design: Design[Sampler]
    transforms: Sequence[str]
    statistics: Statistics
    levels: Sequence[float]
    from_null: Set[SweepPoint]
    size_reference: str | None
    bootstrap: BootstrapSamples = None

    def __fingerprint__(self) -> object:
        return self.statistics

    @cached_property
    def width(self) -> int:
        return len(self.transforms) * len(self.statistics.columns)

    @cached_property
    def needs_p_value(self) -> np.ndarray:
        """By statistic. A built-in one without its p-value counts as undefined."""
        users = {test.name for test in self.statistics.users}
        return np.tile(
            [each.statistic not in users for each in self.statistics.columns], len(self.transforms)
        )

    @cached_property
    def gives_adjusted_error(self) -> bool:
        """For the studies whose curves may rest on size-adjusted power."""
        return bool(self.bootstrap or self.statistics.users or len(self.design.columns) > 2)

    def spill(self, outcomes: Sequence[Replications], layers: int | None = None) -> Spill:
        """A row for each replication that succeeded: its statistics, its p-values, and its bootstrap's."""
        layers = layers or (3 if self.bootstrap else 2)
        spill = Spill(layers * self.width)
        for outcome in (outcome for each in outcomes for outcome in each.successes()):
            values = outcome.value.reshape(-1, self.width)
            if (undefined := np.isnan(values[1])).any():
                values = np.where(undefined & self.needs_p_value, np.nan, values)
            spill.append(values[:layers].ravel())
        return spill

    def largest_error(self, outcomes: Replications) -> float:
        """A statistic with no rate of its own is taken at the worst case, a rate of one half."""
        errors = []
        with self.spill([outcomes]) as spill:
            rates = _Rates(self, spill, None)
            for chosen in rates.chunks():
                defined, by_level = rates.decide(chosen)
                rateless = defined > 0
                for each in (each for decisions in by_level for each in decisions.values()):
                    errors.append(cautious_rate_error(np.nansum(each.rejected, axis=1), each.count))
                    errors += list(each.error[each.count > 0]) if each.correction is not None else []
                    rateless &= each.count == 0
                errors += list(0.5 / np.sqrt(defined[rateless]))
        return max((float(error) for error in errors if not np.isnan(error)), default=np.nan)

    @cached_property
    def _null_cells(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for at, cell in enumerate(self.design.cells):
            if cell.setting.point in self.from_null:
                found[cell.setting.n].append(at)
        return found

    def references(self, at: int) -> tuple[int, ...]:
        """The cells whose critical values adjust this one: the nearest of its own DGP's that come from the
        null, or without any, all others that do. So data from the null adjust themselves."""
        cells = self.design.cells
        point, nulls = cells[at].setting.point, self._null_cells.get(cells[at].setting.n, [])
        label = self.size_reference or point.source.label
        own = [other for other in nulls if cells[other].setting.source.label == label]

        def distance(other: int) -> int:
            return len(point.values.items() - cells[other].setting.point.values.items())

        nearest = min(map(distance, own), default=0)
        return tuple([other for other in own if distance(other) == nearest] or nulls)


@dataclass(frozen=True)
class _Rates:
    """One cell's statistics, and those of the null that adjust them, which may be the same."""

    rules: Rejections
    spill: Spill
    null: Spill | None

    def chunks(self) -> Iterator[range]:
        size = max(1, _VALUES_AT_ONCE // max(self.spill.rows, self.null.rows if self.null else 0, 1))
        return (range(self.rules.width)[at : at + size] for at in range(0, self.rules.width, size))

    def decide(self, chosen: Sequence[int]) -> tuple[np.ndarray, Iterator[dict[str, Decisions]]]:
        """How many replications gave each of these statistics, and for each level, every sort of rate."""
        rules = self.rules
        values, p_values = (self._read(self.spill, layer, chosen) for layer in (0, 1))
        third = self._read(self.spill, 2, chosen) if rules.bootstrap else values
        warp = Reference(third, is_paired=True) if rules.bootstrap == "warp" else None
        null = self.null and Reference(self._read(self.null, 0, chosen), is_paired=self.null is self.spill)
        with_error = rules.gives_adjusted_error or not isinstance(chosen, range)

        def at(level: float) -> dict[str, Decisions]:
            decisions = {"rejection_rate": by_p_value(p_values, level)}
            if null:
                decisions["size_adjusted"] = null.decide(values, level, with_error)
            if rules.bootstrap:
                decisions["bootstrap_rate"] = (
                    warp.decide(values, level) if warp else by_p_value(third, level, inclusive=True)
                )
            return decisions

        return np.count_nonzero(~np.isnan(values), axis=1), map(at, rules.levels)

    def _read(self, spill: Spill, layer: int, chosen: Sequence[int]) -> np.ndarray:
        first = layer * self.rules.width
        if isinstance(chosen, range):
            return spill.columns(first + chosen.start, first + chosen.stop)
        return np.array([spill.column(first + position) for position in chosen])


def summaries(rules: Rejections, results: Sequence[Replications]) -> tuple[pa.Table, pa.Table]:
    """The tables `summary` and `differences`."""
    added = (ADJUSTED_ERROR if rules.gives_adjusted_error else {}) | (BOOTSTRAP if rules.bootstrap else {})
    schemas = (
        TABLES["summary"].arrow(rules.design.columns, added),
        TABLES["differences"].arrow(rules.design.columns),
    )
    summary, differences = [], []
    with ExitStack() as stack:
        nulls: dict[tuple[int, ...], Spill] = {}
        for at, cell in enumerate(rules.design.cells):
            references = rules.references(at)
            if references not in ((), (at,), *nulls):
                if len(nulls) == _KEPT_REFERENCES:
                    nulls.pop(next(iter(nulls))).close()
                pooled = rules.spill([results[other] for other in references], layers=1)
                nulls[references] = stack.enter_context(pooled)
            with rules.spill([results[at]]) as spill:
                rates = _Rates(rules, spill, spill if references == (at,) else nulls.get(references))
                summary.append(_cell_summary(rates, cell, results[at].count, schemas[0]))
                differences.append(pa.Table.from_pylist(list(_differences(rates, cell)), schemas[1]))
    return pa.concat_tables(summary), pa.concat_tables(differences)


def _cell_summary(rates: _Rates, cell: Cell[Sampler], total: int, schema: pa.Schema) -> pa.Table:
    rules = rates.rules
    names = [name for pair in ERRORS.items() for name in pair if name in schema.names]
    estimates = {name: np.full((rules.width, len(rules.levels)), np.nan) for name in names}
    defined = np.zeros(rules.width, int)
    for chosen in rates.chunks():
        defined[chosen], by_level = rates.decide(chosen)
        for position, decisions in enumerate(by_level):
            for name, each in decisions.items():
                estimates[name][chosen, position] = rate = each.rate
                if ERRORS[name] in estimates:
                    with np.errstate(invalid="ignore", divide="ignore"):
                        error = rate_error(rate, each.count) if each.correction is None else each.error
                    estimates[ERRORS[name]][chosen, position] = error
    rows = list(product(rules.transforms, rules.statistics.columns, rules.levels))
    count = np.repeat(defined, len(rules.levels))
    columns = {
        **{name: [label] * len(rows) for name, label in cell.labels.items()},
        "pit": [transform for transform, _, _ in rows],
        "statistic": [column.statistic for _, column, _ in rows],
        "lag": [column.lag for _, column, _ in rows],
        "level": [level for _, _, level in rows],
        **{name: pa.array(values.ravel(), from_pandas=True) for name, values in estimates.items()},
        "replications": count,
        "failed": total - count,
        "var_level": [column.var_level for _, column, _ in rows],
        "from_null": [cell.setting.point in rules.from_null] * len(rows),
    }
    return pa.table(columns, schema=schema)


def _differences(rates: _Rates, cell: Cell[Sampler]) -> Iterator[dict[str, Any]]:
    """Between the leading statistics, on the replications that gave both."""
    rules, columns = rates.rules, rates.rules.statistics.columns
    leading = rules.statistics.leading(MAX_COMPARED)
    names = [statistic_name(*columns[at]) for at in leading]
    for position, pit in enumerate(rules.transforms if len(leading) > 1 else ()):
        _, by_level = rates.decide([position * len(columns) + at for at in leading])
        for level, decisions in zip(rules.levels, by_level, strict=True):
            for (measure, each), (a, b) in product(decisions.items(), combinations(range(len(names)), 2)):
                if count := (gap := each.difference(a, b)).count[0]:
                    yield {
                        **cell.labels,
                        **{
                            "pit": pit,
                            "level": level,
                            "measure": measure,
                            "first": names[a],
                            "second": names[b],
                        },
                        **{"difference": gap.rate[0], "mc_se": gap.error[0], "replications": count},
                    }


def replications(rules: Rejections, results: Sequence[Replications]) -> pa.RecordBatchReader:
    """Rows by cell, then replication, PIT and statistic."""
    third = (
        []
        if rules.bootstrap is None
        else ["bootstrap_value" if rules.bootstrap == "warp" else "p_value_bootstrap"]
    )
    schema = TABLES["replications"].arrow(rules.design.columns, dict.fromkeys(third, float))
    pairs = list(product(rules.transforms, rules.statistics.columns))
    labels = {
        "pit": pa.array([transform for transform, _ in pairs], pa.string()),
        "statistic": pa.array([column.statistic for _, column in pairs], pa.string()),
        "lag": pa.array([column.lag for _, column in pairs], pa.int64()),
        "var_level": pa.array([column.var_level for _, column in pairs], pa.float64()),
    }

    def batches() -> Iterator[pa.RecordBatch]:
        for cell, outcomes in zip(rules.design.cells, results, strict=True):
            remaining = outcomes.successes()
            design = {name: pa.scalar(label, schema.field(name).type) for name, label in cell.labels.items()}
            while block := list(islice(remaining, max(1, _ROWS_A_BATCH // rules.width))):
                values = np.stack([outcome.value for outcome in block], axis=1).reshape(2 + len(third), -1)
                positions = np.tile(np.arange(rules.width), len(block))
                columns = {
                    **{name: pa.repeat(label, len(positions)) for name, label in design.items()},
                    "replication": np.repeat([outcome.number for outcome in block], rules.width),
                    **dict(zip(["value", "p_value", *third], values, strict=True)),
                    **{name: column.take(positions) for name, column in labels.items()},
                }
                yield pa.record_batch(columns, schema=schema)

    return pa.RecordBatchReader.from_batches(schema, batches())
