"""Maximum likelihood, for any model that has a likelihood."""

from raysv.errors import InputError, located
from raysv.estimation.grid import check_searches
from raysv.estimation.mle.fit import plan
from raysv.estimation.mle.options import check_options, with_conventions
from raysv.estimation.problem import Problem
from raysv.filtering.likelihood import has_likelihood
from raysv.models.core.base import Model
from raysv.models.core.estimable import guide

__all__ = ["check", "plan", "refusal"]

_FEWEST = 20
_FEWEST_A_PARAMETER = 5


def refusal(model: type[Model]) -> str | None:
    return None if has_likelihood(model) else f"{model.name} has no likelihood to maximise."


def check(problem: Problem) -> None:
    check_options(problem)
    problem = with_conventions(problem)
    check_searches(problem)
    moving = len(problem.model.free_parameters()) - len(problem.fixed)
    if not moving:
        with located(place="fixed"):
            problem.build({})
        return
    if problem.fixed and guide(problem.model).constraints:
        _check_room(problem)
    values, needed = problem.data.values, max(_FEWEST, _FEWEST_A_PARAMETER * moving)
    if len(values) < needed:
        raise InputError(
            f"{len(values)} observations are too few to fit {problem.model.name}. Give at least {needed}."
        )
    lowest, highest = float(values.min()), float(values.max())
    if highest - lowest <= 1e-10 * abs(highest):
        raise InputError(
            f"the series is constant at {highest:g}, so there is no variance to estimate. "
            "Check the column and the period."
        )


def _check_room(problem: Problem) -> None:
    """Refuse fixed values that break a constraint, whatever the other parameters are."""
    held = {**problem.model.restrictions, **problem.fixed}
    ranges = {
        p.name: (held.get(p.name, p.lower), held.get(p.name, p.upper)) for p in problem.model.parameters
    }
    for weights, limit, text in guide(problem.model).constraints:
        if sum(min(weight * end for end in ranges[name]) for name, weight in weights.items()) > limit + 1e-9:
            raise InputError(f"these values lie beyond the bound {text}. Change one.", place="fixed")
