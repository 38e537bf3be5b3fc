"""A grid of held values with several starts at each point, as every estimator that searches has it."""

import itertools
import math
from collections.abc import Mapping, Sequence

from raysv.errors import InputError
from raysv.estimation.problem import Estimation

MAX_SEARCHES = 100_000
AT_EDGE = "The best {} is at the edge of its grid. Widen the grid."


def grid_points(grid: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    """Every combination; a single empty one where there is no grid."""
    return [dict(zip(grid, map(float, point), strict=True)) for point in itertools.product(*grid.values())]


def grid_status(grid: Mapping[str, Sequence[float]], best: Mapping[str, float]) -> dict[str, str]:
    """The `status` of each parameter on the grid."""
    return {
        name: "grid edge" if len(set(values)) > 1 and best[name] in (min(values), max(values)) else "grid"
        for name, values in grid.items()
    }


def check_searches(problem: Estimation) -> None:
    if problem.starts is not None and (type(problem.starts) is not int or problem.starts < 1):
        raise InputError(f"should be a positive whole number, not {problem.starts!r:.60}.", place="starts")
    searches = math.prod(map(len, problem.grid.values())) * (problem.starts or 1)
    if not 0 < searches <= MAX_SEARCHES:
        raise InputError(
            f"grid points times starts is {searches:,} searches. Make it from 1 to {MAX_SEARCHES:,}.",
            place="grid" if problem.grid else "starts",
        )
