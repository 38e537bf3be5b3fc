"""The estimators by name, and the checks that come before any of them runs.

An estimator is a module or package with three functions:

    refusal(model) -> str | None    why it cannot estimate this class of model
    check(problem) -> None          raises InputError for bad options or data, quickly
    plan(problem) -> Plan[Fit]      raises EstimationError when it has no result
"""

from importlib import import_module
from types import ModuleType

from raysv.errors import InputError, located, unknown
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.models.core.base import Model
from raysv.work import Plan

METHODS = ("mle", "emm", "mcmc", "fixed")  # in order of preference


def estimator(method: str) -> ModuleType:
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    return import_module(f"raysv.estimation.{method}")


def estimation_methods(model: type[Model]) -> list[str]:
    """The methods that this model supports, the default first."""
    return [method for method in METHODS if estimator(method).refusal(model) is None]


def choose_method(model: type[Model], method: str | None) -> str:
    if method is None:
        method = next((name for name in METHODS if estimator(name).refusal(model) is None), METHODS[0])
    if reason := estimator(method).refusal(model):
        others = " or ".join(map(repr, estimation_methods(model)))
        raise InputError(f"{reason} Use method {others}." if others else reason)
    return method


def check_problem(problem: Problem) -> None:
    """Raise InputError, naming the key of a `[[model]]` entry, if the problem cannot be solved."""
    with located(place="params"):
        problem.model.checked(problem.start)
    with located(place="fixed"):
        problem.model.checked(problem.fixed)
    with located(place="grid"):
        for name, values in problem.grid.items():
            if name in problem.fixed:
                raise InputError(f"{name} is both fixed and on the grid. Remove one of the two.")
            for value in values:
                problem.model.checked({name: value})
    problem.model.check_data(problem.data)
    estimator(problem.method).check(problem)


def estimate(problem: Problem) -> Plan[Fit]:
    plan: Plan[Fit] = estimator(problem.method).plan(problem)
    return plan
