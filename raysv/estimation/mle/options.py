"""The options of maximum likelihood, checked by hand since a fit can take less time than a schema."""

from dataclasses import replace
from typing import NamedTuple

from raysv.errors import InputError, located, unknown
from raysv.estimation.problem import Problem

ERRORS = ("hessian", "outer_product", "sandwich")


class MleOptions(NamedTuple):
    errors: str = "hessian"  # the kind that fills `std_error`; "profile" adds intervals, "none" computes none
    max_iterations: int = 300

    @property
    def wald_kind(self) -> str:
        """The one of ERRORS behind `std_error` and the covariance."""
        return self.errors if self.errors in ERRORS else "hessian"


_USUAL = MleOptions()


def options_of(problem: Problem) -> MleOptions:
    if not problem.options:
        return _USUAL
    return MleOptions(
        **{name: value for name, value in problem.options.items() if name in MleOptions._fields}
    )


def with_conventions(problem: Problem) -> Problem:
    """The problem with the model's conventional values fixed, but for those it asks to estimate."""
    if not (conventions := problem.specification.guide.conventions):
        return problem
    kept = {name: value for name, value in conventions.items() if name not in {*problem.start, *problem.grid}}
    return replace(problem, fixed={**kept, **problem.fixed})


def check_options(problem: Problem) -> None:
    if not problem.options:
        return
    with located(place="options"):
        for name in problem.options:
            if name not in MleOptions._fields and name not in problem.settings:
                known = [*MleOptions._fields, *problem.specification.choices]
                raise InputError(unknown("option", name, known))
        errors, iterations = options_of(problem)
        if errors not in (known_errors := (*ERRORS, "profile", "none")):
            raise InputError(unknown("value", str(errors), known_errors), place="errors")
        if type(iterations) is not int or iterations < 1:
            raise InputError(
                f"should be a positive whole number, not {iterations!r:.60}.", place="max_iterations"
            )
