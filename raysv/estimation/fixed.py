"""No estimation: the parameters are taken as they are given, with their likelihood if there is one."""

import math

from raysv.errors import InputError, Notice, located, notices, unknown
from raysv.estimation.loglik import likelihood_at, loglik_statistics
from raysv.estimation.problem import Problem
from raysv.estimation.result import Fit
from raysv.filtering.likelihood import has_likelihood
from raysv.models.core.capabilities import Likelihood
from raysv.models.core.specification import Specification
from raysv.work import Batch, Plan


class GivenValues:
    name = "fixed"

    def refusal(self, specification: Specification) -> str | None:
        return None

    def check(self, problem: Problem) -> None:
        for key, given in (("grid", problem.grid), ("starts", problem.starts)):
            if given:
                raise InputError(
                    'method "fixed" searches nothing. Remove this, or change the method.', place=key
                )
        with located(place="options"):
            # `errors` is let through, so that a caller can turn standard errors off whatever the method.
            for name in problem.options.keys() - problem.settings.keys() - {"errors"}:
                raise InputError(unknown("option", name, problem.specification.choices))
        with located(place="params"):
            model = problem.build(problem.start)
            if isinstance(model, Likelihood) and (reason := model.impossible(problem.data)):
                raise InputError(reason)

    def plan(self, problem: Problem) -> Plan[Fit]:
        model, data = problem.build(problem.start), problem.data
        loglik, n, warnings = math.nan, len(data) - (data.kind == "levels"), []
        if has_likelihood(problem.specification):
            [[outcome]] = yield [
                Batch(f"{problem.name}/loglik", likelihood_at, (model, data), stage="likelihoods")
            ]
            if outcome.error:
                warnings.append(
                    Notice("missing_result", f"The likelihood could not be computed: {outcome.error}")
                )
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
            warnings=tuple(notices("model_caution", warnings)),
        )


ESTIMATOR = GivenValues()
