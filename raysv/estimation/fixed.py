"""No estimation: the parameters are taken as they are given, with their likelihood if there is one."""

import math

import numpy as np

from raysv.data.observations import Observations
from raysv.errors import InputError, located, unknown
from raysv.estimation.loglik import first_impossible_day, loglik_statistics
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.filtering.likelihood import cautions, has_likelihood, loglik_terms
from raysv.models.core.base import Model
from raysv.models.core.capabilities import Likelihood
from raysv.work import Batch, Plan


def refusal(model: type[Model]) -> str | None:
    return None


def check(problem: Problem) -> None:
    for key, given in (("grid", problem.grid), ("starts", problem.starts)):
        if given:
            raise InputError('method "fixed" searches nothing. Remove this, or change the method.', place=key)
    with located(place="options"):
        # `errors` is let through, so that a caller can turn standard errors off whatever the method.
        for name in problem.options.keys() - problem.settings.keys() - {"errors"}:
            raise InputError(unknown("option", name, getattr(problem.model, "choices", ())))
    with located(place="params"):
        model = problem.build(problem.start)
        if isinstance(model, Likelihood) and (reason := model.impossible(problem.data)):
            raise InputError(reason)


def plan(problem: Problem) -> Plan[Fit]:
    model, data = problem.build(problem.start), problem.data
    loglik, n, warnings = math.nan, len(data) - (data.kind == "levels"), []
    if has_likelihood(problem.model):
        [[outcome]] = yield [Batch(f"{problem.key}/loglik", _evaluate, (model, data), stage="likelihoods")]
        if outcome.error:
            warnings.append(f"The likelihood could not be computed: {outcome.error}")
        else:
            loglik, n, warnings = outcome.value
    return Fit(
        model=model,
        method=problem.method,
        n=n,
        estimated=0,
        loglik=loglik,
        converged=True,
        columns={"status": dict.fromkeys(model.params, "fixed")},
        statistics=loglik_statistics(model, loglik, n),
        warnings=tuple(warnings),
    )


def _evaluate(model: Model, data: Observations, index: int) -> list[object]:
    with np.errstate(all="ignore"):
        terms = loglik_terms(model, data)
    if np.isfinite(terms).all():
        return [float(terms.sum()), len(terms), list(cautions(model, data))]
    day = first_impossible_day(terms, data)
    return [-math.inf, len(terms), [f"At these values {day} is impossible, so the likelihood is zero."]]
