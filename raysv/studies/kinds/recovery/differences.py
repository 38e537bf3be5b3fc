"""Differences between two estimators, with Monte Carlo errors that allow for their seeing the same data."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Estimated(NamedTuple):
    """One parameter in each replication that succeeded."""

    numbers: np.ndarray
    estimates: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Difference(NamedTuple):
    measure: str
    difference: float  # the first's less the second's
    mc_se: float
    replications: int


def differences(first: Estimated, second: Estimated, true: float) -> Iterator[Difference]:
    """On the replications in which both gave an estimate, or for coverage an interval."""
    _, *shared = np.intersect1d(first.numbers, second.numbers, assume_unique=True, return_indices=True)
    a, b = (
        Estimated(*(values[at] for values in each)) for each, at in zip((first, second), shared, strict=True)
    )
    if not len(a.numbers):
        return
    yield Difference("bias", *_mean(a.estimates - b.estimates))
    squares = [(each.estimates - true) ** 2 for each in (a, b)]
    roots = [math.sqrt(each.mean()) for each in squares]
    # By the delta method, a root of a mean moves as the mean over twice the root.
    terms = [each / (2 * root) if root else each for each, root in zip(squares, roots, strict=True)]
    yield Difference("rmse", roots[0] - roots[1], *_mean(terms[0] - terms[1])[1:])
    if (both := ~np.isnan(a.lower + b.lower)).any():
        covered = [1.0 * ((each.lower <= true) & (true <= each.upper))[both] for each in (a, b)]
        yield Difference("coverage", *_mean(covered[0] - covered[1]))


def _mean(values: np.ndarray) -> tuple[float, float, int]:
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return float(values.mean()), float(error), len(values)
