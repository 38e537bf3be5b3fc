"""Maximum likelihood, for any model that has a likelihood."""

from raysv.errors import InputError, located
from raysv.estimation.grid import check_searches
from raysv.estimation.mle.fit import plan
from raysv.estimation.mle.options import check_options, with_conventions
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.filtering.likelihood import has_likelihood
from raysv.models.core.specification import Specification
from raysv.work import Plan

_FEWEST = 20
_FEWEST_A_PARAMETER = 5


class MaximumLikelihood:
    name = "mle"

    def refusal(self, specification: Specification) -> str | None:
        return (
            None if has_likelihood(specification) else f"{specification.name} has no likelihood to maximise."
        )

    def check(self, problem: Problem) -> None:
        check_options(problem)
        problem = with_conventions(problem)
        check_searches(problem)
        moving = len(problem.specification.free_parameters()) - len(problem.fixed)
        if not moving:
            with located(place="fixed"):
                problem.build({})
            return
        if problem.fixed and problem.specification.guide.constraints:
            _check_room(problem)
        values, needed = problem.data.values, max(_FEWEST, _FEWEST_A_PARAMETER * moving)
        if len(values) < needed:
            raise InputError(
                f"{len(values)} observations are too few to fit {problem.specification.name}. "
                f"Give at least {needed}."
            )
        lowest, highest = float(values.min()), float(values.max())
        if highest - lowest <= 1e-10 * abs(highest):
            raise InputError(
                f"the series is constant at {highest:g}, so there is no variance to estimate. "
                "Check the column and the period."
            )

    def plan(self, problem: Problem) -> Plan[Fit]:
        return plan(problem)


ESTIMATOR = MaximumLikelihood()


def _check_room(problem: Problem) -> None:
    """Refuse fixed values that break a constraint, whatever the other parameters are."""
    held = {**problem.specification.restrictions, **problem.fixed}
    ranges = {
        p.name: (held.get(p.name, p.lower), held.get(p.name, p.upper))
        for p in problem.specification.parameters
    }
    for weights, limit, text in problem.specification.guide.constraints:
        if sum(min(weight * end for end in ranges[name]) for name, weight in weights.items()) > limit + 1e-9:
            raise InputError(f"these values lie beyond the bound {text}. Change one.", place="fixed")
