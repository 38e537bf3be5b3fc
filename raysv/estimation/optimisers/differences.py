"""Daily scores by finite differences, whose outer product stands in for the curvature (BHHH)."""

from collections.abc import Callable

import numpy as np


def score_by_difference(
    terms: Callable[[np.ndarray], np.ndarray | None],
    x: np.ndarray,
    centre: np.ndarray,
    i: int,
    nudge: float,
    central: bool = False,
) -> tuple[np.ndarray, float]:
    """The derivative of each term in coordinate i, and half the nudge where the difference is one-sided.

    `centre` is `terms(x)`. The difference is backward where the terms do not exist ahead.
    """
    sides = []
    for signed in (nudge, -nudge):
        moved = x.copy()
        moved[i] += signed
        if (found := terms(moved)) is not None:
            sides.append((moved[i] - x[i], found))
            if not central:
                break
    if not sides:
        return np.zeros(len(centre)), 0.0
    (ahead, upper), (behind, lower) = [*sides, (0.0, centre)][:2]
    return (upper - lower) / (ahead - behind), 0.5 * (ahead + behind)
