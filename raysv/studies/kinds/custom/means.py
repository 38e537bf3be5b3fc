"""The mean of each outcome over a cell's replications, found a block of replications at a time.

Each element of an array is an outcome, such as `beta[0]`. So is each value of a text, such as `best=garch`,
whose mean is its share. Blocks are joined as in Chan, Golub and LeVeque (1983). NaN stands for no result.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from raysv.evaluation.monte_carlo import cautious_rate_error
from raysv.studies.design.replication import Replications
from raysv.studies.kinds.custom.outcomes import MAX_NUMBERS, VALUES_A_BATCH, Columns, Value

MAX_TEXT_VALUES = 100  # a text with more different values has no shares


class OutcomeMean(NamedTuple):
    name: str  # that the function returned
    outcome: str
    value: float
    error: float
    replications: int
    is_binary: bool

    @property
    def cautious_error(self) -> float:
        if not self.is_binary:
            return self.error
        count = np.array([self.replications])
        return float(np.fmax(self.error, cautious_rate_error(self.value * count, count)))


class _Moments:
    """Of an array of numbers, which widens as longer ones come."""

    def __init__(self) -> None:
        # Counts, means and sums of squares of finite values; the sum of infinite ones; those not 0 or 1.
        self.held = np.zeros((5, 0))

    def add(self, block: np.ndarray) -> None:
        if (lacking := block.shape[1] - self.held.shape[1]) > 0:
            self.held = np.pad(self.held, ((0, 0), (0, lacking)))
        count, mean, squares, infinite, others = self.held[:, : block.shape[1]]
        finite = np.isfinite(block)
        with np.errstate(all="ignore"):
            # Measured from a value of their own, equal values have exactly that mean and no error.
            origin = np.nan_to_num(
                block[finite.argmax(axis=0), np.arange(block.shape[1])], posinf=0, neginf=0
            )
            shifted, new = np.where(finite, block - origin, 0.0), finite.sum(axis=0)
            centre = shifted.sum(axis=0) / np.maximum(new, 1)
            share = new / np.maximum(count + new, 1)
            step = np.where(new > 0, origin + centre - mean, 0.0)
            squares += (np.where(finite, shifted - centre, 0.0) ** 2).sum(
                axis=0
            ) + step * count * share * step
            mean += step * share
            infinite += np.where(np.isinf(block), block, 0.0).sum(axis=0)
        count += (~np.isnan(block)).sum(axis=0)
        others += (~np.isnan(block) & (block != 0) & (block != 1)).sum(axis=0)

    def results(self) -> list[tuple[float, float, int, bool]]:
        count, mean, squares, infinite, others = self.held
        with np.errstate(all="ignore"):
            error = np.where((count > 1) & (infinite == 0), np.sqrt(squares / (count * (count - 1))), np.nan)
        means = np.where(count > 0, mean + infinite, np.nan).tolist()
        return list(
            zip(means, error.tolist(), count.astype(int).tolist(), (others == 0).tolist(), strict=True)
        )


def means_of(outcomes: Replications, columns: Columns | None = None) -> list[OutcomeMean]:
    """`columns` meets every outcome on the way."""
    numbers, texts = _Numbers(), defaultdict[str, Counter[str]](Counter)
    for outcome in outcomes.successes():
        if columns:
            columns.meet(outcome.value)
        for name, text in numbers.add(outcome.value):
            if len(texts[name]) <= MAX_TEXT_VALUES:
                texts[name][text] += 1
    means = list(numbers.means())
    for name, counts in texts.items():
        total = counts.total()
        for text, count in sorted(counts.items()) if len(counts) <= MAX_TEXT_VALUES else ():
            error = (count * (total - count) / (total - 1)) ** 0.5 / total if total > 1 else np.nan
            means.append(OutcomeMean(name, f"{name}={text}", count / total, error, total, True))
    return means


class _Numbers:
    """Each number that a replication returns has a position in one row, which `_Moments` averages."""

    def __init__(self) -> None:
        self._moments = _Moments()
        self._positions: dict[tuple[str, tuple[int, ...]], int] = {}  # by name and index
        self._rows: list[tuple[np.ndarray, np.ndarray]] = []
        self._layout: tuple[object, np.ndarray] = None, np.empty(0, int)  # of the last replication

    def add(self, outcomes: Mapping[str, Value]) -> list[tuple[str, str]]:
        """Returns the outcomes that are text."""
        values, texts = list(outcomes.values()), []
        shapes: list[tuple[int, ...]] | None = None
        if set(map(type, values)) != {float}:
            texts = [(name, value) for name, value in outcomes.items() if isinstance(value, str)]
            arrays = [np.empty(0) if isinstance(value, str) else np.asarray(value) for value in values]
            shapes, row = [each.shape for each in arrays], np.concatenate([each.ravel() for each in arrays])
        else:
            row = np.array(values)
        if (layout := (list(outcomes), shapes)) != self._layout[0]:
            self._layout = layout, self._place(layout[0], shapes or [()] * len(values))
        self._rows.append((self._layout[1], row))
        if len(self._rows) >= min(VALUES_A_BATCH // max(len(self._positions), 1), 10_000):
            self._flush()
        return texts

    def _place(self, names: list[str], shapes: list[tuple[int, ...]]) -> np.ndarray:
        """-1 for an element beyond the limit."""
        positions, placed = self._positions, []
        for name, shape in zip(names, shapes, strict=True):
            for index in np.ndindex(shape) if shape else [()]:
                if len(positions) < MAX_NUMBERS:
                    positions.setdefault((name, index), len(positions))
                placed.append(positions.get((name, index), -1))
        return np.array(placed, int)

    def _flush(self) -> None:
        block = np.full((len(self._rows), len(self._positions) + 1), np.nan)
        changes = [at for at in range(len(block)) if not at or self._rows[at][0] is not self._rows[at - 1][0]]
        for start, stop in pairwise([*changes, len(block)]):
            block[start:stop, self._rows[start][0]] = [row for _, row in self._rows[start:stop]]
        if len(block):
            self._moments.add(block[:, :-1])
        self._rows = []

    def means(self) -> Iterator[OutcomeMean]:
        self._flush()
        arrays = {name for name, index in self._positions if index}
        results = self._moments.results()
        for (name, index), at in sorted(self._positions.items(), key=lambda item: item[0][1]):
            if index or name not in arrays or results[at][2]:  # a NaN in place of an array is no outcome
                yield OutcomeMean(
                    name, f"{name}[{','.join(map(str, index))}]" if index else name, *results[at]
                )
