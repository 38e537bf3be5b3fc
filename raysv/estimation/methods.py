"""The built-in estimators by name, and the checks that come before any estimator runs."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from raysv.data.observations import Observations
from raysv.errors import InputError, located, unknown
from raysv.estimation.degeneracy import degeneracy
from raysv.estimation.problem import Estimation, Estimator, Problem
from raysv.estimation.result import Fit
from raysv.models.core.base import Model
from raysv.models.core.specification import Specification
from raysv.models.registry import specification
from raysv.work import Plan

METHODS = ("mle", "emm", "mcmc", "fixed")  # in order of preference; each is a module with an ESTIMATOR


def estimator(method: str) -> Estimator:
    """Imported on first use, so that a unit depends on no estimator but its own."""
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    found: Estimator = import_module(f"raysv.estimation.{method}").ESTIMATOR
    return found


def estimation_methods(model: Specification) -> list[str]:
    """The methods that this model supports, the default first."""
    return [method for method in METHODS if estimator(method).refusal(model) is None]


def choose_estimator(model: Specification, method: str | None) -> Estimator:
    if method is None:
        method = next((name for name in METHODS if estimator(name).refusal(model) is None), METHODS[0])
    if reason := (chosen := estimator(method)).refusal(model):
        others = " or ".join(map(repr, estimation_methods(model)))
        raise InputError(f"{reason} Use method {others}." if others else reason)
    return chosen


def problem_for(
    model: str | type[Model] | Specification,
    data: Observations,
    method: str | None = None,
    seed: int = 0,
    previous: Fit | None = None,
    **settings: Any,
) -> Problem:
    """`settings` are those of an `Estimation`."""
    chosen = specification(model)
    return Estimation(chosen, choose_estimator(chosen, method), **settings).problem(data, seed, "", previous)


def check_problem(problem: Problem) -> None:
    """Raise InputError, naming the key of a `[[model]]` entry, if the problem cannot be solved."""
    with located(place="params"):
        problem.specification.checked(problem.start)
    with located(place="fixed"):
        problem.specification.checked(problem.fixed)
    with located(place="grid"):
        for name, values in problem.grid.items():
            if name in problem.fixed:
                raise InputError(f"{name} is both fixed and on the grid. Remove one of the two.")
            for value in values:
                problem.specification.checked({name: value})
    problem.specification.check_data(problem.data)
    problem.estimator.check(problem)


def estimate(problem: Problem[Any]) -> Plan[Fit]:
    if same := problem.specification.model_class.estimated_as:
        fit = yield from problem.estimator.plan(replace(problem, specification=specification(same)))
        fit = replace(fit, model=problem.build(fit.model.params))
    else:
        fit = yield from problem.estimator.plan(problem)
    if isinstance(problem.data, Observations) and (useless := degeneracy(fit, problem.data)):
        return replace(fit, warnings=(*useless, *fit.warnings))
    return fit
