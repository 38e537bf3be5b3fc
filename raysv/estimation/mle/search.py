"""The unit of work: one search, from one start, at one point of the grid."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from raysv.errors import EstimationError, InputError
from raysv.estimation.loglik import first_impossible_day
from raysv.estimation.mle.errors import statuses
from raysv.estimation.mle.grid_objective import GridLogLikelihood
from raysv.estimation.mle.likelihoods import log_likelihood
from raysv.estimation.mle.options import options_of
from raysv.estimation.optimisers.newton import maximise
from raysv.estimation.problem import Problem
from raysv.estimation.space import Space, space_of
from raysv.filtering.likelihood import loglik_terms

Values = Mapping[str, float]
_ATTEMPTS = 40  # at a start where the likelihood exists
SAME_LOGLIK = 1e-4


class LocalMaximum(NamedTuple):
    """Where one start ended. The arrays are None where nothing had to be optimised."""

    values: Values
    loglik: float
    n: int
    converged: bool
    iterations: int = 0
    not_interior: Mapping[str, str] = {}  # the `status` of the parameters on a bound or without effect
    binding: Sequence[int] = ()  # constraints
    # Far out in a logarithm, or where a parameter has no effect, no slope leads a later start back.
    unrecoverable: bool = False
    x: np.ndarray | None = None
    curvature: np.ndarray | None = None  # only where it is exact
    outer: np.ndarray | None = None

    @property
    def cost(self) -> float:
        """Of two starts that end at one likelihood, the one that converged is the better."""
        return -(self.loglik + SAME_LOGLIK * self.converged)


def search(
    problem: Problem, points: Sequence[Values], seeds: Sequence[Values], starts: int, index: int
) -> LocalMaximum:
    """Start `index % starts` at grid point `index // starts`.

    The starts are the `seeds`, then the model's own, then random ones around its first.
    """
    point, number = divmod(index, starts)
    space = space_of(problem, {**problem.fixed, **points[point]})
    values, spread = _start(problem, space, seeds, number)
    for attempt in range(_ATTEMPTS):
        if attempt == 1 and number < len(seeds):
            values = {**problem.specification.start_values(problem.data), **problem.start}
        moved = spread or attempt > (number < len(seeds))
        x = space.point(_scattered(problem, space, values, number, attempt) if moved else values)
        try:
            objective = log_likelihood(problem, space, x)
        except InputError:
            continue
        if math.isfinite(loglik := objective.value(x)):
            break
    else:
        raise EstimationError(f"no start has a likelihood: {_obstacle(problem, space, values)}")
    if not space.names:
        return LocalMaximum(dict(space.held), loglik, objective.n, converged=True)
    with np.errstate(all="ignore"):  # what overflows ends as a search that did not converge
        most = options_of(problem).max_iterations
        if isinstance(objective, GridLogLikelihood):
            result = objective.search(x, loglik, most)
        else:
            result = maximise(objective, space, x, loglik, most, objective.kinked)
    not_interior, binding = statuses(problem, space, result.x, result.slopes[2])
    return LocalMaximum(
        values=space.values(result.x),
        loglik=result.loglik,
        n=objective.n,
        converged=bool(result.converged),
        iterations=result.iterations,
        not_interior=not_interior,
        binding=binding,
        unrecoverable=any(
            state == "no effect" or space.names.index(n) in space.mapped for n, state in not_interior.items()
        ),
        x=result.x,
        curvature=result.slopes[1] if objective.exact else None,
        outer=result.slopes[2],
    )


def _start(problem: Problem, space: Space, seeds: Sequence[Values], number: int) -> tuple[Values, bool]:
    """The values for this start, and whether to scatter them."""
    if number < len(seeds) and all(name in seeds[number] for name in space.names):
        return seeds[number], False
    usual = problem.specification.start_values(problem.data)
    if number <= len(seeds):
        return {**usual, **(seeds[number] if number < len(seeds) else {})}, False
    others = problem.specification.guide.other_starts(problem.data)
    if (other := number - len(seeds) - 1) < len(others):
        return {**usual, **others[other]}, False
    return {**usual, **problem.start}, True


def _scattered(problem: Problem, space: Space, values: Values, number: int, attempt: int) -> Values:
    """Each value moved by a random factor, which keeps a search free of the data's scale."""
    shocks = problem.stream("start", number, attempt).standard_normal(len(space.names)) * 0.9 ** (
        attempt % 20
    )
    moved = {}
    for p, shock in zip(space.parameters, shocks.tolist(), strict=True):
        value = values[p.name]
        if not p.lower < value < p.upper:
            moved[p.name] = value
        elif math.isinf(p.lower) and math.isinf(p.upper):
            moved[p.name] = value * (1 + 0.7 * shock)
        else:
            moved[p.name] = p.from_free(p.to_free(value) + shock)
    return moved


def _obstacle(problem: Problem, space: Space, values: Values) -> str:
    try:
        with np.errstate(all="ignore"):
            terms = loglik_terms(problem.build(space.values(space.point(values))), problem.data)
    except (InputError, ArithmeticError) as error:
        return str(error)
    return (
        f"{first_impossible_day(terms, problem.data)} is impossible. Give other `params` or `fixed` values."
    )
